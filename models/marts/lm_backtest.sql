{# One row per backtested group and model. #}
{%- set models = {
    'lmsql': 'expected_sales',
    'model': 'structural',
    'boosted': 'boosted',
    'no_promotions': 'no_promotions',
    'usual_promotions': 'usual_promotions',
    'product_mean': 'product_mean',
    'log_log': 'log_log',
    'seasonal_naive': 'seasonal_naive',
    'recent_mean': 'recent_mean',
    'recent_median': 'recent_median',
} %}

{#- The last held-out bin may have been over only in part, and has sold more since. #}
{%- if lm_run().is_refresh %}
select * from {{ this }}
{%- else %}

with predictions as (
    select * from {{ ref('fit_backtests') }}
),

-- Sales from an empty shelf say nothing of a forecast of demand, so those rows are not scored.
outcomes as (
    select group_id, bin, product_id, sales, coalesce(primary_demand, sales) as demand
    from {{ ref('int_past_bins') }}
    where available and exposure > 0
),

scored as materialized (
    select * from predictions inner join outcomes using (group_id, bin, product_id)
),

by_model as (
    {%- for model, column in models.items() %}
    select *, '{{ model }}' as model, {{ column }} as predicted from scored
    {{ 'union all' if not loop.last }}
    {%- endfor %}
)

select
    group_id,
    model,
    {{ lm_wmape('sales', 'predicted') }} as wmape,
    fsum(predicted - sales) / nullif(fsum(sales), 0) as bias,
    avg((sales between sales_low and sales_high)::integer) filter (model = 'lmsql') as interval_coverage,
    fsum(sales) as sales,
    count(distinct bin) as n_bins,
    count(*) as n_rows,
    min(bin) as first_bin,
    count(distinct split) as n_origins,
    {{ lm_wmape('demand', 'predicted') }} as demand_wmape,
    fsum(predicted - demand) / nullif(fsum(demand), 0) as demand_bias,
    case model
        when 'no_promotions' then 'No promotions run'
        when 'usual_promotions' then 'Promotions run at their usual rate'
        else if(model in ('lmsql', 'model', 'boosted', 'log_log'), 'Prices and promotions are known in advance', 'Past sales repeat')
    end as assumes,
    {{ lm_learnt_until() }} as as_of
from by_model
where predicted is not null
group by group_id, model
order by group_id, model
{%- endif %}

{# One row per backtested group, held-out bin and product. #}
{%- set features = lm_features() | rejectattr('is_ceiling') | rejectattr('level', 'equalto', 'group') | list -%}
{%- set numbers = ['log_price'] + (features | rejectattr('is_text') | map(attribute='name') | list)[:20] -%}
{%- set texts = features | selectattr('is_text') | map(attribute='name') | list -%}
{%- set xs = [] -%}
{%- for name in numbers %}{% do xs.append('x_' ~ loop.index) %}{% endfor -%}

-- The baselines get the features that lmsql got: numbers as slopes, categories as intercepts.
with options as (
    select flatten(list_transform(
        ['features', 'product_features', 'arrival_features'], lambda name: (backtest_options::json -> name)::varchar[]
    )) || ['log_price'] as used
    from {{ ref('int_fit_options') }}
),

offers as materialized (
    {%- for model in ['int_backtest_bins', 'int_backtest_future'] %}
    select
        group_id,
        product_id,
        bin,
        {{ 'sales' if loop.first else 'null' }} as sales,
        exposure * availability as time_on_offer,
        {%- for name in numbers %}
        if(list_contains(used, {{ lm_text(name) }}), coalesce({{ lm_name(name) }}, 0), 0) as x_{{ loop.index }},
        {%- endfor %}
        [{% for name in texts %}if(list_contains(used, {{ lm_text(name) }}), {{ lm_name(name) }}, ''), {% endfor %}''] as category
    from {{ ref(model) }}, options
    where available and not is_competitor and exposure > 0
    {{ 'union all' if loop.first }}
    {%- endfor %}
),

products as (
    select group_id, product_id, fsum(sales) / fsum(time_on_offer) as mean_rate, (min(sales) = 0)::integer as shift
    from offers
    where sales is not null
    group by all
),

training as materialized (
    select offers.*, ln(sales / time_on_offer + shift) as y
    from offers
    inner join products using (group_id, product_id)
    where sales is not null
),

means as materialized (
    select
        group_id,
        product_id,
        category,
        {%- for x in xs %}
        favg({{ x }}) as {{ x }},
        {%- endfor %}
        min(y) as lowest_y,
        max(y) as highest_y,
        favg(y) as y
    from training
    group by grouping sets ((group_id, product_id, category), (group_id, product_id))
),

centred as (
    select
        group_id,
        product_id,
        {%- for x in xs %}
        if(
            abs(training.{{ x }} - means.{{ x }}) > 1e-12 * abs(means.{{ x }}),
            training.{{ x }} - means.{{ x }},
            0
        ) as {{ x }},
        {%- endfor %}
        training.y - means.y as y
    from training
    inner join means using (group_id, product_id, category)
),

regressions as (
    {{ lm_least_squares('centred', 'group_id, product_id', xs, 'y') }}
)

select
    group_id,
    bin,
    product_id,
    mean_rate * time_on_offer as product_mean,
    -- Held within twice the range that it was trained on, or it would lose by its own blunders.
    time_on_offer * greatest(0, exp(least(overall.highest_y + ln(2), greatest(overall.lowest_y - ln(2),
        coalesce(own.y, overall.y)
        {%- for x in xs %}
        + slopes[{{ loop.index }}] * (offers.{{ x }} - coalesce(own.{{ x }}, overall.{{ x }}))
        {%- endfor %}
    ))) - shift) as log_log
from offers
inner join products using (group_id, product_id)
inner join regressions using (group_id, product_id)
inner join (select * exclude (category) from means where category is null) as overall using (group_id, product_id)
left join means as own using (group_id, product_id, category)
where sales is null

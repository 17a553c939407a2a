{# One row per scenario, group, future bin and product. #}
with overrides as (
    select
        choices.group_id,
        bin,
        choice_id as product_id,
        {{ lm_round('1 + fsum(days.exposure * (demand_factor - 1)) / any_value(bins.exposure)', 5) }} as factor,
        arg_min(note, (day_number, slot)) as override_note
    from {{ ref('int_override_days') }} as days
    inner join {{ ref('int_choices') }} as choices using (group_key, choice_key)
    inner join {{ ref('int_group_bins') }} as bins using (group_key, bin_number)
    where is_future and not is_repeated and bins.exposure > 0
    group by all
),

modelled as not materialized (
    select * from {{ lm_forecast_results('scenarios') }}
),

-- A scenario that says something of such a product has its own rows for it.
comebacks as (
    select
        *,
        comeback_chance as availability,
        expected_sales as expected_demand,
        expected_sales as usual_promotions_sales,
        false as is_extrapolated
    from {{ ref('int_comebacks') }}
    cross join (select distinct scenario from modelled)
    anti join modelled using (scenario, group_id, product_id)
),

forecast as not materialized (
    select * from modelled union all by name select * from comebacks
),

-- Only the products with an override need their running totals again.
factors as (
    select
        scenario,
        group_id,
        bin,
        product_id,
        greatest(coalesce(factor, 1), 0) as own_factor,
        override_note,
        sum(expected_sales * own_factor) over (partition by scenario, group_id, product_id order by bin)
            / nullif(cumulative_sales, 0) as total_factor
    from forecast
    semi join overrides using (group_id, product_id)
    left join overrides using (group_id, bin, product_id)
),

overridden as (
    select *, coalesce(own_factor, 1) as demand_factor, coalesce(total_factor, 1) as so_far
    from forecast
    left join factors using (scenario, group_id, bin, product_id)
)

select
    scenario,
    group_id,
    bin,
    product_id,
    availability > 0 as available,
    price,
    {%- for column in ['expected_sales', 'sales_low', 'sales_high'] %}
    {{ column }} * demand_factor as {{ column }},
    {%- endfor %}
    overridden.expected_sales * demand_factor * price as expected_revenue,
    is_extrapolated,
    lead,
    {%- for column in ['expected_demand', 'usual_promotions_sales', 'sales_sd', 'lasting_sd'] %}
    {{ column }} * demand_factor as {{ column }},
    {%- endfor %}
    {%- for column in ['cumulative_sales', 'cumulative_sales_low', 'cumulative_sales_high'] %}
    {{ column }} * so_far as {{ column }},
    {%- endfor %}
    second_opinion,
    demand_factor,
    overridden.expected_sales as model_sales,
    override_note,
    comeback_chance
from overridden

{# One row per group and product in the forecast: what a unit of it is worth, and what its buyers would buy instead. #}
with totals as (
    select *, count(*) over (partition by group_key) as choices_ahead from {{ ref('int_horizon_totals') }}
),

items as (
    select * from {{ ref('int_stock_items') }}
),

pairs as (
    select * from {{ ref('int_second_choices') }} where split = 'full'
),

forms as (
    select group_id, product_id, substitutes from {{ lm_forecast_results('products') }}
),

worths as (
    select
        group_id,
        choice_id as to_product_id,
        likely_price as price,
        likely_margin as margin,
        mean_price is null as lacks_price,
        cost is null as lacks_cost
    from totals
),

taken as (
    select
        group_id,
        product_id as choice_id,
        sum(share) filter (to_product_id is not null) / sum(share) as kept_share,
        arg_max(to_product_id, (share, to_product_id)) as to_product_id,
        {%- for worth in ['price', 'margin'] %}
        weighted_avg({{ worth }}, share) as others_{{ worth }},
        sqrt(greatest(weighted_avg({{ worth }} ^ 2, share) - others_{{ worth }} ^ 2, 0)) as others_{{ worth }}_sd,
        {%- endfor %}
        bool_or(lacks_price) as lacks_prices,
        bool_or(lacks_cost) as lacks_costs
    from pairs
    left join worths using (group_id, to_product_id)
    where to_product_id is null or lacks_price is not null
    group by all
)

select
    items.group_id,
    items.product_id,
    {{ lm_round('part_of_choice * units', 6) }} as demand,
    {{ lm_round(
        'sqrt((part_of_choice * units_sd) ^ 2 + (1 - part_of_choice) * demand * (1 + coalesce(demand / recent_units, 0)))', 6
    ) }} as demand_sd,
    if(is_long_tail, items.price, mean_price) as price,
    if(is_long_tail, items.price, mean_price) - items.cost as margin,
    {{ lm_round('coalesce(kept_share, 0) * substitutes::integer', 6) }} as kept_share,
    {%- for worth in ['price', 'margin'] %}
    {{ lm_round('coalesce(others_' ~ worth ~ ', likely_' ~ worth ~ ')', 6) }} as others_{{ worth }},
    {{ lm_round('coalesce(others_' ~ worth ~ '_sd, 0)', 6) }} as others_{{ worth }}_sd,
    {%- endfor %}
    coalesce(recapture_sd, 0) as kept_sd,
    coalesce(inferred_share, 0) as inferred_share,
    substitutes and choices_ahead > 1 as has_others,
    to_product_id,
    lacks_prices,
    lacks_costs
from items
inner join totals using (choice_key)
inner join forms on forms.group_id = totals.group_id and forms.product_id = totals.choice_id
left join taken on taken.group_id = totals.group_id and taken.choice_id = totals.choice_id
left join {{ ref('int_shelves') }} as shelves on shelves.group_key = items.group_key
where demand > 0

{# One row per choice and slot with a sale. #}
{{ config(materialized='view') }}

{%- set features = lm_features('product') %}

with sales as not materialized (
    select
        products.group_key,
        products.choice_key,
        products.shares_choice,
        products.purchases_per_unit,
        products.lines_are_purchases,
        products.price_scale,
        sales.* exclude (group_id, product_id),
        sales.slot >= products.cutoff_slot as is_held_out
    from {{ ref('int_slot_sales') }} as sales
    inner join {{ ref('int_products') }} as products using (group_id, product_id)
    where not products.is_competitor
),

choices as (
    select
        group_key,
        choice_key,
        slot,
        is_held_out,
        units,
        bulk_units,
        revenue,
        units * purchases_per_unit as purchases,
        if(lines_are_purchases, sales.purchases, null) as counted_purchases,
        price,
        {%- for feature in features %}
        {{ feature.alias }},
        {%- endfor %}
    from sales
    where not shares_choice
    union all
    select
        group_key,
        choice_key,
        slot,
        is_held_out,
        round(sum(units), 9),
        round(sum(bulk_units), 9),
        round(fsum(revenue), 6),
        sum(units * purchases_per_unit),
        sum(if(lines_are_purchases, purchases, null))::integer,
        round(avg(price * price_scale), 9),
        {%- for feature in features %}
        {{ lm_typical(feature, feature.alias) }},
        {%- endfor %}
    from sales
    where shares_choice
    group by all
)

-- Of a held-out sale a backtest may know the price and features, which a planner sets in advance.
select
    * exclude (units, bulk_units, revenue, purchases, counted_purchases),
    {%- for column in ['units', 'bulk_units', 'revenue', 'counted_purchases'] %}
    if(is_held_out, null, {{ column }}) as {{ column }},
    {%- endfor %}
    -- Binary fractions add up exactly, in any order.
    if(is_held_out, null, round(purchases * 1024) / 1024) as purchases
from choices

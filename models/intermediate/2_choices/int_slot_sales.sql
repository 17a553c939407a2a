{# One row per group, product and slot with a sale. #}
{{ lm_stored_history('lm_forget_recent_sales') }}
{%- set features = lm_features('product') -%}
{%- set unit = 'hour' if lm_bin().unit == 'hour' else 'day' -%}

with sales as not materialized (
    select *, date_trunc('{{ unit }}', sold_at) as sold_on
    from {{ ref('stg_transactions') }}
    where is_sale and {{ lm_unless_stored('sold_at', 'recent_from') }}
),

-- Totals with one row per product and slot need no adding up, which would take most of the time
-- and memory of a large build. One bit per slot finds a second row cheaply.
repeats as (
    select 1
    from sales, (select * from {{ ref('int_period') }} where grain_hours >= {{ 1 if unit == 'hour' else 24 }}) as period
    where sold_at between first_sale_at and last_sale_at
    group by group_id, product_id, {{ lm_slot('sold_on', 'period') }} >> 6
    having count(*) > bit_count(bit_or(1::ubigint << ({{ lm_slot('sold_on', 'period') }} & 63)::ubigint))
),

period as materialized (
    select
        *,
        grain_hours >= {{ 1 if unit == 'hour' else 24 }} and not exists (select 1 from repeats) as is_totals,
        exists (select 1 from sales where basket_id is not null) as has_baskets
    from {{ ref('int_period') }}
),

totals as (
    {#- To count distinct baskets would double the work, even where there are none. #}
    {%- for has_baskets in [true, false] %}
    select
        group_id,
        product_id,
        sold_on,
        count(*)::integer as lines,
        ({{ 'count(distinct basket_id) + count_if(basket_id is null)' if has_baskets else 'count(*)' }})::integer as purchases,
        {{ lm_round('sum(quantity)') }} as units,
        {{ lm_round('fsum(quantity * price)', 6) }} as revenue,
        count(price)::integer as priced_lines,
        {{ lm_round('avg(price)') }} as price,
        {%- for feature in features %}
        {{ lm_typical(feature, feature.alias) }} as {{ feature.alias }},
        {%- endfor %}
        {{ 'count_if(has_bad_feature)' if features else 0 }}::integer as bad_feature_lines,
        min(sold_at) as first_at,
        max(sold_at) as last_at
    from sales, (select 1 from period where not is_totals and has_baskets = {{ has_baskets | lower }})
    group by group_id, product_id, sold_on
    union all
    {%- endfor %}
    select
        group_id,
        product_id,
        sold_on,
        1,
        1,
        {{ lm_round('quantity') }},
        {{ lm_round('quantity * price', 6) }},
        (price is not null)::integer,
        {{ lm_round('price') }},
        {%- for feature in features %}
        {{ feature.alias if feature.is_text else lm_round(feature.alias) }},
        {%- endfor %}
        has_bad_feature::integer,
        null,
        null
    from sales, (select 1 from period where is_totals)
),

slots as (
    select totals.* exclude (sold_on), {{ lm_slot('sold_on', 'period') }} as slot
    from totals, period
    where sold_on between date_trunc('{{ unit }}', first_sale_at) and last_sale_at
),

bulk_orders as (
    select group_id, product_id, {{ lm_slot('sold_at', 'period') }} as slot, {{ lm_round('sum(bulk_units)') }} as bulk_units
    from {{ ref('int_bulk_orders') }}, period
    group by all
)

-- A bulk order must move no estimate. int_past_bins puts its units back for the marts.
select slots.* replace (units - coalesce(bulk_units, 0) as units), coalesce(bulk_units, 0) as bulk_units
from slots
left join bulk_orders using (group_id, product_id, slot)
where {{ lm_unless_stored('slot', 'recent_slot') }}

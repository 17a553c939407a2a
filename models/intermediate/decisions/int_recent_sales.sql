{#
    One row per group and product that sold in the last 13 weeks, or the last 13 totals where those
    are longer: its plain rate and scatter. Later weeks count for more.
#}
{%- set weeks, fading = 13, 0.85 %}

with today as (
    select history_slots, greatest(round(7 / slot_days), 1) as slots_a_week from {{ ref('int_today') }}
),

sales as not materialized (
    select group_id, product_id, units, floor((history_slots - 1 - slot) / slots_a_week) as weeks_ago
    from {{ ref('int_slot_sales') }}, today
),

-- The weeks before a launch are no weeks without a sale.
lives as (
    select group_id, product_id, least(max(weeks_ago) + 1, {{ weeks }}) as weeks from sales group by all
),

by_week as (
    select group_id, product_id, weeks_ago, fsum(units) as units
    from sales
    where weeks_ago < {{ weeks }}
    group by all
),

sums as (
    select
        group_id,
        product_id,
        (1 - {{ fading }} ^ any_value(weeks)) / (1 - {{ fading }}) as weight,
        (1 - {{ fading }} ^ (2 * any_value(weeks))) / (1 - {{ fading }} ^ 2) as squared_weight,
        fsum({{ fading }} ^ weeks_ago * units) / weight as rate,
        fsum({{ fading }} ^ weeks_ago * units ^ 2) / weight as mean_square
    from by_week
    inner join lives using (group_id, product_id)
    group by group_id, product_id
)

select
    group_id,
    product_id,
    {{ lm_round('rate') }} as recent_rate,
    -- A plain sum of so many units would tell the rate just as well.
    {{ lm_round('rate * weight ^ 2 / squared_weight') }} as recent_units,
    {{ lm_round('mean_square / rate - rate', 6) }} as recent_dispersion
from sums
where rate > 0

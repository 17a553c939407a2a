{#
    One row per group and product, with lists that have an element for each day from today: demand with a
    full shelf, and its errors. The variance of a sum of days is Σ passing_variance + (Σ lasting_sd)².
#}
with today as (
    select * from {{ ref('int_today') }}
),

items as (
    select * from {{ ref('int_stock_items') }}
),

choices as (
    select group_key, choice_key, max(days_ahead) as days_ahead from items group by all
),

trade as (
    select * from {{ ref('int_coming_trade') }} where day_number < (select max(days_ahead) from items)
),

pieces as (
    select
        choice_key,
        day_number,
        coalesce(if(has_plan, planned_rate, rate) * trade.exposure * coalesce(offer_factor, availability), 0) as own_units,
        own_units * coalesce(demand_factor, 1) as units,
        coalesce(units * passing_per_unit, 0) as passing_variance,
        coalesce(units * lasting_per_unit, 0) as lasting_sd,
        if(is_planned or has_plan, 0, units) as unplanned,
        units > 0 and is_extrapolated as is_extrapolated,
        units > 0 and has_plain_forecast as has_plain_forecast,
        demand_factor is not null as is_overridden,
        note
    from choices
    inner join trade using (group_key)
    left join {{ ref('int_coming_rates') }} using (group_key, choice_key, bin_number)
    left join {{ ref('int_offer_days') }} using (group_key, choice_key, day_number, slot)
    left join (select choice_key, day_number, slot, demand_factor, note from {{ ref('int_override_days') }}) using (choice_key, day_number, slot)
    where day_number < days_ahead
),

{%- set summed = ['units', 'own_units', 'passing_variance', 'lasting_sd', 'unplanned'] %}

days as (
    {%- if lm_bin().unit == 'hour' %}
    select
        choice_key,
        day_number,
        {%- for column in summed %}
        fsum({{ column }}) as {{ column }},
        {%- endfor %}
        {%- for column in ['is_extrapolated', 'has_plain_forecast', 'is_overridden'] %}
        bool_or({{ column }}) as {{ column }},
        {%- endfor %}
        min(note) as note
    from pieces
    group by all
    {%- else %}
    select * from pieces
    {%- endif %}
),

lists as (
    select
        choice_key,
        list_sort(list(struct_pack(day_number {%- for column in summed %}, {{ column }} := {{ column }}::float{% endfor %}))) as days,
        bool_or(is_extrapolated) as is_extrapolated,
        bool_or(has_plain_forecast) as has_plain_forecast,
        bool_or(is_overridden) as is_overridden,
        arg_min(note, day_number) as override_note
    from days
    group by choice_key
),

-- A product within (other) takes its recent part of it. That part is itself a guess, and drifts by about a third.
parts as (
    select
        items.group_id,
        items.product_id,
        lists.* replace (days[:days_ahead] as days),
        if(range_state = 'replaced', 0, part_of_choice) as part,
        greatest(recent_dispersion, coalesce(units_per_purchase, 1)) as dispersion,
        (1 - part) * (coalesce(dispersion / recent_units, 0) + 0.35 ^ 2) as part_doubt
    from items
    inner join lists using (choice_key)
    left join {{ ref('int_stock_now') }} using (choice_key)
)

select
    group_id,
    product_id,
    today_at::date as first_day,
    if(slot_unit = 'day', 1 - end_position % 1, 1 - {{ lm_day_share('today_at', 'day_profile') }}) as first_day_share,
    [part * day.units for day in days]::float[] as demand,
    [part * (part * day.passing_variance + (1 - part) * dispersion * day.units) for day in days]::float[] as passing_variance,
    [part * sqrt(day.lasting_sd ^ 2 + part_doubt * day.units ^ 2) for day in days]::float[] as lasting_sd,
    [part * day.unplanned for day in days]::float[] as unplanned,
    if(is_overridden, [part * day.own_units for day in days], null)::float[] as own_demand,
    override_note,
    date_diff('day', today_at, horizon_at)::integer as forecast_days,
    is_extrapolated,
    has_plain_forecast,
    dispersion
from parts, today

{# One row: the moment at which the sales end, and the vars of ordering. #}
{%- set lead_time_days = lm_number('lead_time_days', 0, lm_longest_days()) %}
{%- set review_days = lm_number('review_days', 0, lm_longest_days()) %}
{%- if lead_time_days + review_days == 0 %}
    {%- do lm_refuse('review_days', 'above 0 when lead_time_days is 0') %}
{%- endif %}

with history as (
    select * from {{ ref('int_splits') }} where split = 'full'
),

slots as (
    select * from {{ ref('int_slots') }}
),

dated as (
    select
        history.*,
        coalesce(partial_until, if(
            end_position = history_slots,
            slots.ends_at,
            last_sale_at + if(grain = 'hour', interval 1 hour, interval 1 minute)
        )) as today_at,
        {{ lm_days_between('slots.starts_at', 'slots.ends_at') }} as slot_days
    from history
    inner join slots on slots.slot = history_slots - 1
)

select
    *,
    {{ lead_time_days }}::double as usual_lead_time_days,
    {{ review_days }}::double as review_days,
    {{ lm_number('service_level', 0.01, 0.9999) }}::double as service_level,
    {{ lm_text(lm_choice('order_for', ['auto', 'service', 'profit'])) }} as order_for,
    {{ lm_number('holding_rate', 0, 1000) }}::double as holding_rate,
    {{ 'null' if lm_var('shortage_cost') is none else lm_number('shortage_cost', 0.000001, 1000000000) }}::double as given_shortage_cost,
    {{ lm_number('newest_first_share', 0, 1) }}::double as newest_share,
    {{ lm_number('overstock_days', 1, lm_longest_days()) }}::double as overstock_days,
    1 - {{ lm_day_share('today_at', 'day_profile') }} as today_share,
    {{ lm_choice('second_opinion', ['true', 'false']) }} as second_opinion,
    -- "Lately" is four weeks, or eight totals where those are longer.
    today_at - {{ lm_span('greatest(28, 8 * slot_days)') }} as lately_at,
    {{ lm_days_between('cutoff_at', 'shown_until') }} as horizon_days
from dated

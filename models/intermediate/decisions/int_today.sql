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
        if(
            end_position = history_slots,
            slots.ends_at,
            last_sale_at + if(grain = 'hour', interval 1 hour, interval 1 minute)
        ) as today_at,
        {{ lm_days_between('slots.starts_at', 'slots.ends_at') }} as slot_days
    from history
    inner join slots on slots.slot = history_slots - 1
)

select
    *,
    {{ lead_time_days }}::double as usual_lead_time_days,
    {{ review_days }}::double as review_days,
    {{ lm_number('service_level', 0.01, 0.9999) }}::double as service_level,
    {{ lm_choice('second_opinion', ['true', 'false']) }} as second_opinion,
    -- "Lately" is four weeks, or eight totals where those are longer.
    today_at - {{ lm_span('greatest(28, 8 * slot_days)') }} as lately_at,
    {{ lm_days_between('cutoff_at', 'shown_until') }} as horizon_days
from dated

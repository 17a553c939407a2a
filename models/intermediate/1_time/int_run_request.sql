{# One row: whether a refresh is asked for, and all that must be as in the last run for that. #}
{%- set settings = {} %}
{%- for name in lm_defaults() if name not in lm_vars_that_teach_nothing() %}
    {%- do settings.update({name: lm_var(name)}) %}
{%- endfor %}

with period as (
    select period.*, slots.ends_at
    from {{ ref('int_period') }} as period
    inner join {{ ref('int_slots') }} as slots on slots.slot = {{ lm_slot('last_sale_at', 'period') }}
)

select
    {{ lm_choice('refresh', ['true', 'false']) }} as wants_refresh,
    {{ 'true' if flags.FULL_REFRESH else 'false' }} as starts_afresh,
    {{ lm_number('relearn_after_days', 0, 100000) }}::double as relearn_after_days,
    {{ lm_json(settings) }} as vars,
    grain,
    slot_origin,
    slot_microseconds,
    bin_origin,
    if(grain in ('time', 'hour'), last_sale_at, least(partial_until, ends_at)) as data_until,
    -- A successor takes over its forerunner's whole history.
    (select sum(hash(hash(product_id, replaces)))::varchar from {{ ref('stg_products') }} where replaces is not null) as successions
from {{ ref('stg_sales_end') }}
left join period on true

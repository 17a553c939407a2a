{# One row: whether a refresh is asked for, and all that must be as in the last run for that. #}
{%- set settings = {} %}
{%- for name in lm_defaults() if name not in lm_vars_that_teach_nothing() %}
    {%- do settings.update({name: lm_var(name)}) %}
{%- endfor %}

with period as (
    select period.*, slots.ends_at
    from {{ ref('int_period') }} as period
    inner join {{ ref('int_slots') }} as slots on slots.slot = {{ lm_slot('last_sale_at', 'period') }}
),

replacements as (
    select product_id, replaced_by from {{ ref('int_listings') }} where replaced_by is not null
),

sold as materialized (
    select distinct group_id, product_id
    from {{ ref('stg_transactions') }}
    semi join (select unnest([product_id, replaced_by]) as product_id from replacements) using (product_id)
    where is_sale
),

-- A successor takes over its forerunner's whole history, unless it sells in a group of its own.
successions as (
    select product_id, replaced_by from replacements
    union all
    select group_id, product_id
    from sold
    semi join (select replaced_by as product_id from replacements) using (product_id)
    anti join (select group_id, replaced_by as product_id from sold inner join replacements using (product_id)) using (group_id, product_id)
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
    (select {{ lm_digest(['product_id', 'replaced_by']) }}::varchar from successions) as successions
from {{ ref('stg_sales_end') }}
left join period on true

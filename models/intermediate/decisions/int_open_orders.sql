{# One row per group and line of an open order, with the time at which it is or was due. #}
{{ config(materialized='view') }}

with terms as (
    select group_id, product_id, usual_lead_days from {{ ref('int_order_terms') }}
),

given as (
    select * from {{ ref('stg_open_orders') }}
),

lines as (
    select * replace (coalesce(due_at, ordered_at + {{ lm_span('usual_lead_days') }}) as due_at)
    from ({{ lm_in_each_group('given', 'terms') }})
    inner join terms using (group_id, product_id)
)

select
    group_id,
    product_id,
    quantity,
    ordered_at,
    due_at,
    is_recorded,
    is_shared,
    coalesce(due_at < date_trunc('day', today_at), false) as is_past,
    -- A late order is counted on for as long again as it should have taken: 3 days at least, and 14 at most.
    due_at + {{ lm_span('least(greatest(usual_lead_days, 3), 14)') }} as trusted_until
from lines, {{ ref('int_today') }}

{# One row per choice of ours and spell that the offers speak of. #}
{{ config(materialized='view') }}

with spells as (
    select * from {{ ref('int_offer_spells') }} where not is_competitor and starts_at < ends_at
),

-- A price list says what was in the range. Only offers with a column `available` are a stock log.
offers as (
    select count(available) > 0 as is_stock_log from {{ ref('source_offers') }}
)

select
    group_key,
    choice_key,
    starts_at,
    ends_at,
    case when not available then 'out_of_stock' when is_stock_log then 'in_stock' else 'listed' end as state
from spells, offers

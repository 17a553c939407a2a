{# One row per scenario, group, future bin within the var horizon, and choice. #}
{{ config(materialized='view') }}

select *
from {{ ref('int_future_offers') }}
where bin < (select shown_until from {{ ref('int_splits') }} where split = 'full')

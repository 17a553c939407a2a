{# One row per row of the source market_share. #}
{{ config(materialized='view') }}

select * from {{ adapter.quote(ref('source_files').schema) }}.loaded_market_share

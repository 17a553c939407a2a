{# One row per row of the source transactions. #}
{{ config(materialized='view') }}

select * from {{ adapter.quote(ref('source_files').schema) }}.loaded_transactions

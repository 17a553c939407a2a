{# One row per row of the source open_orders. #}
{{ config(materialized='view') }}

select * from {{ adapter.quote(ref('source_files').schema) }}.loaded_open_orders

{# One row per row of the source suppliers. #}
{{ config(materialized='view') }}

select * from {{ adapter.quote(ref('source_files').schema) }}.loaded_suppliers

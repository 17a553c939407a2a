{# One row per row of the source overrides. #}
{{ config(materialized='view') }}

select * from {{ adapter.quote(ref('source_files').schema) }}.loaded_overrides

{# One row per split and group: what its stock-outs cost, and how sure that is. #}
{{ config(materialized='view') }}

select * from {{ lm_shelf_results('groups') }}

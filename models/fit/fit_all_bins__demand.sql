{# One row per row of lm_demand, under the name by which earlier releases kept a copy. #}
{{ config(materialized='view') }}

select * from {{ lm_portable_ref('lm_demand') }}

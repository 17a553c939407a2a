{# One row per backtested group, and per row of its forecast. #}
{{ config(materialized='view') }}

{%- set fitted = ref('fit_training_bins') %}

select 'forecast' as kind, * exclude (attraction), attraction as product_attraction
from {{ adapter.quote(fitted.schema) }}.{{ adapter.quote(fitted.identifier ~ '__forecast') }}
union all by name
select 'fits' as kind, * from {{ adapter.quote(fitted.schema) }}.{{ adapter.quote(fitted.identifier ~ '__fits') }}

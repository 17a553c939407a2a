{# One row, if there are sales. #}
{{ config(materialized='view') }}

select
    case grain when 'time' then 'lines' when 'hour' then 'hours' else 'totals' end as grain,
    {{ lm_number('stockout_p_value', 0, 0.5) }}::double as stockout_p_value,
    {{ lm_number('max_stockout_days', 0, 100000, whole=true) }} as max_stockout_days,
    {{ lm_number('withdrawn_after_days', 0, 100000, whole=true) }} as withdrawn_after_days
from {{ ref('int_period') }}

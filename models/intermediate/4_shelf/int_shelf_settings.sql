{# One row per split. #}
{{ config(materialized='view') }}

select
    split,
    -- Hours within the day take most of the step's time, and a backtest can do without them.
    case
        when split = 'full' and grain = 'time' then 'lines'
        when grain in ('time', 'hour') and (split = 'full' or slot_unit = 'hour') then 'hours'
        else 'totals'
    end as grain,
    {{ lm_number('stockout_p_value', 0, 0.5) }}::double as stockout_p_value,
    {{ lm_number('max_stockout_days', 0, 100000, whole=true) }} as max_stockout_days,
    {{ lm_number('withdrawn_after_days', 0, 100000, whole=true) }} as withdrawn_after_days
from {{ ref('int_splits') }}

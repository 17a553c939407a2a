{{ config(severity='warn') }}

-- Some rows of the scenarios change nothing, so their forecasts are just the baseline.
-- Check their product and group names, and that their dates fall within the horizon.
select outcome, rows, reason
from {{ ref('lm_data_quality') }}
where source = 'scenarios' and outcome in ('unknown_product', 'outside_horizon', 'empty_period')

{{ config(severity='warn') }}

-- More than 1% of the units do not reach the fit. The loader warns of the rows that it sets aside itself.
with quality as (
    select * from {{ ref('lm_data_quality') }}
),

sold as (
    select sum(units) as all_units from quality where source = 'transactions' and units > 0
)

select outcome, round(units)::bigint as units, round(100 * units / all_units, 1) as percent, reason
from quality, sold
where outcome in ('stray_date', 'outside_dates', 'bulk_order') and units > 0.01 * all_units

-- Each group's units are the same in the source, lm_market and lm_demand, and it is in lm_fits.
-- A refresh leaves lm_market as it was.
with used as (
    select group_id, fsum(units) as units from {{ ref('int_products') }} where split = 'full' and lines > 0 group by all
),

market as (
    select group_id, fsum(sales) as units from {{ ref('lm_market') }} where {{ (not lm_run().is_refresh) | lower }} group by all
),

demand as (
    select group_id, fsum(sales) as units from {{ ref('lm_demand') }} group by all
)

select *
from used
full join market using (group_id)
full join demand using (group_id)
left join (select group_id, status from {{ ref('lm_fits') }}) using (group_id)
where status is null
    or not coalesce({{ 0 if lm_run().is_refresh else 'abs(used.units - market.units)' }} + abs(used.units - demand.units) <= 1e-6 * (1 + used.units), false)

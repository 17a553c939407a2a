{{ config(severity='warn') }}

-- Some rows of the overrides change nothing. Check their product and group names, that valid_to
-- is after valid_from, and that no figure is negative, no demand_factor above 100 and no service_level above 1.
-- For a product that is replaced, give the demand_factor to its successor.
with products as (
    select distinct unnest([group_id, null]) as group_id, product_id, counted_as = product_id as has_forecast from {{ ref('lm_products') }}
)

select distinct overrides.group_id, overrides.product_id, valid_from, coalesce(set_aside, if(has_forecast is null, 'unknown_product', 'no_forecast')) as outcome
from {{ ref('stg_overrides') }} as overrides
left join products on products.group_id is not distinct from overrides.group_id and products.product_id = overrides.product_id
where set_aside in ('incomplete', 'empty_period', 'out_of_range')
    or (set_aside is null and (has_forecast is null or (demand_factor is not null and not has_forecast)))

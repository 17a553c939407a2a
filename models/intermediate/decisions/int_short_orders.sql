{# One row per line of each of today's orders that is below its supplier's minimum: the input of int_top_ups. #}
{{ config(materialized='view') }}

with lines as (
    select
        group_id,
        product_id,
        supplier_id,
        store,
        options,
        coalesce(pack_size, if(is_counted, 1, 0.01)) as pack,
        coalesce(cost, 0) as cost,
        service_level,
        shortage_cost,
        holding_cost,
        waste_cost,
        greatest(review_days, 1) as review_days,
        served_demand,
        coalesce(min_stock, 0) as min_stock,
        fixed_quantity is not null and quantity > 0 as is_fixed,
        sum(quantity) over own as units,
        sum(quantity * cost) over own as worth,
        -- A line without a cost leaves the order's value unknown.
        if(bool_and(quantity = 0 or cost is not null) over own, coalesce(max(min_order_value) over own, 0), 0) as min_value,
        coalesce(max(min_order_units) over own, 0) as min_units
    from (select * from {{ ref('int_order_terms') }} where is_due and coalesce(min_order_value, min_order_units) is not null)
    inner join (select group_id, product_id, store, cost, pack_size, is_counted from {{ ref('int_stock_items') }}) using (group_id, product_id)
    inner join {{ ref('int_order_costs') }} using (group_id, product_id)
    inner join {{ ref('int_order_levels') }} using (group_id, product_id)
    where quantity is not null
    window own as (partition by supplier_id, store)
)

select * exclude (units, worth), dense_rank() over (order by supplier_id, store) as order_number
from lines
where units > 0 and (units < min_units - 1e-6 or worth < min_value - 1e-6)

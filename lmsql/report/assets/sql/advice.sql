-- One JSON document per item, in order: what the marts advise for it, in their own words.
with advice as (
    select group_id, product_id, 1 as place, 'Order' as label, message, caveat from source_orders
    union all
    select group_id, product_id, 2, 'Price', message, caveat from source_prices
    union all
    select group_id, product_id, 3, 'Assortment', message, caveat from source_range
)

select coalesce(to_json(list([label, message, caveat] order by place) filter (message is not null)), '[]')::varchar
from report_items
left join advice using (group_id, product_id)
group by item_number
order by item_number

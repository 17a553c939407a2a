{# One row per group and product: all that its order is worked out from. Times are in days of trade from now. #}
{{ config(materialized='view') }}

with today as (
    select * from {{ ref('int_today') }}
),

items as (
    select group_id, product_id, is_counted, cost, pack_size, unsold_because from {{ ref('int_stock_items') }}
),

batches as (
    select
        group_id,
        product_id,
        list_sort(list(struct_pack(
            arrives := {{ lm_days_from_now('arrives_at') }}, expires := {{ lm_days_from_now('expires_at') }}, quantity
        ))) as batches
    from {{ ref('int_stock_batches') }}, today
    where kind <> 'given_up'
    group by all
),

ordered_today as (
    select group_id, product_id, sum(quantity) as already_ordered
    from {{ ref('int_open_orders') }}, today
    where ordered_at::date = today_at::date
    group by all
),

promotions as not materialized (
    select group_id, product_id, past_lifts, pack as lot from {{ lm_forecast_results('products') }}
)

select
    group_id,
    product_id,
    days.demand,
    passing_variance,
    lasting_sd,
    unplanned,
    today_share as first_day,
    is_counted,
    greatest(lot, 1)::double as lot,
    past_lifts,
    {{ lm_bin().hours / 24 }}::double as bin_days,
    if(second_opinion, dispersion, null) as dispersion,
    [batch.quantity for batch in batches] as batch_quantity,
    [batch.arrives for batch in batches] as batch_arrives,
    [batch.expires for batch in batches] as batch_expires,
    -- What keeps no longer than a cycle is gone by the next delivery, however much there is.
    on_hand is not null or fixed_quantity is not null or coalesce(shelf_life_days <= terms.review_days, false) as is_known,
    {{ lm_days_from_now('due_at') }} as lead_days,
    {{ lm_days_from_now('next_due_at') }} - lead_days as review_days,
    costs.service_level,
    costs.shortage_cost,
    costs.holding_cost,
    costs.waste_cost,
    {{ lm_days_from_now("coalesce(due_at + " ~ lm_span('shelf_life_days') ~ ", 'infinity')") }} - lead_days as shelf_life,
    newest_share,
    pack_size as pack,
    coalesce(min_order_quantity, 0) as min_quantity,
    if(unsold_because is null, coalesce(min_stock, 0), 0) as min_stock,
    coalesce(max_stock, 'infinity') as max_stock,
    fixed_quantity - least(fixed_quantity, if(is_due, coalesce(already_ordered, 0), 0)) as fixed_quantity,
    if(is_due, greatest(min_order_units, min_order_value / nullif(cost, 0), 0 * min_order_value + 1e-6, 0), 0) as top_up
from items
inner join {{ ref('int_order_terms') }} as terms using (group_id, product_id)
inner join {{ ref('int_order_costs') }} as costs using (group_id, product_id)
inner join {{ ref('int_daily_demand') }} as days using (group_id, product_id)
left join {{ ref('int_stock_on_hand') }} using (group_id, product_id)
left join batches using (group_id, product_id)
left join ordered_today using (group_id, product_id)
left join promotions using (group_id, product_id)
cross join (select today_at, today_share, day_profile, second_opinion, newest_share from today)

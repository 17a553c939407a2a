{# One row per group and product with a stock count: the last count, less what has sold since. #}
with items as (
    select * from {{ ref('int_order_terms') }}
),

today as (
    select today_at, slot_days from {{ ref('int_today') }}
),

counts as (
    select
        group_id,
        product_id,
        unnest(latest[1]),
        coalesce(latest[1].on_hand > latest[2].on_hand, false) as has_risen,
        -- Shelves do sell out, but seldom at five counts in a row.
        if(list_max([count.on_hand for count in latest]) <= 0, latest[5].counted_at, null) as empty_since
    from (
        select
            group_id,
            product_id,
            arg_max(struct_pack(counted_at, on_hand, on_order, lots), (counted_at, not is_closing, on_hand, on_order), 5) as latest
        from {{ ref('stg_stock') }}
        group by all
    )
),

-- A count without a group holds in every group that sells the product.
last_counts as (
    select distinct on (group_id, product_id) *
    from (
        select *, false as is_shared from counts semi join items using (group_id, product_id)
        union all by name
        select items.group_id, counts.* exclude (group_id), product_id in (from {{ ref('int_shared_products') }}) as is_shared
        from counts
        inner join items using (product_id)
        where counts.group_id is null
    )
    order by counted_at desc, is_shared, on_hand, on_order
),

sales as not materialized (
    select * from {{ ref('int_sale_spans') }}
),

-- Of a total whose period holds the count, the part after it is taken in proportion.
sold as (
    select
        group_id,
        product_id,
        sum(quantity * if(days = 0, 1, least(1, 1 - {{ lm_days_between('starts_at', 'counted_at') }} / days))) as units
    from sales
    inner join last_counts using (group_id, product_id)
    where starts_at + {{ lm_span('days') }} > counted_at
    group by all
),

sold_from_nothing as (
    select distinct group_id, product_id, true as has_sold_from_nothing
    from sales
    inner join last_counts using (group_id, product_id)
    where starts_at >= empty_since
),

-- Where a store's latest sales have not arrived, each missing day sold what the same weekday will.
unreported as (
    select
        group_id,
        product_id,
        {{ lm_days_between('greatest(counted_at, missing_from)', 'missing_to') }} as days,
        list_sum([demand[8 - back % 7] * least(days - back + 1, 1) for back in range(1, ceil(days)::integer + 1)]) as unreported_sales
    from last_counts
    inner join {{ ref('stg_feed_gaps') }} using (group_id)
    inner join {{ ref('int_daily_demand') }} using (group_id, product_id)
),

open_orders as (
    select
        group_id,
        product_id,
        sum(quantity) filter (is_recorded and is_past and due_at >= counted_at) as delivered,
        sum(quantity) filter (not is_recorded and is_past and due_at >= counted_at) as late,
        -- The count's own on_order holds those that were open when it was made.
        sum(quantity) filter (not is_recorded or due_at >= counted_at) as listed,
        sum(quantity) filter ((not is_recorded or due_at >= counted_at) and coalesce(ordered_at < counted_at, true)) as listed_before
    from (select * exclude (is_shared) from {{ ref('int_open_orders') }})
    inner join last_counts using (group_id, product_id)
    group by all
),

aged as (
    select
        last_counts.*,
        {{ lm_round('coalesce(sold.units, 0)', 6) }} as sold_since,
        {{ lm_days_between('counted_at', 'today_at') }} as age_days,
        age_days > greatest(lead_time_days + review_days, slot_days, 7) as is_old,
        -- Fresh goods may well sell out every day.
        on_hand < 0 or coalesce(has_sold_from_nothing and shelf_life_days is null, false) as is_unbooked,
        if(on_order = listed, 0, greatest(on_order - coalesce(listed_before, 0), 0)) as undated,
        -- An order without a date has come by now if its lead time has passed.
        if(age_days > usual_lead_days, undated, 0) as undated_arrived,
        greatest(on_hand, 0) + undated_arrived + coalesce(delivered, 0) as known_supply,
        -- One that is still listed as open has come only if sales show it.
        coalesce(late > 0 and sold_since > known_supply, false) as has_had_late_orders,
        undated_arrived + coalesce(delivered, 0) + if(has_had_late_orders, late, 0) as arrived,
        round(greatest(on_hand, 0) + arrived - sold_since, 6) as balance,
        coalesce(unreported_sales, 0) as unreported_sales,
        greatest(list_sum([lot.on_hand for lot in lots if lot.expires_at <= today_at]) - sold_since, 0) as expired
    from last_counts
    inner join items using (group_id, product_id)
    left join sold using (group_id, product_id)
    left join sold_from_nothing using (group_id, product_id)
    left join unreported using (group_id, product_id)
    left join open_orders using (group_id, product_id)
    cross join today
),

own as (
    select
        group_id,
        product_id,
        counted_at,
        age_days,
        greatest(on_hand, 0) as counted,
        lots,
        on_hand = 0 and not is_unbooked and arrived = 0 and sold_since = 0 and age_days <= 1 as was_just_empty,
        has_risen and on_hand > 0 and age_days < 1 as was_just_filled,
        arrived,
        has_had_late_orders,
        expired,
        is_shared,
        is_old,
        -- It has sold goods that the books never had, so they do not say what is left.
        is_unbooked,
        balance < 0 as is_oversold,
        if(
            is_old and balance <= 0 and sold_since > 0,
            null,
            greatest(round(balance - expired - round(unreported_sales, if(balance % 1 = 0, 0, 2)), 6), 0)
        ) as on_hand,
        -- Sales beyond the count came out of what was on order, which so must have arrived.
        greatest(undated - undated_arrived + least(balance, 0), 0) as undated_on_order
    from aged
),

-- A replaced product's stock counts toward its successor, and stands in for the count of one that has yet to come.
forerunners as (
    select own.* replace (replaced_by as product_id)
    from own
    inner join {{ ref('int_product_states') }} using (group_id, product_id)
    where replaced_by is not null and on_hand is not null
),

inheriting as (
    select * from own
    union all
    select distinct on (group_id, product_id) * replace (0 as on_hand, 0 as undated_on_order)
    from forerunners
    anti join own using (group_id, product_id)
    anti join {{ ref('int_sold_products') }} using (group_id, product_id)
    order by counted_at desc, counted
)

select * replace (on_hand + coalesce(inherited, 0) as on_hand, was_just_empty and coalesce(inherited, 0) = 0 as was_just_empty)
from inheriting
left join (select group_id, product_id, sum(on_hand) as inherited from forerunners group by all) using (group_id, product_id)

{# One row per group and product with a stock count: the last count, less what has sold since. #}
with items as (
    select * from {{ ref('int_stock_items') }}
),

today as (
    select * from {{ ref('int_today') }}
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
            arg_max(struct_pack(counted_at, on_hand, on_order), (counted_at, not is_closing, on_hand, on_order), 5) as latest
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
        select items.group_id, counts.* exclude (group_id), count(*) over (partition by product_id) > 1 as is_shared
        from counts
        inner join items using (product_id)
        where counts.group_id is null
    )
    order by counted_at desc, is_shared, on_hand, on_order
),

sales as not materialized (
    select
        group_id,
        product_id,
        quantity,
        if(grain in ('time', 'hour'), sold_at, date_trunc(if(grain = 'month', 'month', 'day'), sold_at)) as starts_at,
        if(grain = 'month', slot_days, grain_hours / 24) as days
    from {{ ref('stg_transactions') }}, today, (select grain_hours from {{ ref('int_period') }})
    where is_sale and sold_at between first_sale_at and last_sale_at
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

aged as (
    select
        last_counts.*,
        {{ lm_round('coalesce(sold.units, 0)', 6) }} as sold_since,
        {{ lm_days_between('counted_at', 'today_at') }} as age_days,
        age_days > greatest(lead_time_days + review_days, slot_days, 7) as is_old,
        on_hand < 0 or coalesce(has_sold_from_nothing, false) as is_unbooked,
        -- An order that was open at the count has come by now if its lead time has passed.
        if(age_days > lead_time_days, greatest(coalesce(on_order, 0), 0), 0) as arrived,
        greatest(on_hand, 0) + arrived - sold_since as balance
    from last_counts
    inner join items using (group_id, product_id)
    left join sold using (group_id, product_id)
    left join sold_from_nothing using (group_id, product_id)
    cross join today
)

select
    group_id,
    product_id,
    counted_at,
    age_days,
    on_hand = 0 and not is_unbooked and arrived = 0 and sold_since = 0 and age_days <= 1 as was_just_empty,
    has_risen and on_hand > 0 and age_days < 1 as was_just_filled,
    arrived,
    is_shared,
    is_old,
    -- It has sold goods that the books never had, so they do not say what is left.
    is_unbooked,
    balance < -1e-6 as is_oversold,
    if(is_old and balance < 1e-6 and sold_since > 0, null, greatest(round(balance, 6), 0)) as on_hand,
    -- Sales beyond the count came out of what was on order, which so must have arrived.
    greatest(greatest(coalesce(on_order, 0), 0) - arrived + least(round(balance, 6), 0), 0) as on_order
from aged

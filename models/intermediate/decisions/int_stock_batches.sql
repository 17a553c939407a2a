{#
    One row per group, product and batch of stock, on the shelf or on its way: when it arrives, and when
    it expires.
#}
with today as (
    select today_at from {{ ref('int_today') }}
),

terms as (
    select *, {{ lm_span('shelf_life_days') }} as shelf_life from {{ ref('int_order_terms') }}
),

stock as (
    select * from {{ ref('int_stock_on_hand') }} inner join terms using (group_id, product_id)
),

undated as (
    select * from stock where shelf_life_days is not null and lots is null and on_hand > 0
),

given_counts as not materialized (
    select group_id, product_id, counted_at, on_hand from {{ ref('stg_stock') }} semi join undated using (product_id)
),

counts as (
    select
        group_id,
        product_id,
        counts.counted_at,
        lag(counts.counted_at) over own as previous_at,
        max(counts.on_hand) - lag(max(counts.on_hand)) over own as rise
    from ({{ lm_in_each_group('given_counts', 'undated') }}) as counts
    inner join undated using (group_id, product_id)
    where counts.counted_at >= undated.counted_at - shelf_life
    group by group_id, product_id, counts.counted_at
    window own as (partition by group_id, product_id order by counts.counted_at)
),

-- What came between two counts is the rise, and what was sold meanwhile.
deliveries as (
    select
        counts.group_id,
        counts.product_id,
        greatest(previous_at, previous_at + (counted_at - previous_at) / 2 - interval 12 hours) as delivered_at,
        any_value(rise) + coalesce(fsum(quantity), 0) as quantity
    from counts
    left join {{ ref('int_sale_spans') }} as sales
        on sales.group_id = counts.group_id and sales.product_id = counts.product_id
            and starts_at >= previous_at and starts_at < counted_at
    where previous_at is not null
    group by counts.group_id, counts.product_id, previous_at, counted_at
),

lots as (
    select group_id, product_id, lot.on_hand as quantity, lot.expires_at, false as is_inferred
    from (select group_id, product_id, unnest(lots) as lot from stock), today
    where lot.expires_at > today_at
    union all
    select group_id, product_id, arrived, coalesce(today_at - (today_at - counted_at) / 2 + shelf_life, 'infinity'), shelf_life is not null
    from stock, today
    union all
    select group_id, product_id, quantity, delivered_at + shelf_life, true
    from deliveries
    inner join terms using (group_id, product_id)
    union all
    -- What no date or delivery explains came half a cycle before the first count that we have.
    select
        group_id,
        product_id,
        if(lots is null, on_hand, counted - list_sum([lot.on_hand for lot in lots])),
        coalesce(coalesce(first_at, counted_at) - {{ lm_span('least(review_days, shelf_life_days) / 2') }} + shelf_life, 'infinity'),
        shelf_life is not null
    from stock
    left join (select group_id, product_id, min(counted_at) as first_at from counts group by all) using (group_id, product_id)
),

-- The oldest are taken to have sold first, so the newest are what is left.
on_shelf as (
    select
        group_id,
        product_id,
        least(quantity, on_hand - (sum(quantity) over newest_first - quantity)) as quantity,
        today_at as arrives_at,
        -- Goods that were counted as stock are not written off on a guess of their age.
        if(is_inferred, greatest(expires_at, today_at + {{ lm_span('least(shelf_life_days - 1, 1)') }}), expires_at) as expires_at,
        if(is_inferred, 'age_inferred', 'on_hand') as kind
    from lots
    inner join (select group_id, product_id, on_hand, shelf_life_days from stock where on_hand > 0) using (group_id, product_id)
    cross join today
    where lots.quantity > 0
    window newest_first as (partition by group_id, product_id order by lots.expires_at desc, lots.quantity, is_inferred rows unbounded preceding)
),

dated as (
    select
        group_id,
        product_id,
        quantity,
        if(is_past, today_at + {{ lm_span('least(usual_lead_days, 1)') }}, greatest(orders.due_at, today_at)) as arrives_at,
        case when not is_past then 'open_order' when today_at <= trusted_until then 'overdue' else 'given_up' end as kind,
        orders.due_at as was_due_at
    from {{ ref('int_open_orders') }} as orders
    inner join terms using (group_id, product_id)
    left join (select group_id, product_id, counted_at, has_had_late_orders from stock) using (group_id, product_id)
    cross join today
    where orders.due_at is not null
        and not (is_recorded and (is_past or coalesce(orders.due_at < counted_at, false)))
        and not (is_past and coalesce(has_had_late_orders and orders.due_at >= counted_at, false))
),

without_dates as (
    select
        group_id,
        product_id,
        sum(quantity) as quantity,
        greatest(any_value(usual_lead_days) - min(age_days), 0) as within_days,
        least(greatest(ceil(within_days / nullif(any_value(review_days), 0)), 1), 8)::integer as parts
    from (
        select group_id, product_id, undated_on_order as quantity, greatest(age_days, 0) as age_days from stock where undated_on_order > 0
        union all
        select group_id, product_id, quantity, 0 from {{ ref('int_open_orders') }} where due_at is null
    )
    inner join terms using (group_id, product_id)
    group by group_id, product_id
),

-- Orders without a date were placed cycle by cycle, so they come evenly over a lead time.
spread as (
    select
        group_id,
        product_id,
        -- In whole units, where the total is.
        if(quantity % 1 = 0, floor(quantity * part / parts) - floor(quantity * (part - 1) / parts), quantity / parts) as quantity,
        today_at + {{ lm_span('within_days * (part - 0.5) / parts') }} as arrives_at,
        'undated' as kind
    from (select *, unnest(range(1, parts + 1)) as part from without_dates), today
),

batches as (
    select * from on_shelf
    union all by name
    select coming.* replace (coalesce(replaced_by, product_id) as product_id), coalesce(arrives_at + shelf_life, 'infinity') as expires_at
    from (select * from dated union all by name select * from spread) as coming
    inner join {{ ref('int_product_states') }} using (group_id, product_id)
    inner join terms using (group_id, product_id)
)

select group_id, product_id, kind, arrives_at, expires_at, min(was_due_at) as was_due_at, {{ lm_round('fsum(quantity)', 6) }} as quantity
from batches
where batches.quantity > 1e-6
group by all

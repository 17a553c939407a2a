{#
    One row per group and product: who supplies it, when its next order is placed and arrives, when the
    one after that does, and the limits on its quantity.
#}
with today as (
    select * from {{ ref('int_today') }}
),

products as (
    select group_id, product_id, listed.* exclude (product_id)
    from (select group_id, product_id from {{ ref('int_products') }} where split = 'full' and not is_competitor)
    left join (
        select
            product_id, supplier_id, lead_time_days, min_order_quantity, min_stock, max_stock, service_level,
            if(shelf_life_days <= {{ lm_longest_days() }}, shelf_life_days, null) as shelf_life_days
        from {{ ref('stg_products') }}
    ) as listed using (product_id)
),

given_suppliers as (
    select * from {{ ref('stg_suppliers') }}
),

-- A store's own row holds, and what it leaves empty comes from the row for all.
suppliers as (
    select
        group_id,
        supplier_id,
        {%- for column in ['name', 'lead_time_days', 'order_days', 'delivery_days', 'min_order_value', 'min_order_units', 'caveat'] %}
        arg_min({{ column }}, (is_shared, {{ column }})) as {{ column }},
        {%- endfor %}
    from ({{ lm_in_each_group('given_suppliers', 'products', 'supplier_id') }})
    group by all
),

supplied as (
    select
        group_id,
        supplier_id,
        products.* exclude (group_id, supplier_id, lead_time_days),
        suppliers.* exclude (group_id, supplier_id, lead_time_days),
        least(coalesce(products.lead_time_days, suppliers.lead_time_days, usual_lead_time_days), {{ lm_longest_days() }}) as usual_lead_days
    from products
    left join suppliers using (group_id, supplier_id)
    cross join (select usual_lead_time_days from today)
),

placed as (
    select
        *,
        if(
            coalesce(isodow(today_at) in order_days, true),
            today_at,
            date_trunc('day', today_at) + to_days(list_min([(day - isodow(today_at) + 7) % 7 for day in order_days])::integer)
        ) as order_at,
        {{ lm_span('usual_lead_days') }} as lead_time
    from (select distinct group_id, supplier_id, usual_lead_days, order_days, delivery_days from supplied)
    left join {{ ref('int_closed_days') }} using (group_id)
    cross join (select today_at, review_days from today)
),

later_orders as (
    select
        *,
        unnest(if(
            order_days is null,
            [order_at + {{ lm_span('review_days * turn') }} for turn in range(1, if(delivery_days is null and closed_days is null, 2, 9))],
            [day for day in range(order_at + interval 1 day, order_at + interval 22 days, interval 1 day) if isodow(day) in order_days]
        )) as later_at
    from (select *, {{ lm_delivered('(order_at + lead_time)') }} as due_at from placed)
),

-- An order serves until the first later delivery: two orders may come on the same day.
dates as (
    select
        group_id,
        supplier_id,
        usual_lead_days,
        order_at,
        due_at,
        min(later_at) as next_order_at,
        coalesce(min(later_due_at) filter (later_due_at > due_at), due_at + {{ lm_span('any_value(review_days)') }}) as next_due_at
    from (select *, {{ lm_delivered('(later_at + lead_time)') }} as later_due_at from later_orders)
    group by group_id, supplier_id, usual_lead_days, order_at, due_at
),

dated as (
    select supplied.*, order_at, due_at, next_order_at, next_due_at
    from supplied
    inner join dates on dates.group_id = supplied.group_id and dates.usual_lead_days = supplied.usual_lead_days
        and dates.supplier_id is not distinct from supplied.supplier_id
),

given_overrides as (
    select * from {{ ref('stg_overrides') }} where set_aside is null
),

-- Of rows that overlap, a group's own holds, then the one that starts later, then the shorter.
overrides as (
    select
        group_id,
        product_id,
        first(order_quantity order by precedence, order_quantity) filter (order_quantity is not null and valid_from <= order_at) as order_quantity,
        {%- for column in ['min_stock', 'max_stock', 'service_level', 'note'] %}
        first({{ column }} order by precedence, {{ column }}) filter ({{ column }} is not null) as {{ column }},
        {%- endfor %}
    from (
        select *, dense_rank() over (order by is_shared, valid_from desc, valid_to) as precedence
        from ({{ lm_in_each_group('given_overrides', 'products') }})
    )
    inner join (select group_id, product_id, order_at, next_due_at from dated) using (group_id, product_id)
    where valid_to > order_at and valid_from < greatest(next_due_at, order_at + interval 1 second)
    group by all
)

select
    group_id,
    product_id,
    supplier_id,
    coalesce(name, supplier_id) as supplier_name,
    usual_lead_days,
    order_days,
    delivery_days,
    order_at,
    due_at,
    next_order_at,
    next_due_at,
    order_at = today_at as is_due,
    {{ lm_round(lm_days_between('order_at', 'due_at'), 6) }} as lead_time_days,
    {{ lm_round(lm_days_between('due_at', 'next_due_at'), 6) }} as review_days,
    {{ lm_days_between('today_at', 'next_due_at') }} as cover_days,
    shelf_life_days,
    -- The rule takes the last week of these days to go on, which is enough for a long shelf life.
    greatest(
        date_diff('day', today_at, greatest(next_due_at, due_at + {{ lm_span('if(shelf_life_days <= 56, shelf_life_days, 0)') }})) + 1, 8
    )::integer as days_ahead,
    min_order_quantity,
    coalesce(overrides.min_stock, dated.min_stock) as min_stock,
    coalesce(overrides.max_stock, dated.max_stock) as max_stock,
    coalesce(overrides.service_level, dated.service_level) as own_service_level,
    order_quantity as fixed_quantity,
    note as override_note,
    min_order_value,
    min_order_units,
    caveat as supplier_caveat
from dated
left join overrides using (group_id, product_id)
cross join (select today_at from today)

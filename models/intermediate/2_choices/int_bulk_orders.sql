{# One row per group, product and time of sale with a bulk order. #}
{%- set times_usual = 8 -%}
{%- set fewest_units = 20 -%}

with sales as not materialized (
    select group_id, product_id, sold_at, quantity, price from {{ ref('stg_transactions') }} where is_sale
),

sizes as materialized (
    select group_id, product_id, count(*) as lines, max(quantity) as largest, exp(avg(ln(quantity))) as middling
    from sales
    group by all
),

-- A cheap first look, so that only the lines of a few products are ranked.
suspects as (
    select group_id, product_id, lines
    from sizes
    qualify largest >= {{ fewest_units }} and largest >= {{ times_usual }} * if(
        lines >= 12,
        middling,
        median(middling) over (partition by group_id)
    )
),

candidates as materialized (
    select * from sales inner join suspects using (group_id, product_id)
),

-- Totals rise and fall with promotions and seasons, so they are held to their third highest.
usual as (
    select
        group_id,
        product_id,
        count(*) < 1.2 * count(distinct sold_at) and bool_and(sold_at = date_trunc('hour', sold_at)) as is_totals,
        if(is_totals, max(quantity, 3)[-1], least(quantile_disc(quantity, 0.95), max(quantity, 2)[-1])) as large,
        median(quantity) as typical,
        median(price) as usual_price,
        count(*) * typical * 7 / greatest(date_diff('day', min(sold_at), max(sold_at)), 7) as weekly_units
    from candidates
    where lines >= 12
    group by all
),

-- A product with few lines is held to the large purchases of its group.
usual_in_group as (
    select group_id, quantile_disc(quantity, 0.99) as large, median(quantity) as typical
    from sales
    where group_id in (select group_id from suspects where lines < 12)
    group by group_id
    having count(*) >= 100
),

bulk as (
    select group_id, product_id, sold_at, quantity, coalesce(usual.typical, usual_in_group.typical) as typical
    from candidates
    left join usual using (group_id, product_id)
    left join usual_in_group using (group_id)
    where quantity >= greatest({{ fewest_units }}, weekly_units)
        and quantity >= {{ times_usual }} * coalesce(usual.large, usual_in_group.large)
        and not coalesce(is_totals and price < 0.9 * usual_price, false)
)

select
    group_id,
    product_id,
    sold_at,
    count(*) as lines,
    sum(quantity) as units,
    sum(quantity - ceil(typical)) as bulk_units
from bulk
group by all

{# One row per split, group and product or rival. #}
{%- set max_products = lm_number('max_products', 2, 1000000, whole=true) -%}

with first_sales as (
    select group_id, min(slot) as first_slot from {{ ref('int_slot_sales') }} group by group_id
),

backtests as (
    select split, cutoff_slot from {{ ref('int_splits') }} where split <> 'full'
),

tested_groups as (
    select *
    from first_sales
    where first_slot < (select max(cutoff_slot) from backtests)
    {%- if lm_var('backtest_bins') == 'auto' %}
    order by md5(group_id)
    limit 100
    {%- endif %}
),

sales as not materialized (
    select 'full' as split, * from {{ ref('int_slot_sales') }}
    union all
    select split, sales.*
    from {{ ref('int_slot_sales') }} as sales
    semi join tested_groups using (group_id)
    inner join backtests on slot < cutoff_slot
),

sold as (
    select
        split,
        group_id,
        product_id,
        sum(lines) as total_lines,
        sum(lines - priced_lines) as unpriced_lines,
        sum(bad_feature_lines) as bad_feature_lines,
        round(fsum(units), 9) as total_units,
        round(fsum(bulk_units), 9) as bulk_units,
        round(favg(price), 9) as mean_price,
        count(*) as selling_slots,
        count(*) / (max(slot) - min(slot) + 1) as selling_share,
        min(units) as fewest_units,
        count_if(lines > 1 and first_at = last_at) as repeated_slots,
        bool_and(units = floor(units)) as is_counted,
        -- Both hold when every total is a multiple of the smallest, and seldom otherwise.
        sum(units) % min(units) = 0 and sum(units * units) % (min(units) * min(units)) = 0 as is_in_packs,
        round(var_pop(ln(units)), 6) as log_variance
    from sales
    group by all
),

groups as (
    select split, group_id, row_number() over (order by split desc, group_id)::integer as group_key
    from (select distinct split, group_id from sold)
),

-- An offer without a group cannot place a product that never sold, unless there is one group only.
offered as materialized (
    select distinct 'full' as split, coalesce(offers.group_id, only_group_id) as group_id, product_id
    from (select distinct group_id, product_id from {{ ref('stg_offers') }} where set_aside is null) as offers,
        (select if(count(*) = 1, min(group_id), null) as only_group_id from groups where split = 'full')
),

never_sold as (
    select * from offered
    semi join groups using (split, group_id)
    anti join sold using (split, group_id, product_id)
),

named_rivals as (
    select distinct group_id, product_id, true as is_competitor from {{ ref('stg_competitors') }} where set_aside is null
),

rivals as (
    select split, group_id, product_id, is_competitor from named_rivals inner join groups using (group_id)
    union
    select split, groups.group_id, product_id, is_competitor from named_rivals, groups where named_rivals.group_id is null
),

ranked as (
    select
        *,
        coalesce(
            (count(*) over own > {{ max_products }}
                and row_number() over (own order by total_units desc, product_id) >= {{ max_products }})
            or total_units < {{ lm_number('min_product_share', 0, 1) }} * sum(total_units) over own,
            false
        ) as is_rare
    from sold
    window own as (partition by split, group_id)
),

measured as (
    select
        *,
        is_rare and count_if(is_rare) over (partition by split, group_id) > 1 as is_long_tail,
        -- Rows that repeat within a slot and hold a few units each are till lines without times.
        (select grain = 'time' from {{ ref('int_period') }}) or (
            sum(total_lines) over own > 1.05 * sum(selling_slots) over own
            and sum(total_units) over own <= 10 * sum(total_lines) over own
        ) as lines_are_purchases,
        -- Totals do not say how many purchases they hold. If a product sells nearly every time,
        -- steady totals mean many, and so does a smallest total far above zero.
        case
            when total_lines > 1.2 * selling_slots or selling_slots < 4
                or selling_share < {{ 0.2 if lm_bin().unit == 'hour' else 0.5 }}
                then total_lines / selling_slots
            when is_in_packs and log_variance > 0 then total_units / selling_slots / fewest_units
            when is_counted then greatest(
                1, least(total_units / selling_slots, 1 / greatest(log_variance, 0.001)), if(selling_share > 0.75, fewest_units, 0)
            )
            else greatest(1, 1 / greatest(log_variance, 0.001))
        end * selling_slots / total_units as purchases_per_unit
    from ranked
    window own as (partition by split, group_id)
),

products as (
    select * from measured
    union all by name
    select * from never_sold
    -- In a group with a long tail, products that never sold would only lengthen it.
    anti join (select * from measured where is_long_tail) using (split, group_id)
    union all by name
    select * from rivals
),

named as (
    select
        * exclude (is_competitor, is_long_tail),
        coalesce(is_competitor, false) as is_competitor,
        coalesce(is_long_tail, false) as is_long_tail,
        case
            when products.is_long_tail then '(other)'
            when products.is_competitor and count(*) over (partition by split, group_id, product_id) > 1 then product_id || ' (rival)'
            else product_id
        end as choice_id
    from products
)

select
    split,
    cutoff_slot,
    group_key,
    group_id,
    dense_rank() over (order by group_key, choice_id)::integer as choice_key,
    choice_id,
    product_id,
    is_competitor,
    bool_or(is_long_tail) over choice as is_long_tail,
    coalesce(total_lines, 0) as lines,
    coalesce(total_units + bulk_units, 0) as units,
    coalesce(bulk_units, 0) as bulk_units,
    unpriced_lines,
    bad_feature_lines,
    repeated_slots,
    mean_price,
    lines_are_purchases,
    round(purchases_per_unit, 9) as purchases_per_unit,
    -- Puts the long tail on one price level, so that a change of mix is not a change of price.
    round(sum(mean_price * total_units) over choice / sum(total_units) filter (mean_price > 0) over choice / mean_price, 9) as price_scale
from named
inner join groups using (split, group_id)
inner join {{ ref('int_splits') }} using (split)
window choice as (partition by group_key, choice_id)

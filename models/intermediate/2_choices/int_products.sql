{# One row per split, group and product or rival. #}
{%- set max_products = lm_number('max_products', 2, 1000000, whole=true) -%}
{%- set is_refresh = lm_run().is_refresh -%}

with backtests as (
    select split, cutoff_slot from {{ ref('int_splits') }} where split <> 'full'
),

tested_groups as (
    select group_id from {{ ref('int_backtested_groups' if lm_var('backtest_bins') == 'auto' else 'int_families') }}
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
        min(slot) as first_slot,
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
    from (select split, group_id from sold union select 'full', group_id from {{ ref('int_unsold_products') }})
),

named_rivals as (
    select distinct group_id, product_id, true as is_competitor from {{ ref('stg_competitors') }} where set_aside is null
),

rivals as (
    select split, group_id, product_id, is_competitor from named_rivals inner join groups using (group_id)
    union
    select split, groups.group_id, product_id, is_competitor from named_rivals, groups where named_rivals.group_id is null
),

succeeding as (
    select unnest([product_id, replaced_by]) from {{ ref('int_listings') }} where replaced_by is not null
),

ranked as (
    select
        sold.*,
        product_id not in (from succeeding) and coalesce(
            {%- if is_refresh %}
            was_long_tail,
            {%- endif %}
            (
                may_merge and {{ lm_is_sparse('selling_slots', 'first_slot', 'history_slots') }}
                and count(*) over own > {{ max_products }}
                and row_number() over (own order by total_units desc, product_id) >= {{ max_products }}
            ) or total_units < {{ lm_number('min_product_share', 0, 1) }} * sum(total_units) over own,
            false
        ) as is_rare
    from sold
    inner join {{ ref('int_sold_products') }} using (group_id, product_id)
    inner join {{ ref('int_splits') }} using (split)
    {%- if is_refresh %}
    -- The stored bins are kept by choice, so a refresh moves no product.
    left join (
        select group_id, product_id, is_long_tail as was_long_tail from {{ this }} where split = 'full' and lines > 0
    ) using (group_id, product_id)
    {%- endif %}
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
    select 'full' as split, * from {{ ref('int_unsold_products') }}
    union all by name
    select * from rivals
),

-- A product that is replaced is one choice with its successor, which so inherits its history.
heirs as (
    select old.split, old.group_id, old.product_id, replaced_by as heir
    from measured as old
    inner join {{ ref('int_listings') }} as listings using (product_id)
    semi join products as new on new.split = 'full' and new.group_id = old.group_id and new.product_id = replaced_by
),

named as (
    select
        * exclude (is_competitor, is_long_tail),
        coalesce(is_competitor, false) as is_competitor,
        coalesce(is_long_tail, false) as is_long_tail,
        case
            when products.is_long_tail then '(other)'
            when not coalesce(products.is_competitor, false) and heir is not null then heir
            when products.is_competitor and count(*) over (partition by split, group_id, product_id) > 1 then product_id || ' (rival)'
            else product_id
        end as choice_id
    from products
    left join heirs using (split, group_id, product_id)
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
    count(*) over choice > 1 as shares_choice,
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
    if(
        named.is_long_tail,
        round(sum(mean_price * total_units) over choice / sum(total_units) filter (mean_price > 0) over choice / mean_price, 9),
        1
    ) as price_scale
from named
inner join groups using (split, group_id)
inner join {{ ref('int_splits') }} using (split)
window choice as (partition by group_key, choice_id)

with products as (
    select * from {{ ref('int_products') }} where split = 'full'
),

hours as (
    select
        *,
        case
            when first_at between first_sale_at and last_sale_at then 'used'
            when hour::date between {{ lm_date('start_date', '-infinity') }} and {{ lm_date('end_date', 'infinity') }} then 'stray_date'
            else 'outside_dates'
        end as outcome
    from {{ ref('int_source_hours') }}
    left join {{ ref('int_period') }} on true
),

known_products as (
    select group_id, product_id, is_competitor, is_pooled, lines > 0 as has_sales from products
    union all
    select null, product_id, is_competitor, bool_and(is_pooled), sum(lines) > 0 from products group by product_id, is_competitor
),

given as not materialized (
    {%- for source in ['offers', 'competitors'] %}
    select '{{ source }}' as source, group_id, product_id, set_aside, has_bad_feature, count(*) as row_count
    from {{ ref('stg_' ~ source) }}
    group by all
    {{ 'union all' if loop.first }}
    {%- endfor %}
),

offers as (
    select
        given.*,
        case
            when set_aside is not null then set_aside
            when known.product_id is null then 'unknown_product'
            when is_pooled then 'pooled_offer'
            else 'used'
        end as outcome
    from given
    left join known_products as known
        on given.group_id is not distinct from known.group_id
        and given.product_id = known.product_id
        and (source = 'competitors') = known.is_competitor
),

choices as (
    select distinct unnest([group_id, null]) as group_id, choice_id
    from {{ ref('int_choices') }}
    where split = 'full' and (has_sales or is_competitor)
),

scenarios as (
    select
        has_bad_feature,
        case
            when set_aside is not null then set_aside
            when choices.choice_id is null then 'unknown_product'
            when valid_from >= horizon_at or valid_to <= cutoff_at then 'outside_horizon'
            else 'used'
        end as outcome
    from {{ ref('stg_scenarios') }} as scenarios
    left join choices
        on scenarios.group_id is not distinct from choices.group_id and scenarios.product_id = choices.choice_id
    left join {{ ref('int_splits') }} on split = 'full'
),

calendar as (
    select
        has_bad_feature,
        coalesce(
            set_aside,
            if(group_id is null or group_id in (select group_id from products), 'used', 'unknown_group')
        ) as outcome
    from {{ ref('stg_calendar') }}
),

source_rows as (
    select 'transactions' as source, outcome, sum(lines) as row_count, fsum(units) as units
    from hours
    where outcome <> 'used'
    group by all
    union all
    select 'transactions', set_aside, sum(lines), fsum(units) from {{ ref('int_set_aside') }} group by all
    union all
    select 'transactions', if(is_pooled, 'pooled', 'used'), sum(lines), fsum(units) from products group by all
    union all
    select source, outcome, sum(row_count), null from offers group by all
    union all
    select 'scenarios', outcome, count(*), null from scenarios group by all
    union all
    select 'calendar', outcome, count(*), null from calendar group by all
    union all
    select 'market_share', case {{ lm_unread('_error') }} else 'used' end, count(*), null
    from {{ ref('source_market_share') }}
    group by all
),

bin_rows as (
    select
        count_if(is_inferred) as inferred_listing,
        count_if(is_inferred and if(available, availability, 0) < listed_share and exposure > 0) as inferred_stockout,
        count_if(price_source = 'carried' and exposure > 0) as carried_price,
        count_if(price_source = 'unknown') as unknown_price
    from {{ ref('int_bins') }}
),

group_bins as (
    select
        count_if(exposure = 0 and not is_future) as closed_bin,
        count_if(lacks_calendar and exposure > 0) as filled_calendar,
        count(distinct group_key) - count(distinct group_key) filter (is_future) as no_forecast
    from {{ ref('int_group_bins') }}
    semi join products using (group_key)
),

{%- set features = lm_features('product') | selectattr('level', 'equalto', 'product') | list %}

shelf_bins as (
    select
        count_if(is_contradicted and not exists (
            select 1
            from {{ ref('int_contradictions') }} as found
            inner join {{ ref('int_slots') }} as slots using (slot)
            where found.choice_key = shelf.choice_key and slots.bin_number = shelf.bin_number
        )) as contradicted,
        count_if(false {%- for feature in features %} or {{ feature.alias }} is null{% endfor %}) as filled_feature
    from {{ ref('int_shelf_bins') }} as shelf
    inner join (select group_key, history_bins from {{ ref('int_groups') }} where split = 'full') using (group_key)
    where bin_number < history_bins and (is_contradicted {%- for feature in features %} or {{ feature.alias }} is null{% endfor %})
),

notes as (
    select outcome, row_count from (unpivot bin_rows on columns(*) into name outcome value row_count)
    union all
    select 'closed_bin', closed_bin from group_bins
    union all
    select 'filled_calendar', filled_calendar from group_bins
    union all
    select 'no_forecast', no_forecast from group_bins where {{ lm_number('horizon', 0, 10000, whole=true) }} > 0
    union all
    select 'filled_feature', filled_feature from shelf_bins
    union all
    select
        'sold_while_out_of_stock',
        coalesce(contradicted, 0) + (select count(*) from {{ ref('int_contradictions') }} semi join products using (choice_key))
    from shelf_bins
    union all
    select 'missing_price', sum(unpriced_lines) from products
    union all
    select 'repeated_sale', sum(repeated_slots) from products
    union all
    select 'never_sold', count(*) from products where lines = 0 and not is_competitor
    union all
    select 'overlapping_offer', count(*) from {{ ref('int_offer_spells') }} semi join products using (choice_key) where was_overlapped
    union all
    select 'bad_feature', (select coalesce(sum(bad_feature_lines), 0) from products)
        + (select coalesce(sum(row_count), 0) from offers where has_bad_feature)
        + (select count(*) from scenarios where has_bad_feature)
        + (select count(*) from calendar where has_bad_feature)
    union all
    select 'no_backtest', count(*) from {{ ref('int_period') }}
    where {{ (lm_var('backtest_bins') not in ['auto', 0]) | lower }}
        and not exists (select 1 from {{ ref('int_splits') }} where split = 'backtest')
)

select * from source_rows where row_count > 0
union all
select 'transactions', 'empty', 0, 0 where not exists (select 1 from source_rows where source = 'transactions' and row_count > 0)
union all
select 'bins', outcome, row_count, null from notes where row_count > 0

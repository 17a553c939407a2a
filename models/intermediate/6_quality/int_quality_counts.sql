{# One row per source and outcome. #}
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
    select group_id, product_id, is_competitor, is_long_tail, lines > 0 as has_sales from products
    union all
    select null, product_id, is_competitor, bool_and(is_long_tail), sum(lines) > 0 from products group by product_id, is_competitor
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
            when is_long_tail then 'pooled_offer'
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
            when valid_from >= shown_until or valid_to <= cutoff_at then 'outside_horizon'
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
    select 'transactions', if(is_long_tail, 'pooled', 'used'), sum(lines), fsum(units) from products group by all
    union all
    select source, outcome, sum(row_count), null from offers group by all
    union all
    select 'scenarios', outcome, count(*), null from scenarios group by all
    union all
    select 'calendar', outcome, count(*), null from calendar group by all
    {%- for source in lm_source_names() if source not in ['transactions', 'offers', 'competitors', 'scenarios', 'calendar'] %}
    union all
    select
        '{{ source }}',
        case
            {{ lm_unread('_error') }}
            {%- if source in ['stock', 'open_orders', 'overrides'] %}
            when product_id not in (select product_id from products union select product_id from {{ ref('stg_products') }}) then 'unknown_product'
            when group_id not in (select group_id from {{ ref('stg_groups') }} union select group_id from products) then 'unknown_group'
            {%- endif %}
            else 'used'
        end,
        count(*),
        null
    from {{ ref('source_' ~ source) }}
    group by all
    {%- endfor %}
),

notes (outcome, row_count) as (
    select 'missing_price', sum(unpriced_lines) from products
    union all
    select 'repeated_sale', sum(repeated_slots) from products
    union all
    select 'never_sold', count(*) from products where lines = 0 and not is_competitor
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
union all
select 'bins', 'bulk_order', sum(lines), sum(bulk_units)
from {{ ref('int_bulk_orders') }}, {{ ref('int_period') }}
where sold_at between first_sale_at and last_sale_at
having count(*) > 0

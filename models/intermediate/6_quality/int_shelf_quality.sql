{# One row per outcome. #}
-- depends_on: {{ ref('int_bins') }}
with reasons (outcome, is_used, reason) as (
    values
        ('inferred_listing', true, 'Product-bins whose time on the shelf was worked out from sales or stock counts, not read from offers.'),
        ('inferred_stockout', true, 'Product-bins with a stock-out that no log records, inferred from sales.'),
        ('sold_while_out_of_stock', true, 'Product-days (or hours, or weeks) with a sale while the offers or counts say out of stock. The log is corrected.'),
        ('overlapping_offer', true, 'Offers that overlap or duplicate another. The one that starts later holds.'),
        ('carried_price', true, 'Product-bins with no price of their own, given the last known one.'),
        ('unknown_price', true, 'Product-bins of products that never have a price. They get no revenue.'),
        ('filled_feature', true, 'Product-bins with a feature missing, given its median or commonest value for the product.'),
        ('filled_calendar', true, 'Group-bins that the calendar lacks, given its mean or commonest value.'),
        ('closed_bin', false, 'Group-bins in which the shop was closed. They have exposure 0, and the fit leaves them out.'),
        ('no_forecast', false, 'Groups with no forecast, because they stopped selling long ago. See withdrawn_after_days.')
),

products as (
    select * from {{ ref('int_products') }} where split = 'full'
),

bin_rows as (
    select
        count_if(is_inferred) as inferred_listing,
        count_if(stockout_is_inferred and exposure > 0) as inferred_stockout,
        count_if(price_source = 'carried' and exposure > 0) as carried_price,
        count_if(price_source = 'unknown') as unknown_price
    from {{ ref('int_past_bins') }}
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
        count_if(false {%- for feature in features %} or {{ feature.alias }} is null{% endfor %}) as filled_feature
    from {{ ref('int_shelf_bins') }} as shelf
    inner join (select group_key, history_bins from {{ ref('int_groups') }} where split = 'full') using (group_key)
    where bin_number < history_bins and (false {%- for feature in features %} or {{ feature.alias }} is null{% endfor %})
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
    select 'sold_while_out_of_stock', sum(contradicted_slots)
    from {{ ref('int_shelf_bins') }}
    semi join products using (choice_key)
    where contradicted_slots > 0
    union all
    select 'overlapping_offer', count(*) from {{ ref('int_offer_spells') }} semi join products using (choice_key) where was_overlapped
)

select 'bins' as source, outcome, is_used, row_count, null::double as units, reason
from notes
inner join reasons using (outcome)
where row_count > 0

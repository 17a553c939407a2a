{# One row per source and outcome. #}
with reasons (outcome, is_used, reason) as (
    values
        ('used', true, 'Used as given.'),
        ('pooled', true, 'Sales of rare products, merged into the product (other). See max_sparse_products and min_product_share.'),
        ('empty', false, 'The source has no rows.'),
        ('return', false, 'A negative quantity. The sale that it undoes was real demand, and stays.'),
        ('filtered', false, 'Left out by the settings keep or drop of its source.'),
        ('reversed', false, 'A sale and the later line that takes it back. See the setting reversals.'),
        ('bulk_order', true, 'Bulk orders. Their units stay in the marts, but set no level or forecast. intermediate.int_bulk_orders lists them.'),
        ('zero_quantity', false, 'A quantity of zero is no sale.'),
        ('incomplete', false, 'A time, id or quantity is missing or not finite.'),
        ('quarantined', false, 'Could not be read. See lm_quarantine.'),
        ('not_data', false, 'A title, empty or totals row.'),
        ('repeated_id', false, 'A later row has the same id, and is used.'),
        ('replaced', false, 'A newer file has the same days of the same store, and is used, or a whole day is in one file twice. See lm_feeds.'),
        ('future_date', false, 'Dated well after all the other rows. See lm_feeds.'),
        ('stray_date', false, 'Dated more than a year apart from the other sales.'),
        ('outside_dates', false, 'Before start_date or after end_date.'),
        ('empty_period', false, 'valid_to is not after valid_from. valid_to is exclusive.'),
        ('unknown_group', false, 'Names a group that has no sales.'),
        ('unknown_product', false, 'Names an unknown product or group: one with no sales or, in a scenario, one merged into (other).'),
        ('pooled_offer', false, 'An offer of a rare product. The product (other) takes its price and presence from its sales.'),
        ('outside_horizon', false, 'Touches no bin of the forecast. See horizon.'),
        ('missing_price', true, 'Sales with no price above zero. Their units count; the price comes from offers or other sales.'),
        ('repeated_sale', true, 'Product-days (or hours, or weeks) whose rows all bear one time. They are added up: remove true duplicates first.'),
        ('never_sold', true, 'Products offered but never sold. They get no coefficients and no forecast.'),
        ('bad_feature', true, 'Source rows with a NaN or infinite feature, which is read as missing.'),
        ('no_backtest', false, 'backtest_bins leaves no bin to train on.')
),

counts as (
    select * from {{ ref('int_quality_counts') }} inner join reasons using (outcome)
    union all by name
    select * from {{ ref('int_shelf_quality') }}
)

select
    source,
    outcome,
    is_used,
    row_count::bigint as rows,
    units::double as units,
    reason
from counts
order by source = 'bins', source <> 'transactions', source, row_count desc, outcome

"""Small marts with figures that are easy to work out by hand.

Two stores sell two teas at 2 and two coffees at 5, a hundred of each a week, for 26 weeks from
6 January 2025. An item loses `rate` units in each of the last 13 weeks and twice that in each of
the first 13, which is 39 × rate in all.
"""

_MARTS = """
create schema marts;
create schema fit;

create temp table items as
select *, store || ' / ' || category as group_id, if(category = 'Tea', 2, 5)::double as price
from (values
    ('s1', 'Tea', 'green', 8), ('s1', 'Tea', 'black', 2),
    ('s1', 'Coffee', 'dark', 4), ('s1', 'Coffee', 'light', 0),
    ('s2', 'Tea', 'green', 6), ('s2', 'Tea', 'black', 0),
    ('s2', 'Coffee', 'dark', 1), ('s2', 'Coffee', 'light', 0)
) as items(store, category, product_id, rate);

create temp view cells as
select *, timestamp '2025-01-06' + to_weeks(week) as bin from items, range(28) as weeks(week);

create table marts.lm_groups as
select distinct group_id, store, category, if(store = 's1', 'High Street', 'Harbour') as store_name,
    store_name || ' / ' || category as name
from items;

create table marts.lm_products as
select group_id, product_id, category, upper(product_id[1]) || product_id[2:] as name from items;

create table marts.lm_demand as
select group_id, bin, product_id, true as available, 100::double as sales, 99.0 as expected_sales,
    100 * price as revenue, rate * if(week < 13, 2, 1)::double as stockout_lost_sales,
    price * stockout_lost_sales as stockout_lost_revenue, 1.0 as recaptured_sales,
    if(rate > 0, 0.9, 1)::double as availability, false as stockout_is_inferred
from cells where week < 26;

create table marts.lm_market as
select group_id, bin, sum(sales) as sales, 290::double as expected_arrivals,
    250::double as arrivals_low, 400::double as arrivals_high,
    90::double as lost_sales, 30::double as lost_to_competitors,
    sum(stockout_lost_sales) as stockout_lost_sales
from marts.lm_demand group by all;

create table marts.lm_fits as
select group_id, 'ok' as status, 'identified' as identification, null::varchar as message,
    'lm' as estimator, 'cbc' as solver, 0.01::double as gap, 'cbc' as proved_by,
    50::double as objective, 49.5::double as bound, 26 as n_bins, 2 as n_products,
    0::double as zero_share, 5200::double as sales, 0.4::double as lost_share,
    0.35::double as lost_share_low, 0.45::double as lost_share_high,
    39::double * sum(rate) as stockout_lost_sales,
    stockout_lost_sales - 20 as stockout_lost_sales_low,
    stockout_lost_sales + 30 as stockout_lost_sales_high,
    price * stockout_lost_sales as stockout_lost_revenue,
    price * stockout_lost_sales_low as stockout_lost_revenue_low,
    price * stockout_lost_sales_high as stockout_lost_revenue_high,
    0.3 as recapture_rate, 'firm' as stockout_confidence, 'On record.' as stockout_reason,
    10::double as stockout_own_sd, 5::double as stockout_shared_sd
from items group by group_id, price;

create table marts.lm_stockouts as
select 's1 / Tea' as group_id, 'green' as product_id, *
from (values
    (timestamp '2025-02-03 15:00', timestamp '2025-02-05 07:00', false, 1, 12, 24),
    (timestamp '2025-07-05 00:00', null, true, 0.8, 6, 12)
) as found(
    started_at, ended_at, is_inferred, probability, stockout_lost_sales, stockout_lost_revenue
);

create table marts.lm_substitution as
select 's1 / Tea' as group_id, 'green' as product_id, *
from (values ('black', 0.3, 0.1), (null, 0.7, null)) as pairs(to_product_id, share, learnt_share);

create table marts.lm_forecast as
select scenario, group_id, bin, product_id, units::double as expected_sales,
    units - 5 as sales_low, units + 6 as sales_high, price * units as expected_revenue,
    false as is_extrapolated
from cells, (values ('baseline', 110), ('sale', 132)) as scenarios(scenario, units)
where week >= 26;

create table fit.fit_backtests as
select group_id, bin, product_id, 120 as expected_sales, 90 as sales_low, 130 as sales_high
from cells where week in (24, 25);

create table marts.lm_backtest as
select group_id, model, wmape, 0.2 as bias, 0.75 as interval_coverage, 400 as sales, 4 as n_rows
from marts.lm_groups, (values ('lmsql', 0.2), ('product_mean', 0.3)) as scores(model, wmape);

create table marts.lm_forecast_accuracy as
select group_id, bin, product_id, lead, 100 - 10 * lead as expected_sales, 80 as sales_low,
    if(category = 'Tea', 105, 95) as sales_high, 100 as sales, 1.0 as availability
from cells, range(1, 3) as leads(lead) where week = 25;

create table marts.lm_orders as
select group_id, product_id, if(product_id = 'light', 0, 150) as order_up_to,
    if(store = 's1', 6 * rate, null) as order_quantity, 150 - order_quantity as on_hand,
    2 as lead_time_days, 7 as review_days, 0.95 as service_level, 130 as expected_demand,
    130 * price + rate as expected_revenue, order_quantity * price / 2 as order_cost,
    'Order it.' as message, if(store = 's2', 'It has no count.', null) as caveat
from items;

create table marts.lm_alerts as
from (values
    (2, 's2 / Coffee', 'dark', 'running_out', 25, 5, 0.6, 'Dark will run out.'),
    (1, 's1 / Tea', 'green', 'out_of_stock', 40, 20, 0.9999, 'Green is probably out.')
) as alerts(rank, group_id, product_id, kind, revenue_at_risk, units_at_risk, probability, message);

create table marts.lm_range as
select group_id, product_id, 14 as days, 220 * price as expected_revenue, 0.3 as kept_share,
    150 as lost_sales, 150 * price - rate as lost_revenue, lost_revenue - 50 as lost_revenue_low,
    lost_revenue + 60 as lost_revenue_high, 'Keep it.' as message
from items;

create table marts.lm_prices as
select group_id, product_id, 14 as days, price, if(rate = 8, 'raise', 'none') as advice,
    if(rate = 8, 2.2, null) as best_price, if(rate = 8, 30, null) as margin_gain,
    margin_gain - 18 as margin_gain_low, margin_gain + 10 as margin_gain_high,
    if(rate = 8, null, 'price_never_moved') as reason, 'About the price.' as message
from items;

create table marts.lm_competitors as
select group_id, bin, 'kiosk' as competitor_id, 30::double as lost_sales from marts.lm_market;

create table marts.lm_elasticities as
select 's1 / Tea' as group_id, *, 0.1::double as std_error
from (values
    ('green', 'green', -1.5), ('green', 'black', 0.25),
    ('black', 'green', 0.75), ('black', 'black', -2)
) as pairs(product_id, price_of_product_id, elasticity);

create table marts.lm_parameters as
select group_id, 'choice' as part, null::varchar as product_id, 'log_price' as term,
    -2.5::double as estimate, 0.25::double as std_error
from marts.lm_fits;

create table marts.lm_lost_share_profile as
select group_id, step / 20 as lost_share, 3.84 * (step - 8) ** 2 as deviance
from marts.lm_fits, range(1, 20) as steps(step);

create table marts.lm_data_quality as
select 'transactions' as source, '<b>used</b>' as outcome, 1234 as n_rows;
"""

_SINCE_THE_FIRST_RELEASE = (
    "groups products stockouts substitution forecast_accuracy orders alerts range prices"
)
AS_FIRST_RELEASED = (
    "".join(f"drop table marts.lm_{name};" for name in _SINCE_THE_FIRST_RELEASE.split())
    + """
    drop table fit.fit_backtests;
    alter table marts.lm_demand drop revenue;
    alter table marts.lm_market drop arrivals_low;
    alter table marts.lm_market drop arrivals_high;
    create or replace table marts.lm_fits as
    select * exclude (
        recapture_rate, stockout_confidence, stockout_reason, stockout_own_sd, stockout_shared_sd
    ) from marts.lm_fits;
    """
)


def create_marts(connection):
    connection.execute(_MARTS)

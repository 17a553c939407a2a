"""Small marts with figures that are easy to check by eye."""

from lmsql.results.tables import BIN, COLUMNS, PUBLISHED

# "vague" has the figures that `show_unidentified` lets into the marts: all of them begin 777.
_ROWS = """
insert into marts.lm_fits by name
select * from (values
    ('tea', 'ok', 'identified', null, 0.4, 0.35, 0.45, 30, 25, 35, 60, 0.0),
    ('coffee', 'ok', 'weak', 'Give lost_share.', 0.6, 0.3, 0.8, 20, 10, 28, 200, 0.7),
    ('vague', 'ok', 'unidentified', 'Prices never changed.', 0.777, 0, 1,
        77700, 50, 90000, 155400, 0),
    ('empty', 'skipped', null, 'It has no sales.', null, null, null, null, null, null, null, null)
) as fits(
    group_id, status, identification, message, lost_share, lost_share_low, lost_share_high,
    stockout_lost_sales, stockout_lost_sales_low, stockout_lost_sales_high, stockout_lost_revenue,
    zero_share
);
alter table marts.lm_fits add stockout_lost_revenue_low double;
alter table marts.lm_fits add stockout_lost_revenue_high double;
update marts.lm_fits
set sales = 500, n_bins = 10, n_products = 2,
    stockout_lost_revenue_low =
        stockout_lost_sales_low * stockout_lost_revenue / stockout_lost_sales,
    stockout_lost_revenue_high =
        stockout_lost_sales_high * stockout_lost_revenue / stockout_lost_sales
where status = 'ok';

create temp view bins as
select group_id, timestamp '2025-01-06' + to_weeks(week) as bin, week,
    if(group_id = 'vague', 77700, 10) as guess
from marts.lm_fits, range(12) as weeks(week)
where status = 'ok';
create temp view products as from (values ('green'), ('black')) as products(product_id);

insert into marts.lm_market by name
select group_id, bin, 41 + 2 * week as sales, 80 + guess as expected_arrivals,
    3 * guess as lost_sales, guess as lost_to_competitors,
    if(week = 4, guess, 0) as stockout_lost_sales
from bins where week < 10;

alter table marts.lm_demand add availability double;
alter table marts.lm_demand add stockout_is_inferred boolean;
insert into marts.lm_demand by name
select group_id, bin, product_id, not (week = 4 and product_id = 'green') as available,
    20.5 + week as sales, 24 as expected_sales, if(available, 0, guess) as stockout_lost_sales,
    2 * stockout_lost_sales as stockout_lost_revenue, guess / 10 as recaptured_sales,
    available::double as availability, group_id = 'coffee' and not available as stockout_is_inferred
from bins, products where week < 10;

insert into marts.lm_forecast by name
select scenario, group_id, bin, product_id, units as expected_sales, units - 5 as sales_low,
    units + 6 as sales_high, 2 * units as expected_revenue
from bins, products, (values ('baseline', 25), ('sale', 30)) as scenarios(scenario, units)
where week >= 10;

insert into marts.lm_competitors by name
select group_id, bin, 'kiosk' as competitor_id, guess as lost_sales from bins where week < 10;

insert into marts.lm_elasticities by name
from (values
    ('tea', 'green', 'green', -1.5), ('tea', 'green', 'black', 0.25),
    ('tea', 'black', 'green', 0.75), ('tea', 'black', 'black', -2)
) as cells(group_id, product_id, price_of_product_id, elasticity);

insert into marts.lm_lost_share_profile
select group_id, step / 20, if(group_id = 'vague', 0, 3.84 * (step - 8) ** 2)
from marts.lm_fits, range(1, 20) as steps(step) where status = 'ok';

create table marts.lm_backtest as
from (values
    ('tea', 'lmsql', 0.2), ('tea', 'product_mean', 0.3), ('tea', 'log_log', 0.25),
    ('coffee', 'lmsql', 0.4), ('coffee', 'product_mean', 0.3)
) as scores(group_id, model, wmape);

create table marts.lm_data_quality as
select 'transactions' as source, '<b>used</b>' as outcome, 1234 as n_rows;
"""


def create_marts(connection):
    connection.execute("create schema marts")
    for name in PUBLISHED:
        columns = ", ".join(
            f"{column} {'TIMESTAMP' if kind == BIN else kind}"
            for column, kind in COLUMNS[name].items()
        )
        connection.execute(f"create table marts.lm_{name} ({columns})")
    connection.execute(_ROWS)

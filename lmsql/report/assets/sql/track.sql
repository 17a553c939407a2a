-- One row per past forecast of an item and bin, beside what then sold. `kind` is `published` for
-- the last forecast that a build made of the bin, and `tested` for that of the backtest. As in
-- lm_backtest, a bin in which the shelf was empty throughout says nothing of the forecast.
create or replace temp view report_track as
select
    'published' as kind, group_id, product_id, bin,
    unnest(arg_min({forecast: expected_sales, low: sales_low, high: sales_high, sales: sales}, lead))
from source_accuracy
where expected_sales is not null and sales is not null and availability is distinct from 0
group by group_id, product_id, bin
union all
select 'tested', group_id, product_id, bin, held_out.expected_sales, sales_low, sales_high, sales
from source_held_out as held_out
join source_demand using (group_id, product_id, bin)
where held_out.expected_sales is not null and available;

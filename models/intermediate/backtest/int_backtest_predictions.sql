{# One row per backtested group, held-out bin and product. #}
with lmsql as (
    select group_id, bin::timestamp as bin, product_id, expected_sales, sales_low, sales_high
    from {{ lm_results('forecast', 'fit_backtest') }}
)

select
    group_id,
    bin,
    product_id,
    lmsql.expected_sales as lmsql,
    lmsql.sales_low,
    lmsql.sales_high,
    product_mean,
    log_log
from {{ ref('int_backtest_baselines') }}
left join lmsql using (group_id, bin, product_id)

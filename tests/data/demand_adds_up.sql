-- In each bin, primary demand is sales plus stock-out losses, and arrivals are sales plus lost sales.
select group_id, bin, sum(sales) as sales, sum(stockout_lost_sales) as lost, sum(primary_demand) as total
from {{ ref('lm_demand') }}
group by all
having abs(total - sum(sales) - lost) > 1e-6 * (1 + total)

union all

select group_id, bin, sales, lost_sales, arrivals
from {{ ref('lm_market') }}
where abs(arrivals - sales - lost_sales) > 1e-6 * (1 + arrivals)

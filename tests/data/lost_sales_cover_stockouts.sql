-- Those who met an empty shelf and left are among the lost sales, and no figure is negative.
select group_id, bin, lost_sales, stockout_lost_sales
from {{ ref('lm_market') }}
where lost_sales < stockout_lost_sales - 1e-6 * (1 + stockout_lost_sales) or stockout_lost_sales < -1e-9

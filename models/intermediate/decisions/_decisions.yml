version: 2

models:
  - name: int_today
    description: The moment at which the sales end, which orders and alerts take as now, and the vars of ordering.
  - name: int_recent_sales
    description: Each product's plain rate and scatter of late, for the long tail and the second opinion.
  - name: int_stock_items
    description: Every product with its price, cost, pack and lead time. The long tail is taken apart.
  - name: int_stock_on_hand
    description: Each product's last count, less what has sold since. on_hand is null where the count is too old to use.
  - name: int_coming_demand
    description: The baseline forecast of demand with full shelves, and its errors.
  - name: int_recent_demand
    description: Recent demand, which stands in where the forecast spans less than a week.
  - name: int_cover_weights
    description: How much of each forecast bin falls within a lead time, or a lead time and a review period.
  - name: int_cover_demand
    description: The mean and variance of demand over those days.
  - name: int_order_inputs
    description: That demand beside the stock, the service level and past promotions.
  - name: int_order_levels
    description: In Python, the stock that lasts those days at the service level, and the chance that today's stock does.
  - name: int_unsold_stock
    description: Stock in the books of rare or long silent products that should have sold by now.
  - name: int_alerts
    description: Empty shelves, stock that will not last and repeated stock-outs, with the units at risk.
  - name: int_horizon_totals
    description: Each choice's demand over the horizon, with its error, price and cost.
  - name: int_drops
    description: What a unit of each product is worth, and what its buyers would buy instead.
  - name: int_drop_losses
    description: In Python, what dropping each product would lose, with a range.
  - name: int_seen_prices
    description: The range of prices that each product has had without a display or other promotion.
  - name: int_price_effects
    description: What each price does to the product's own sales and to the others' margins.
  - name: int_best_prices
    description: In Python, the price that earns the group most, and its gain with a range.

version: 2

models:
  - name: int_today
    description: The moment at which the sales end, which orders and alerts take as now, and the vars of ordering.
  - name: int_recent_sales
    description: Each product's plain rate and scatter of late, for the long tail and the second opinion.
  - name: int_stock_items
    description: Every product with its price, cost, pack and lead time. The long tail is taken apart.
  - name: int_shared_products
    description: The products for which a count that names no store may be another store's.
  - name: int_stock_on_hand
    description: Each product's last count, less what has sold since. on_hand is null where the count is too old to use.
  - name: int_coming_demand
    description: The baseline forecast of demand with full shelves, and its errors.
  - name: int_closed_days
    description: The days to come on which a group takes no delivery.
  - name: int_order_terms
    description: Each product's supplier, order date, delivery dates and limits, with the overrides that hold.
  - name: int_order_costs
    description: Whether a product is ordered for service or for profit, and what a unit short, held or wasted costs.
  - name: int_sale_spans
    description: The sales with the time that each line covers, to set against counts.
  - name: int_open_orders
    description: Open orders in the groups that they hold in, and until when a late one is trusted.
  - name: int_stock_batches
    description: Stock on the shelf and on its way, by arrival and expiry. Missing dates are inferred here.
  - name: int_order_inputs
    description: Demand by day, the batches and the terms, as the order rule takes them.
  - name: int_order_levels
    description: In Python, each product's own order, the level for those with no count, and the lost sales and waste to expect.
  - name: int_order_lines
    description: Each order's stock and caveats.
  - name: int_short_orders
    description: The lines of orders that are below their supplier's minimum. From here on, models look across families.
  - name: int_top_ups
    description: In Python, those orders topped up on CBC, or put off.
  - name: int_excess_stock
    description: Stock that is dead, will expire, or will not sell in good time.
  - name: int_unsold_stock
    description: Stock in the books of rare or long silent products that should have sold by now.
  - name: int_alerts
    description: Empty shelves, stock that will not last, overdue orders and repeated stock-outs, with the units at risk.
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

version: 2

models:
  - name: lm_orders
    description: >
      What to order today, with one row per group and product. Today is where the sales end. An order
      serves the days from its own delivery until the next.
    columns:
      - &group_id {name: group_id, description: The group of products that substitute for each other.}
      - &product_id {name: product_id, description: The product.}
      - {name: order_up_to, description: "For a product with no count: the stock, on hand and on order, that lasts until next_due_at. 0 where no demand is expected."}
      - {name: order_quantity, description: "What to order today, in whole packs. 0 if today is not an order day. Null without a usable count."}
      - {name: days_of_cover, description: The days that on_hand lasts at the expected rate of demand.}
      - &on_hand {name: on_hand, description: "The last count, with what has come, sold and expired since. Null without a usable count."}
      - &on_order {name: on_order, description: What is ordered and taken to be still on its way.}
      - {name: counted_at, description: When it was last counted.}
      - {name: pack_size, description: "Units in a pack, from the products source."}
      - {name: lead_time_days, description: "Days from order_at to due_at: the product's lead time, or its supplier's, or the var, and then until a day of delivery."}
      - {name: review_days, description: "Days that the order serves, from due_at to next_due_at."}
      - {name: service_level, description: The chance of no stock-out in those days that was asked for. Null where it is ordered for profit.}
      - {name: expected_demand, description: "Units wanted from now until next_due_at, with full shelves and with unplanned promotions at their usual rate."}
      - {name: days_beyond_forecast, description: "Those of the days that lie past the forecast, whose last week is then repeated."}
      - {name: chance_of_lasting, description: "The chance of no stock-out in the days served, or without a count, that order_up_to is enough. Whole packs and limits make it differ from service_level."}
      - {name: order_cost, description: order_quantity at the product's cost.}
      - {name: expected_revenue, description: expected_demand at the price that the product has in most bins of the forecast.}
      - &message {name: message, description: The row in words.}
      - &caveat {name: caveat, description: "The guesses behind the row, or null if there are none."}
      - {name: second_opinion, description: "Why a plain estimate from recent sales took the model's place. Null where the model's figures stand."}
      - &store {name: store, description: "The store, or null if the sales name none."}
      - &supplier_id {name: supplier_id, description: "The supplier, as the products source names it, or null."}
      - &order_at {name: order_at, description: "When to order: now, or the supplier's next order day."}
      - {name: due_at, description: When that order is on the shelf.}
      - {name: next_due_at, description: When the order after it is.}
      - {name: order_for, description: service or profit.}
      - {name: planned_quantity, description: "What to order at order_at, as things stand. On an order day it is order_quantity."}
      - {name: limited_by, description: "What made the quantity differ from the need: pack, min_order_quantity, min_stock, max_stock, override or supplier_minimum. Else null."}
      - {name: stock_at_delivery, description: The stock expected to be left at due_at.}
      - {name: demand_after_delivery, description: Units wanted from due_at to next_due_at.}
      - {name: lost_before_delivery, description: "Units expected to find the shelf empty before due_at, which this order cannot help."}
      - {name: expected_lost_sales, description: "Units expected to find it empty from due_at to next_due_at, with planned_quantity ordered."}
      - {name: expected_waste, description: "Units expected to expire unsold, of those on hand, on order and in planned_quantity."}
      - {name: range_state, description: "selling, launch, ending, out_of_stock, unclear, ended, replaced or never_sold."}
      - {name: still_sold_probability, description: "The chance that it is still sold: 0 or 1 where you or the stock records say, and else from its silence. Null for a product within (other)."}

  - name: lm_purchase_orders
    description: >
      The lines of lm_orders added up, with one row per supplier, store and order date. A supplier from
      which nothing is needed has no row.
    columns:
      - *supplier_id
      - *store
      - *order_at
      - {name: due_at, description: When the last of its lines is on the shelf.}
      - {name: lines, description: Products to order today.}
      - {name: units, description: Their units.}
      - {name: value, description: "Their cost, of those that have one."}
      - *message
      - {name: supplier_name, description: "The supplier's name, or else its id."}
      - {name: status, description: "ready, topped_up (to the minimum), waits (for the minimum) or not_due. The last two have no lines."}
      - {name: min_order_value, description: The least that the supplier lets an order cost.}
      - {name: min_order_units, description: The fewest units that it lets an order hold.}

  - name: lm_overstock
    description: One row per group and product with too much stock, the most money first.
    columns:
      - *group_id
      - *product_id
      - {name: excess_units, description: "Units on hand and on order that will expire, or will not sell within overstock_days even if demand runs high."}
      - {name: excess_value, description: "Those units at their cost, or at their price if they have no cost."}
      - *message
      - *store
      - {name: kind, description: "dead (no demand is expected), expiring or slow."}
      - *on_hand
      - *on_order
      - {name: days_of_cover, description: The days that on_hand lasts. Null for dead stock.}
      - {name: short_store, description: "Another store that is about to run out of the product, or to order it. Else null."}
      - {name: short_group_id, description: The product's group there.}

  - name: lm_alerts
    description: What to look at today, with one row per group, product and kind of alert.
    columns:
      - *group_id
      - *product_id
      - name: kind
        description: >
          out_of_stock, phantom_stock (in the books but not selling), running_out (before an order
          can arrive), overdue_order or repeated_stockouts.
      - {name: revenue_at_risk, description: units_at_risk at the product's price. Null without one.}
      - *message
      - {name: units_at_risk, description: "Units that will be lost if nothing is done, after those who take another product."}
      - {name: probability, description: "That the shelf is empty, or will be. Null for overdue_order and repeated_stockouts."}
      - {name: rank, description: "1 for the most revenue at risk. Alerts without a price come last, by units."}

  - name: lm_range
    description: >
      What dropping one product, and no other, would lose over the forecast's horizon, with one row per
      group and product in the forecast. A negative loss is a gain. Ranges hold 90%.
    columns:
      - *group_id
      - *product_id
      - &days {name: days, description: The days that the totals cover.}
      - {name: expected_sales, description: Units that it would sell with full shelves.}
      - {name: expected_revenue, description: Those units at its price.}
      - {name: kept_share, description: The share of them that would move to other products.}
      - {name: to_product_id, description: The product that would gain most.}
      - {name: lost_sales, description: Units that the group would lose.}
      - {name: lost_sales_low, description: &low The low end of its range.}
      - {name: lost_sales_high, description: &high The high end of its range.}
      - {name: lost_revenue, description: Revenue that the group would lose. Null without a price.}
      - {name: lost_revenue_low, description: *low}
      - {name: lost_revenue_high, description: *high}
      - {name: lost_margin, description: Margin that the group would lose. Null without a price or a cost.}
      - {name: lost_margin_low, description: *low}
      - {name: lost_margin_high, description: *high}
      - *message
      - *caveat

  - name: lm_prices
    description: >
      The price, among those seen, at which the whole group earns most margin over the forecast's
      horizon, with one row per group and product in the forecast. Ranges hold 90%.
    columns:
      - *group_id
      - *product_id
      - *days
      - {name: price, description: Its price in most bins of the forecast.}
      - {name: cost, description: "What a unit costs, from the products source."}
      - {name: lowest_price, description: The lowest price judged. It was charged in the last year without a display or other promotion.}
      - {name: highest_price, description: The highest price judged.}
      - {name: advice, description: "raise, lower, keep or none."}
      - {name: best_price, description: "The price to charge, or null where there is no advice."}
      - {name: margin_gain, description: "The margin that the group gains by it, if its other prices stay."}
      - {name: margin_gain_low, description: *low}
      - {name: margin_gain_high, description: *high}
      - {name: margin_from_others, description: The part of the gain that falls on the group's other products. A cut makes it negative.}
      - name: reason
        description: >
          Why there is no advice: no_price, no_cost, rare_product, price_never_moved,
          only_with_promotion, no_price_effect or too_uncertain.
      - *message
      - *caveat
      - {name: second_opinion, description: "Why today's price is advised instead of the forecast's choice, or null where that stands."}

version: 2

models:
  - name: lm_orders
    description: >
      What to order today, with one row per group and product. Today is where the sales end. An order
      has to last the lead time and the review period, until the order after it arrives.
    columns:
      - &group_id {name: group_id, description: The group of products that substitute for each other.}
      - &product_id {name: product_id, description: The product.}
      - {name: order_up_to, description: "The stock, on hand and on order, that lasts with the chance service_level. 0 where no demand is expected."}
      - {name: order_quantity, description: "order_up_to less on_hand and on_order, rounded up to whole packs. Null without a usable count."}
      - {name: days_of_cover, description: The days that on_hand lasts at the expected rate of demand.}
      - {name: on_hand, description: "The last count, less what has sold since. Null without a usable count."}
      - {name: on_order, description: What is ordered and taken to be still on its way.}
      - {name: counted_at, description: When it was last counted.}
      - {name: pack_size, description: "Units in a pack, from the products source."}
      - {name: lead_time_days, description: "Days from order to shelf: the product's own, or else the var."}
      - {name: review_days, description: Days between orders.}
      - {name: service_level, description: The chance of lasting that was asked for.}
      - {name: expected_demand, description: "Units wanted in lead_time_days + review_days, with full shelves and with unplanned promotions at their usual rate."}
      - {name: days_beyond_forecast, description: "Those of the days that lie past the horizon, for which the forecast is repeated or recent demand stands in."}
      - {name: chance_of_lasting, description: The chance that order_up_to is enough. Whole units make it differ from service_level.}
      - {name: order_cost, description: order_quantity at the product's cost.}
      - {name: expected_revenue, description: expected_demand at the product's regular price.}
      - &message {name: message, description: The row as one sentence.}
      - &caveat {name: caveat, description: "The guesses behind the row, or null if there are none."}
      - {name: second_opinion, description: "Why a plain estimate from recent sales took the model's place. Null where the model's figures stand."}

  - name: lm_alerts
    description: What to look at today, with one row per group, product and kind of alert.
    columns:
      - *group_id
      - *product_id
      - name: kind
        description: >
          out_of_stock, phantom_stock (in the books but not selling), running_out (before an order
          can arrive) or repeated_stockouts.
      - {name: revenue_at_risk, description: units_at_risk at the product's price. Null without one.}
      - *message
      - {name: units_at_risk, description: "Units that will be lost if nothing is done, after those who take another product."}
      - {name: probability, description: "That the shelf is empty, or will be. Null for repeated_stockouts."}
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
      - {name: price, description: Its regular price in the forecast.}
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

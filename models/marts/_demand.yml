version: 2

models:
  - name: lm_market
    description: >
      Arrivals and lost sales, with one row per group and bin. Arrivals and lost sales are null for
      groups that are unidentified or were not fitted; stock-out losses are always given.
    columns:
      - &group_id
        name: group_id
        description: The group of products that substitute for each other.
      - &bin
        name: bin
        description: Start of the bin, in local time.
      - {name: sales, description: Units sold.}
      - {name: expected_arrivals, description: "People expected to consider the group, by the arrival model."}
      - {name: arrivals, description: "sales + lost_sales. They consider the group, and are not store traffic."}
      - {name: lost_sales, description: "Everyone who came and bought nothing from us, for any reason. Never below stockout_lost_sales."}
      - {name: lost_share, description: lost_sales / arrivals.}
      - {name: lost_to_no_purchase, description: The part of lost_sales that bought from nobody we know of.}
      - {name: lost_to_competitors, description: The part of lost_sales that bought from a known rival.}
      - {name: stockout_lost_sales, description: Units that the full assortment would have sold on top.}
      - &identification
        name: identification
        description: As in lm_fits.
      - {name: arrivals_low, description: "The fewest arrivals that the sales allow. Given for every fitted group, and meant to hold for its sum over the bins."}
      - {name: arrivals_high, description: "The most that the store's baskets, its door counts or the sales allow. Null if no upper end is known."}
      - {name: as_of, description: "Where the sales ended at the last full build. A refresh does not move it."}

  - name: lm_demand
    description: >
      Demand, with one row per group, bin and listed product, in stock or not. Only expected_sales
      needs a fit. lm_fits says how far a group's stock-out figures can be believed.
    columns:
      - *group_id
      - *bin
      - {name: product_id, description: "The product, or (other) for all the rare ones together."}
      - {name: available, description: Whether it was on the shelf for any part of the bin.}
      - {name: sales, description: Units sold.}
      - {name: expected_sales, description: "Units that the LM fit expects with the shelf as it was. Null without a fit, and in the bins since the last full build."}
      - {name: primary_demand, description: Units that it would have sold with every listed product on the shelf.}
      - {name: recaptured_sales, description: Units that it sold to people whose first choice was out of stock.}
      - {name: stockout_lost_sales, description: Its demand that bought nothing from us because it was out of stock.}
      - {name: stockout_lost_revenue, description: Those units at its price.}
      - {name: availability, description: The expected share of the bin's trade during which it was on the shelf.}
      - {name: stockout_is_inferred, description: "Whether a stock-out in lm_stockouts that was worked out from sales touches the bin."}
      - {name: bulk_sales, description: "The part of sales and primary_demand that was a bulk order, and moved no estimate."}
      - {name: revenue, description: "What its sales took, or else sales at the offers' price. Null if it never had a price."}

  - name: lm_stockouts
    description: >
      One row per stock-out that is logged, or at least as likely as not. Fainter suspicions count in
      lm_demand and have no row here.
    columns:
      - *group_id
      - {name: product_id, description: The product that was out of stock.}
      - {name: started_at, description: "When the shelf emptied, in local time."}
      - {name: ended_at, description: "When it was filled again, or null while the stock-out runs."}
      - {name: is_inferred, description: "Whether it was worked out from sales, not read from a log."}
      - {name: probability, description: The probability that the shelf was empty.}
      - {name: stockout_lost_sales, description: "Units that it cost, after those who took another product."}
      - {name: stockout_lost_revenue, description: "Those units at the product's price then, or null without one."}

  - name: lm_substitution
    description: Where a product's buyers go when it is missing, with one row per group, product and second choice.
    columns:
      - *group_id
      - {name: product_id, description: The product that they wanted.}
      - {name: to_product_id, description: "What they take from today's assortment instead, or null if they buy nothing."}
      - {name: share, description: The share of its buyers who do so. A product's shares add up to 1.}
      - {name: learnt_share, description: "From 0 to 1: how far the pair's own sales decide the share, rather than brands and market shares."}
      - {name: as_of, description: "Where the sales ended at the last full build. A refresh does not move it."}

  - name: lm_competitors
    description: Sales lost to each rival, with one row per group, bin and rival.
    columns:
      - *group_id
      - *bin
      - {name: competitor_id, description: The rival.}
      - {name: lost_sales, description: Units that it is estimated to have sold. Null if unidentified.}
      - {name: share, description: Its share of arrivals. Null if unidentified.}
      - *identification
      - {name: as_of, description: "Where the sales ended at the last full build. A refresh does not move it."}

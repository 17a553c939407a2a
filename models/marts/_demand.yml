version: 2

models:
  - name: lm_market
    description: >
      Arrivals and lost sales, with one row per group and bin. The estimates are null for groups that
      are unidentified or were not fitted.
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
      - {name: lost_sales, description: "Everyone who came and bought nothing from us, for any reason."}
      - {name: lost_share, description: lost_sales / arrivals.}
      - {name: lost_to_no_purchase, description: The part of lost_sales that bought from nobody we know of.}
      - {name: lost_to_competitors, description: The part of lost_sales that bought from a known rival.}
      - {name: stockout_lost_sales, description: Units that the full assortment would have sold on top.}
      - &identification
        name: identification
        description: As in lm_fits.

  - name: lm_demand
    description: >
      Demand, with one row per group, bin and listed product, in stock or not. Figures that depend on
      the market's size are null for groups that are unidentified or were not fitted.
    columns:
      - *group_id
      - *bin
      - {name: product_id, description: "The product, or (other) for all the rare ones together."}
      - {name: available, description: Whether it was on the shelf for any part of the bin.}
      - {name: sales, description: Units sold.}
      - {name: expected_sales, description: Units that the model expects with the shelf as it was.}
      - {name: primary_demand, description: Units that it would have sold with every listed product on the shelf.}
      - {name: recaptured_sales, description: Units that it sold to people whose first choice was out of stock.}
      - {name: stockout_lost_sales, description: Its demand that bought nothing from us because it was out of stock.}
      - {name: stockout_lost_revenue, description: Those units at its price.}
      - {name: availability, description: Share of the bin's trading time for which it was on the shelf.}
      - {name: stockout_is_inferred, description: "Whether its stock-out was worked out from sales, not read from the offers."}

  - name: lm_competitors
    description: Sales lost to each rival, with one row per group, bin and rival.
    columns:
      - *group_id
      - *bin
      - {name: competitor_id, description: The rival.}
      - {name: lost_sales, description: Units that it is estimated to have sold. Null if unidentified.}
      - {name: share, description: Its share of arrivals. Null if unidentified.}
      - *identification

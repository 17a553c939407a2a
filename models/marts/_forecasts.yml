version: 2

models:
  - name: lm_forecast
    description: Sales to come, with one row per scenario, group, future bin and product.
    columns:
      - {name: scenario, description: "baseline, or a name from the scenarios source."}
      - &group_id
        name: group_id
        description: The group of products that substitute for each other.
      - &bin
        name: bin
        description: Start of the bin, in local time.
      - {name: product_id, description: "The product, or (other) for all the rare ones together."}
      - {name: available, description: Whether the scenario has it on the shelf.}
      - {name: price, description: The price that the forecast assumes.}
      - {name: expected_sales, description: Units expected.}
      - {name: sales_low, description: Low end of the 80% prediction interval.}
      - {name: sales_high, description: High end of the 80% prediction interval.}
      - {name: expected_revenue, description: expected_sales at that price.}
      - {name: is_extrapolated, description: "The offer or date lies too far from the history to rely on this row."}

  - name: lm_what_if_basis
    description: >
      The baseline forecast taken apart, rivals included, for the stored macros lm_what_if,
      lm_what_if_price and lm_what_if_removed.
    columns:
      - *group_id
      - *bin
      - {name: product_id, description: The product or rival.}
      - {name: is_competitor, description: Whether it is a rival.}
      - {name: availability, description: Share of the bin for which it is on the shelf.}
      - {name: price, description: Its price in the baseline.}
      - {name: attraction, description: "Its attraction at that price, where buying nothing has 1."}
      - {name: sales_scale, description: Its expected sales / its share of arrivals.}
      - {name: expected_sales, description: Units expected in the baseline.}
      - {name: is_extrapolated, description: Whether lm_forecast marks the baseline's row.}
      - {name: trusted_attraction, description: A what-if that takes its attraction above this marks the whole bin.}
      - {name: trusted_sales, description: A what-if that takes its sales above this marks the row.}
      - {name: form, description: "mnl, mci, linear, or size_profile where nothing substitutes."}

  - name: lm_backtest
    description: Forecast error on held-out bins, with one row per group and model.
    data_tests:
      - wmape_under:
          arguments: {max_wmape: 1}
          config: {severity: warn}
    columns:
      - *group_id
      - {name: model, description: "lmsql, or the baseline product_mean or log_log."}
      - {name: wmape, description: "Sum of absolute errors / sum of sales, over products and bins."}
      - {name: bias, description: Sum of errors / sum of sales. Above zero the forecast was too high.}
      - {name: interval_coverage, description: "Share of sales within the 80% interval, for lmsql."}
      - {name: sales, description: Units sold in the rows scored.}
      - {name: n_bins, description: Bins scored.}
      - {name: n_rows, description: Product-bins scored.}
      - {name: first_bin, description: Start of the first bin scored.}

  - name: lm_elasticities
    description: Own and cross price elasticities, with one row per group and pair of products.
    columns:
      - {name: group_id, description: The group of products that substitute for each other.}
      - {name: product_id, description: The product whose sales change.}
      - {name: price_of_product_id, description: The product whose price changes.}
      - {name: elasticity, description: Percent change in sales for a 1% rise in that price.}
      - {name: diversion_ratio, description: "Share of the sales that price_of_product_id loses which go to product_id."}
      - {name: identification, description: "As in lm_fits. Cross effects depend on the market's size."}

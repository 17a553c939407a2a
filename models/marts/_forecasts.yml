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
      - &product_id
        name: product_id
        description: The product, or (other) for the long tail of rare ones.
      - {name: available, description: Whether the scenario has it on the shelf.}
      - {name: price, description: The price that the forecast assumes.}
      - &expected_sales
        name: expected_sales
        description: Units expected, if the shelf is empty only where the offers say so.
      - &sales_low
        name: sales_low
        description: Low end of the 80% prediction interval.
      - &sales_high
        name: sales_high
        description: High end of the 80% prediction interval.
      - {name: expected_revenue, description: expected_sales at that price.}
      - {name: is_extrapolated, description: "The row rests on a price or feature outside those seen, or on no history at all."}
      - &lead
        name: lead
        description: 1 for the first bin after the sales, 2 for the next, and so on.
      - {name: expected_demand, description: Units wanted if every shelf is full.}
      - {name: usual_promotions_sales, description: "expected_sales, but with promotions at last year's rate in the bins that no plan reaches."}
      - {name: sales_sd, description: Standard deviation of the bin's sales around expected_sales.}
      - name: lasting_sd
        description: >
          The part of sales_sd that is the same error in every bin. A sum of one product's bins has
          the variance sum(sales_sd^2 - lasting_sd^2) + sum(lasting_sd)^2.
      - {name: cumulative_sales, description: Units expected from the first future bin through this one.}
      - {name: cumulative_sales_low, description: Low end of the 80% interval of that sum.}
      - {name: cumulative_sales_high, description: High end of the 80% interval of that sum.}
      - {name: second_opinion, description: "Why a plain estimate from recent sales took the model's place. Null where the model's figures stand."}
      - &demand_factor
        name: demand_factor
        description: What the overrides multiply this bin's figures by. 1 without any.
      - &model_sales
        name: model_sales
        description: expected_sales without the overrides.
      - &override_note
        name: override_note
        description: The note of the bin's first override, or null.
      - {name: comeback_chance, description: "For a product that looks ended by its silence, the chance that it sells again by this bin, which the other figures include. Otherwise null."}

  - name: lm_forecast_method
    description: One row that says how lm_forecast was made.
    columns:
      - &forecaster
        name: forecaster
        description: model, boosted, or blend for the mean of the two.
      - {name: boosted_share, description: "The weight of the boosted forecast: 0, 0.5 or 1."}
      - {name: reason, description: Why that forecaster ran.}
      - {name: intervals, description: What the intervals were calibrated on.}
      - {name: caveat, description: "What the forecast lacks, such as a region's holidays, or null."}

  - name: lm_forecast_history
    description: >
      Each baseline as it was published, with one row per origin, group, bin and product. The var
      forecast_history says how many origins are kept. Kept through --full-refresh.
    columns:
      - &origin
        name: origin
        description: Start of the first bin that was forecast.
      - *group_id
      - *bin
      - *product_id
      - *lead
      - {name: ends_at, description: End of the bin.}
      - {name: available, description: Whether the baseline had it on the shelf.}
      - {name: price, description: The price that the baseline assumed.}
      - *expected_sales
      - *sales_low
      - *sales_high
      - *forecaster
      - *demand_factor
      - *model_sales
      - *override_note

  - name: lm_forecast_accuracy
    description: The rows of lm_forecast_history whose bin has passed, beside what then sold.
    columns:
      - *origin
      - *group_id
      - *bin
      - *product_id
      - *lead
      - *expected_sales
      - *sales_low
      - *sales_high
      - {name: sales, description: Units sold.}
      - {name: primary_demand, description: Units that full shelves would have sold.}
      - {name: availability, description: Share of the bin for which it was in stock.}
      - *demand_factor
      - *model_sales
      - *override_note
      - {name: override_gain, description: "Units by which the override brought the forecast nearer to primary_demand. Negative if it did harm, and null without one."}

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
      - {name: attraction, description: "What its own price and features multiply its demand by, where its usual offer has 1."}
      - {name: sales_scale, description: Its demand with full shelves / its attraction.}
      - {name: expected_sales, description: Units expected in the baseline.}
      - {name: is_extrapolated, description: Whether lm_forecast marks the baseline's row.}
      - {name: trusted_attraction, description: A what-if that takes its attraction above this marks the whole bin.}
      - {name: trusted_sales, description: A what-if that takes its sales above this marks the row.}
      - {name: form, description: "log_linear, or size_profile where nothing substitutes."}
      - *lead
      - {name: was_listed, description: Whether it was listed at the end of the sales.}
      - {name: lowest_price, description: The lowest price in its history.}
      - {name: highest_price, description: The highest price in its history.}
      - {name: price_floor, description: Cuts below this price are not taken to sell any more.}
      - {name: dip_elasticity, description: "Percent of a bin's demand that a 1% price cut takes from the bins after it, in all."}
      - {name: dip_decay, description: The share of that dip which is left after each bin.}
      - {name: price_switching, description: "How readily its buyers switch at a change in its price, where 1 is as readily as when it is missing."}

  - name: lm_elasticities
    description: The price elasticities of the forecast, with one row per group and pair of products. In a group of over 50, a product is paired only with itself and its second choices.
    columns:
      - *group_id
      - {name: product_id, description: The product whose sales change.}
      - {name: price_of_product_id, description: The product or rival whose price changes.}
      - {name: elasticity, description: "Percent change in sales for a 1% rise in that price, at the baseline forecast. Null if no price in its category moved."}
      - {name: diversion_ratio, description: "Share of the sales that a price rise costs price_of_product_id which go to product_id. At most its share in lm_substitution, among the products on offer."}
      - {name: identification, description: "As in lm_fits. The elasticities do not depend on it."}
      - {name: std_error, description: Standard error of the elasticity.}

  - name: lm_backtest
    description: Forecast error on held-out bins, over all origins, with one row per group and model.
    data_tests:
      - wmape_under:
          arguments: {max_wmape: 1}
          config: {severity: warn}
    columns:
      - *group_id
      - name: model
        description: >
          lmsql; its parts, model and boosted; the model without a promotion plan, no_promotions and
          usual_promotions; or a baseline: product_mean, log_log, seasonal_naive, recent_mean, recent_median.
      - {name: wmape, description: "Sum of absolute errors / sum of sales, over products and bins."}
      - {name: bias, description: Sum of errors / sum of sales. Above zero the forecast was too high.}
      - {name: interval_coverage, description: "Share of sales within the 80% interval, for lmsql."}
      - {name: sales, description: Units sold in the rows scored.}
      - {name: n_bins, description: Bins scored.}
      - {name: n_rows, description: Product-bins scored.}
      - {name: first_bin, description: Start of the first bin scored.}
      - {name: n_origins, description: Origins from which those bins were forecast.}
      - {name: demand_wmape, description: "As wmape, against what full shelves would have sold."}
      - {name: demand_bias, description: "As bias, against what full shelves would have sold."}
      - {name: assumes, description: What the model was told of the held-out bins.}
      - {name: as_of, description: "Where the sales ended at the last full build. A refresh does not move it."}

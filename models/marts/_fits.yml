version: 2

models:
  - name: lm_fits
    description: One row per group, fitted or not, with how far its figures can be believed.
    # Add the test gap_within_tolerance to insist on proofs, or unidentified_share_under to insist
    # on lost shares (docs/how-to/ci.md).
    columns:
      - &group_id
        name: group_id
        description: The group of products that substitute for each other.
      - name: status
        description: ok, skipped (the data cannot be fitted) or failed.
        data_tests:
          - accepted_values:
              arguments: {values: [ok, skipped, failed]}
      - {name: message, description: "Why the group was skipped, or what to know about its fit and what would help."}
      - {name: estimator, description: "The estimator that ran: lm, poisson or em."}
      - {name: solver, description: The solver that ran.}
      - {name: objective, description: "The estimator's exact loss at the reported coefficients."}
      - {name: bound, description: "A proved lower bound on that loss, or null."}
      - {name: gap, description: "(objective - bound) / objective, or null without a proof."}
      - {name: lost_share, description: "Total lost sales / total arrivals. Only a guess if the group is unidentified."}
      - {name: lost_share_low, description: Low end of the 95% interval for lost_share.}
      - {name: lost_share_high, description: High end of the 95% interval for lost_share.}
      - {name: identification, description: "Whether the data tells the market's size: identified, weak or unidentified."}
      - {name: at_boundary, description: Whether the lost share ran to the edge of its range.}
      - {name: sales, description: Units sold.}
      - {name: stockout_lost_sales, description: Units that the full assortment would have sold on top. Given for every group with sales.}
      - {name: stockout_lost_sales_low, description: Low end of the 95% range for stockout_lost_sales.}
      - {name: stockout_lost_sales_high, description: High end of the 95% range for stockout_lost_sales.}
      - {name: stockout_lost_revenue, description: Revenue lost to stock-outs. Null without prices.}
      - {name: stockout_lost_revenue_low, description: stockout_lost_sales_low at the mean revenue per lost unit.}
      - {name: stockout_lost_revenue_high, description: stockout_lost_sales_high at the mean revenue per lost unit.}
      - {name: dispersion, description: "Variance of sales around the fit, as a multiple of Poisson's."}
      - {name: attraction, description: "The choice model: mnl, mci or linear."}
      - {name: market_size, description: "The arrival model: exponential, linear, power or free."}
      - {name: zero_sales, description: "The rule that LM used for zero sales: drop, poisson or half."}
      - {name: n_bins, description: Bins in the fit.}
      - {name: n_products, description: Products in the fit.}
      - {name: zero_share, description: How much of the data had zero sales while on offer.}
      - {name: seconds, description: "Time that the fit took: the mean, for groups that were fitted together."}
      - {name: recapture_rate, description: The share of the units wanted from an empty shelf that were bought from another product of the group.}
      - {name: stockout_confidence, description: "How far the stock-out loss can be believed: firm, rough or guess."}
      - {name: stockout_reason, description: "Why it has that confidence, and what would help."}
      - {name: stockout_own_sd, description: The part of the loss's standard deviation that is independent between groups.}
      - {name: stockout_shared_sd, description: "The part that groups share. A total's variance is sum(own_sd²) + sum(shared_sd)²."}
      - {name: stockout_unjudged_share, description: "The share of the units sold on which no stock-out could have been seen, such as those of slow sellers with no counts or log. The loss leaves theirs out."}
      - name: proved_by
        description: >-
          What proved the bound: cbc or highs (the MIP solver), or lp (lmsql's own linear relaxations,
          as with solver ah or when the MIP solver is missing). Null when there is no bound.
      - {name: fit_as_of, description: "Where the sales ended when the group was fitted. A refresh renews only its sales and stock-out figures."}

  - name: lm_parameters
    description: One row per coefficient, in the units of the source.
    data_tests:
      - price_coefficient_negative:
          description: >-
            In these groups a higher price did not lower sales. Check that the price column holds the
            price of one unit, and name promotions as features.
          config: {severity: warn}
    columns:
      - *group_id
      - {name: part, description: "choice (what people pick) or arrival (how many come)."}
      - {name: product_id, description: "The product or rival, or null if the coefficient is shared."}
      - {name: term, description: "intercept, a feature, or feature=level for a category."}
      - {name: estimate, description: The coefficient.}
      - {name: std_error, description: "Its standard error, allowing for overdispersion."}
      - {name: as_of, description: "Where the sales ended at the last full build. A refresh does not move it."}

  - name: lm_lost_share_profile
    description: How much worse a group's sales are explained at other lost shares.
    columns:
      - *group_id
      - {name: lost_share, description: The lost share tried.}
      - {name: deviance, description: "Scaled deviance above the best, if the model is exactly right. Up to 3.84 marks its own 95% interval; that of lm_fits is wider."}
      - {name: as_of, description: "Where the sales ended at the last full build. A refresh does not move it."}

  - name: lm_size_profile
    description: "Shares of demand free of stock-outs, for groups fitted with substitution: false."
    columns:
      - *group_id
      - {name: product_id, description: The size or variant.}
      - {name: share, description: Its share of the group's demand.}
      - {name: sales_share, description: "Its share of the group's sales, which stock-outs distort."}
      - {name: as_of, description: "Where the sales ended at the last full build. A refresh does not move it."}

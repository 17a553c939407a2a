version: 2

models:
  - name: fit_all_bins
    description: >-
      Fits each group's market, and keeps the results in the tables fit_all_bins__<kind>. A refresh
      leaves them as they are. Its own one row describes the latest run.
    columns:
      - name: model
        description: This model's name, by which each run replaces the row of the last.
      - name: lmsql_version
        description: The release of lmsql and a digest of its estimator's code.
      - name: options
        description: The fit options that were set, as JSON.
      - name: n_fitted
        description: Groups fitted in the run.

  - name: fit_expected_sales
    description: The sales that the LM fit expects of each product in each bin, for lm_demand.

  - name: fit_results
    description: Everything that fit_all_bins found, stacked. The marts split it by kind.
    columns:
      - name: kind
        description: Which table the row belongs to, such as fits or market.
      - name: fingerprint
        description: Always null. It is there for queries that name it.

version: 2

models:
  - name: lm_runs
    description: One row for each build or refresh, with its options. Kept through --full-refresh.
    config: &commented
      persist_docs: {relation: true, columns: true}
    columns:
      - name: run_number
        description: Counts this warehouse's builds from 1.
        data_tests: [unique, not_null]
      - name: invocation_id
        description: The id that the build has in target/run_results.json.
      - name: built_at
        description: When the build started, in UTC.
      - name: lmsql_version
        description: The release of lmsql and, after the plus sign, a digest of its estimator's code.
      - name: options
        description: The fit options that were set, as JSON.
      - name: n_groups
        description: Groups in the results.
      - name: n_fitted
        description: Groups whose market was fitted in this run. A refresh fits none.
      - name: n_failed
        description: Groups whose fit failed. The next build tries them again.
      - name: mode
        description: build or refresh.
      - name: reason
        description: Why a run that was asked to refresh built in full.
      - name: data_until
        description: Where the sales ended.
      - name: recent_from
        description: In a refresh, the first bin that it worked out again.
      - name: learnt_until
        description: Where the sales ended at the last full build.

  - name: lm_fit_history
    description: One row for each build and group, to follow the lost share from build to build.
    config: *commented
    columns:
      - &run_number
        name: run_number
        description: The build, as in lm_runs.
      - &group_id
        name: group_id
        description: The group of products that substitute for each other.
      - name: status
        description: ok, skipped or failed.
      - name: estimator
        description: The estimator that ran.
      - name: identification
        description: Whether the data supported the lost share (identified, weak or unidentified).
      - name: lost_share
        description: Total lost sales ÷ total arrivals. Not to be believed where unidentified.
      - name: lost_share_low
        description: Lower end of the lost share's 95% interval.
      - name: lost_share_high
        description: Upper end of the lost share's 95% interval.
      - name: n_bins
        description: Bins that were fitted.
      - name: n_products
        description: Products that were fitted.

  - name: lm_parameter_history
    description: One row for each build and coefficient, to follow drift from build to build.
    config: *commented
    columns:
      - *run_number
      - *group_id
      - name: part
        description: choice or arrival.
      - name: product_id
        description: The product or rival; null for a coefficient that all share.
      - name: term
        description: intercept, or the feature.
      - name: estimate
        description: The coefficient, in the feature's own units.
      - name: std_error
        description: The estimate's standard error.
      - name: estimate_change
        description: The estimate less that of the build before; null if that build had none.

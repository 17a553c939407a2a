version: 2

models:
  - name: int_set_aside
    description: Transactions that are no sales, by group and reason.
  - name: int_quality_counts
    description: The counts in lm_data_quality.
  - name: int_shelf_quality
    description: What was inferred or filled in on the way to the bins, for lm_data_quality.

version: 2

models:
  - name: int_new_groups
    description: Groups whose products have all yet to sell, such as a launch that is its own group.
  - name: int_group_names
    description: The parts of each group's id, with its store's name and attributes.
  - name: int_group_labels
    description: The same, with the group's family. A user's own column of that name is `group_family` here.
  - name: int_product_labels
    description: Each product's name, category, brand, cost and attributes, in each group that has it.
  - name: int_bulk_orders
    description: >
      Purchases of at least eight times a product's usual large one. `bulk_units` is
      their part above a typical purchase, which stays in the marts and is kept out of the fit.

version: 2

models:
  - name: int_slot_sales
    description: Sales by group, product and slot.
  - name: int_products
    description: Each split's products and rivals, and the choice that each belongs to.
  - name: int_choices
    description: Each split's choices.
  - name: int_groups
    description: Each split's groups.
  - name: int_choice_sales
    description: Sales by choice and slot. The backtest's held-out rows have prices and features, but no units.

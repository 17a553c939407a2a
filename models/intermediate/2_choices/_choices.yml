version: 2

models:
  - name: int_slot_sales
    description: Sales by group, product and slot.
  - name: int_sold_products
    description: Each product that has sold, and whether it is too rare to keep its own row.
  - name: int_families
    description: Each group's category and family, and the number of series that it brings.
  - name: int_backtested_groups
    description: In Python, the groups of the learning sample that the backtests use.
  - name: int_products
    description: Each split's products and rivals, and the choice that each belongs to.
  - name: int_choices
    description: Each split's choices.
  - name: int_groups
    description: Each split's groups.
  - name: int_choice_sales
    description: Sales by choice and slot. The backtest's held-out rows have prices and features, but no units.

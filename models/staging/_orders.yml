version: 2

models:
  - name: stg_open_orders
    description: The source open_orders and the project's recorded orders, without rows that have no quantity.
  - name: stg_suppliers
    description: Suppliers' terms, with their weekdays read. caveat says which could not be.

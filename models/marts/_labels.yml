version: 2

models:
  - name: lm_groups
    description: >
      One row per group, to join to the other marts by group_id. Any further part of the id, and
      every further column of the source stores, follows under its own name.
    columns:
      - {name: group_id, description: The group., data_tests: [unique]}
      - {name: name, description: "The group's id, with its store's name in place of the store's id."}
      - {name: store, description: "The part of the id that is the store, or null."}
      - {name: store_name, description: "The store's name from the source stores, or else its id."}
      - {name: category, description: "The part of the id that is the category, or else the one that all its products share, or null."}

  - name: lm_products
    description: >
      One row per group and product, to join to the other marts by group_id and product_id. A
      group's (other) has a row too. Every further column of the source products follows under
      its own name.
    columns:
      - {name: group_id, description: The group.}
      - {name: product_id, description: The product.}
      - {name: name, description: "Its name from the source products or from the transactions, or else its id."}
      - {name: store, description: "The group's store, or null."}
      - {name: category, description: "The group's category, or else the product's, or null."}
      - {name: brand, description: "Its brand, or null."}
      - {name: cost, description: "What one unit costs the seller, or null."}
      - {name: pack_size, description: "It is ordered in multiples of this many units, or null."}
      - {name: lead_time_days, description: "Days from an order to its delivery, or null."}
      - {name: counted_as, description: "The product_id under which the other marts hold it: its own, its successor's if it is replaced, or (other) for a very rare product."}
      - {name: supplier_id, description: "Whom it is ordered from, or null."}
      - {name: price, description: "Its price in the source products, or null."}
      - {name: shelf_life_days, description: "Days for which a delivery can be sold, or null."}
      - {name: min_order_quantity, description: "The fewest units that can be ordered, or null."}
      - {name: min_stock, description: "The least stock to keep, or null."}
      - {name: max_stock, description: "The most stock to hold, or null."}
      - {name: service_level, description: "Its own service level, or null for the project's."}
      - {name: replaces, description: "The product whose place it takes, or null."}
      - {name: status, description: "Its status in the source products, such as active or discontinued, or null."}

# Written by `python -m lmsql.ingest.generate` from lmsql/ingest/sources.py.
version: 2
models:
- name: source_transactions
  description: Till lines, bookings or period totals. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: product_id
    description: The product, as text.
  - name: sold_at
    description: When the sale was made, in local wall time.
  - name: quantity
    description: Units sold; 1 without such a column.
  - name: price
    description: Price per unit, or null.
  - name: revenue
    description: What the line took in all, or null.
  - name: basket_id
    description: The line's receipt or order, or null.
  - name: product_name
    description: The name to show, or null.
  - name: on_hand
    description: Units in stock, or null where none was counted.
  - name: is_closing
    description: Whether on_hand was counted at the end of the row's day or period.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_offers
  description: What was on the shelf, and at what price. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: product_id
    description: The product, as text.
  - name: valid_from
    description: When the row starts to hold, in local wall time.
  - name: valid_to
    description: When the row stops holding (exclusive), or null.
  - name: available
    description: Whether the product was on the shelf, or null where the row does not say.
  - name: price
    description: Price per unit, or null.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_stock
  description: Stock counts. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: product_id
    description: The product, as text.
  - name: counted_at
    description: The day or moment counted, in local wall time. Without such a column, the date in the file's name, or else the end of the sales.
  - name: on_hand
    description: Units in stock, or null where none was counted.
  - name: on_order
    description: Units ordered and not yet delivered, or null.
  - name: is_closing
    description: Whether on_hand was counted at the end of the row's day or period.
  - name: expires_at
    description: When these units expire, or null.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_open_orders
  description: Orders that are placed and not yet delivered. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: product_id
    description: The product, as text.
  - name: quantity
    description: Units still to come.
  - name: due_at
    description: They are on the shelf from then, or null.
  - name: ordered_at
    description: When they were ordered, or null.
  - name: supplier_id
    description: The supplier, as the source suppliers gives it.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_products
  description: Products' names, categories, brands, costs and other attributes. Typed, with every further column. Empty if its var is not set.
  columns:
  - name: product_id
    description: The product, as text.
  - name: name
    description: The name to show.
  - name: category
    description: The products that it competes with.
  - name: brand
    description: Its brand or maker.
  - name: cost
    description: What one unit costs the seller.
  - name: pack_size
    description: It is ordered in multiples of this many units.
  - name: lead_time_days
    description: Days from an order to its delivery.
  - name: supplier_id
    description: The supplier, as the source suppliers gives it.
  - name: price
    description: Its list price per unit.
  - name: shelf_life_days
    description: Days for which a delivery can be sold.
  - name: min_order_quantity
    description: The fewest units in one order.
  - name: min_stock
    description: The fewest units to keep in stock.
  - name: max_stock
    description: The most units to keep in stock.
  - name: service_level
    description: The chance of not running out, from 0 to 1.
  - name: replaces
    description: The product_id whose place it takes.
  - name: status
    description: Such as active or discontinued, as written.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_suppliers
  description: Suppliers' lead times, order days and minimums. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: supplier_id
    description: The supplier, as the products give it.
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: name
    description: The name to show.
  - name: lead_time_days
    description: Days from an order to its delivery.
  - name: order_days
    description: 'The weekdays on which it takes orders: Mon,Thu.'
  - name: delivery_days
    description: 'The weekdays on which it delivers: Tue,Fri.'
  - name: min_order_value
    description: The least cost of one order.
  - name: min_order_units
    description: The fewest units in one order.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_overrides
  description: What a planner knows better than the sales do. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: product_id
    description: The product, as text.
  - name: valid_from
    description: When the row starts to hold, in local wall time.
  - name: valid_to
    description: When the row stops holding (exclusive), or null.
  - name: demand_factor
    description: The forecast is multiplied by this.
  - name: order_quantity
    description: Order exactly this many units.
  - name: min_stock
    description: The fewest units to keep in stock.
  - name: max_stock
    description: The most units to keep in stock.
  - name: service_level
    description: The chance of not running out, from 0 to 1.
  - name: note
    description: Why, in the planner's words.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_stores
  description: Stores' names, regions and other attributes. Typed, with every further column. Empty if its var is not set.
  columns:
  - name: store_id
    description: The store, as the transactions give it.
  - name: name
    description: The name to show.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_calendar
  description: 'What moves arrivals: holidays, weather, door counts. Typed, with any named features. Empty if its var is not set.'
  columns:
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: date
    description: The day or moment, in local wall time.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_competitors
  description: Rivals' offers. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: competitor_id
    description: The rival, as text.
  - name: product_id
    description: The rival's product, where it has several.
  - name: valid_from
    description: When the row starts to hold, in local wall time.
  - name: valid_to
    description: When the row stops holding (exclusive), or null.
  - name: available
    description: Whether the product was on the shelf.
  - name: price
    description: Price per unit, or null.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_market_share
  description: Lost shares that you know already. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: valid_from
    description: When the row starts to hold, in local wall time.
  - name: valid_to
    description: When the row stops holding (exclusive), or null.
  - name: lost_share_low
    description: The least share that bought nothing.
  - name: lost_share_high
    description: The greatest share that bought nothing.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.
- name: source_scenarios
  description: Future or what-if prices and assortments. Typed, with any named features. Empty if its var is not set.
  columns:
  - name: scenario
    description: The scenario's name.
  - name: group_id
    description: The group of products that substitute for each other. Null where the source has no such column, or for a row that holds in every group.
  - name: product_id
    description: The product, as text.
  - name: valid_from
    description: When the row starts to hold, in local wall time.
  - name: valid_to
    description: When the row stops holding (exclusive), or null.
  - name: available
    description: Whether the product was on the shelf.
  - name: price
    description: Price per unit, or null.
  - name: _error
    description: Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for a title, empty or totals row, and with the file and line for one that cannot be read.

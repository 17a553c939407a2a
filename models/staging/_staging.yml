version: 2

models:
  - name: lm_settings
    description: The vars that say where the sources are and how to read them, as JSON.
  - name: stg_transactions
    description: Till lines or totals with a price per unit. `set_aside` says why a row is no sale.
  - name: stg_offers
    description: What was on the shelf. `set_aside` says why a row is not used.
  - name: stg_stock
    description: Stock counts, from the source stock and from a stock column of the transactions, each at the instant that it describes. `lots` lists the units that have an expiry date, soonest first, and `expires_at` is the soonest.
  - name: stg_products
    description: The products' names, costs and attributes. A product that is listed twice keeps its last row.
  - name: stg_new_groups
    description: The group that each product would have, where none with sales can hold it.
  - name: stg_groups
    description: The groups of the transactions, with a column for each part of their id.
  - name: stg_stores
    description: The stores' names and attributes. A store that is listed twice keeps its last row.
  - name: stg_competitors
    description: Rivals' offers, in the shape of stg_offers.
  - name: stg_scenarios
    description: Future or what-if offers, in the shape of stg_offers.
  - name: stg_calendar
    description: Opening days and the calendar's features.
  - name: stg_market_share
    description: Known ranges of the lost share. A null group or date is an open end.

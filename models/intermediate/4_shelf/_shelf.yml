version: 2

models:
  - name: int_offer_spells
    description: Offers and rivals' offers as spells that do not overlap.
  - name: int_shelf_settings
    description: The grain of each split, and the vars of the shelves step.
  - name: int_shelf_choices
    description: The choices whose shelves are estimated.
  - name: int_shelf_periods
    description: Each group's past slots, open or closed.
  - name: int_shelf_sales
    description: Units and purchases, with their times where the sales have them.
  - name: int_shelf_prices
    description: Prices and promotions, from offers and from sales.
  - name: int_shelf_log
    description: What the offers say of the shelf. The long tail is assumed to be in stock.
  - name: int_shelf_counts
    description: Stock counts by choice.
  - name: int_shelf_traffic
    description: Baskets in each group's store, which tell a quiet day from an empty shelf.
  - name: int_shelf_step
    description: >-
      The shelves step, in Python: when each shelf was empty, and what that cost. It writes the
      tables int_shelf_step__groups, __slots (each listed choice and slot), __stockouts, __products
      and __second_choices. A build also leaves __beliefs, __history and __pairs, from which a
      refresh works. Its own one row describes the run.
  - name: int_shelves
    description: Each group's stock-out loss, with its range, recapture rate and confidence.
    columns:
      - {name: lost, description: Units lost to stock-outs.}
      - {name: own_sd, description: The part of that figure's standard deviation that is independent between groups.}
      - {name: shared_sd, description: The part that groups share.}
      - {name: confidence, description: "firm, rough or guess; null if the step failed."}
  - name: int_second_choices
    description: Where each product's buyers go when it is missing.
  - name: int_stock_now
    description: The probability that each product is out of stock now, its last count, and its loss with a range.

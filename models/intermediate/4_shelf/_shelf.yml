version: 2

models:
  - name: int_offer_spells
    description: Offers and rivals' offers as spells that do not overlap.
  - name: int_uncovered
    description: The stretches of time about which the offers say nothing, by choice.
  - name: int_inferred_spells
    description: Listings and stock-outs inferred from sales, within those stretches.
  - name: int_contradictions
    description: Slots with a sale while the offers say out of stock.
  - name: int_spells
    description: Offers, inferences and what is assumed of the future, as spells measured in bins.
  - name: int_shelf_bins
    description: Sales, time listed, time on the shelf, price and features by choice and bin, with gaps still open.

version: 2

models:
  - name: int_listings
    description: What the product list's `status` and `replaces` say.
  - name: int_unsold_products
    description: Launches, and listed products that have never sold, each in its groups.
  - name: int_offers_kind
    description: Whether the offers log stock-outs.
  - name: int_awaited
    description: Products that are on order or were last counted at zero.
  - name: int_last_sales
    description: Each choice's recent pace, and the trading time since its last sale.
  - name: int_still_sold
    description: In Python, the probability that it is still sold, from those alone.
  - name: int_range
    description: Each choice's state, from the user's word, the stock records and that probability.
  - name: int_comebacks
    description: The forecast of products that only a silence calls ended.
  - name: int_product_states
    description: Each product's state, with the reason not to order it and the question to ask.

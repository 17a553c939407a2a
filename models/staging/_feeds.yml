version: 2

models:
  - name: stg_feed_caveats
    description: What to say beside an order about the data behind it. A null product_id is for every product of the group.
  - name: stg_feed_gaps
    description: The time from a store's last sales to everybody else's, in which it is taken to have sold as usual.
  - name: stg_sales_end
    description: Where the last daily, weekly or monthly totals stop, if they cover only a part of their period. Otherwise null.

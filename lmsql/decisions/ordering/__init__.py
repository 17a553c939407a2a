"""What to order where shoppers who meet an empty shelf leave.

    orders = decide(demand, stock, terms)

`rule` is the way in, over `quantity`, `projection` and `paths`, which are compiled. `minimums`
then tops a supplier's order up, and `shelf` plays orders against demand.
"""

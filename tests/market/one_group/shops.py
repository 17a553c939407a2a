"""Small simulated groups, and short ways to fit them and read the answer."""

import numpy as np

import lmsql
from lmsql.simulate.choices import draw


def fit(instance, bins=None, **options):
    """With the search, which is quick, unless the options rule it out or choose otherwise."""
    options = instance.options | options
    uses_lm = options.get("estimator", "auto") in ("auto", "lm")
    if uses_lm and options.get("market_size") != "free":
        options.setdefault("solver", "search")
    return lmsql.fit(instance.bins if bins is None else bins, **options)


def row(result):
    return result.fits.iloc[0]


def estimate(result, term, product=None, part="choice", column="estimate"):
    found = result.parameters.query("term == @term and part == @part")
    found = found[found.product_id.isna() if product is None else found.product_id == product]
    return found[column].item()


def arrival_rate(result):
    return result.market.expected_arrivals.mean()


def shop(seed=0, arrivals=2000, n_bins=80, extra=0, slopes=(), in_stock=1.0, shock=0.0):
    """Three products with price slope −0.8, and `extra` features whose slopes begin `slopes`."""
    random = np.random.default_rng(seed)
    price = random.uniform(1, 5, (3, n_bins))
    columns = {f"x{index}": random.normal(size=price.shape) for index in range(extra)}
    utility = np.array([[1.5], [1.0], [2.0]]) - 0.8 * price
    for slope, values in zip(slopes, columns.values(), strict=False):
        utility = utility + slope * values
    columns["price"] = price
    available = random.uniform(size=price.shape) < in_stock
    options = {"features": list(columns)}
    return draw(
        random, np.exp(utility), arrivals, columns, options, available=available, shock=shock
    )

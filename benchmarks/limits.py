"""One group at its usual size, at ten times that, and past the limits."""

import resource

import numpy as np
import pandas as pd
from loky import ProcessPoolExecutor

import lmsql
from benchmarks.harness import Settings, Table, timed
from lmsql.simulate import paper

TITLE = "Large groups"

# Products, bins, features of each product.
_SIZES = {
    "Usual": (10, 150, 3),
    "10 × the bins": (10, 1500, 3),
    "10 × the products": (100, 150, 3),
    "10 × the features": (10, 150, 30),
    "10 × all three": (100, 1500, 30),
    "Past the limit on bins": (1, 200_001, 1),
    "Past the limit on products": (2001, 100, 1),
    "Past the limit on features": (1, 100, 2001),
}


def run(settings: Settings) -> list[Table]:
    rows = []
    for name in list(_SIZES)[: 1 if settings.quick else None]:
        with ProcessPoolExecutor(1) as process:
            rows.append([name, *_SIZES[name], *process.submit(_fit, *_SIZES[name]).result()])
    return [
        Table(
            "Time and memory of one group",
            "`lmsql.fit` with default options, in a fresh process capped at 4 GB of data and 120 s "
            "of CPU.",
            ["Size", "Products", "Bins", "Features", "Outcome", "Seconds", "Peak GB"],
            rows,
        )
    ]


def _fit(n_products: int, n_bins: int, n_features: int) -> tuple[str, float, float]:
    resource.setrlimit(resource.RLIMIT_DATA, (4 * 10**9,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
    instance = paper.large(0, n_products, n_products * n_features, n_bins, 100 * n_products)
    lmsql.fit(pd.DataFrame({"bin": np.arange(9), "product_id": "a", "sales": 9}))  # imports
    fit, seconds = timed(lmsql.fit, instance.bins, **instance.options)
    row = fit.fits.iloc[0]
    outcome = f"{row['estimator']}, {row['solver']}" if row["status"] == "ok" else row["status"]
    return outcome, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

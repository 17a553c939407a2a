"""One made-up shop, to be written in the layouts of many exports."""

import numpy as np
import pandas as pd

PRODUCTS = pd.DataFrame(
    {
        "sku": ["B-1", "B-2", "B-3", "T-1", "T-2", "T-3"],
        "name": ["Fig bar", "Oat bar", "Rye bar", "Green tea", "Mint tea", "Chai"],
        "category": ["Snack bars"] * 3 + ["Loose tea"] * 3,
        "price": [2.25, 2.5, 3.1, 4.99, 5.49, 6.2],
    }
)
MONDAY = pd.Timestamp("2024-01-01")


def till_lines(seed=0, days=70, orders=300):
    random = np.random.default_rng(seed)
    minutes = random.integers(days, size=orders) * 1440 + random.integers(540, 1080, size=orders)
    heads = pd.DataFrame(
        {
            "order": 1001 + np.arange(orders),
            "at": MONDAY + pd.to_timedelta(np.sort(minutes), unit="min"),
            "store": random.choice(["Quay", "Mill"], orders),
        }
    )
    lines = heads.loc[heads.index.repeat(random.integers(1, 4, orders))].reset_index(drop=True)
    lines = lines.join(PRODUCTS.sample(len(lines), replace=True, random_state=seed).reset_index())
    lines["units"] = random.geometric(0.6, len(lines))
    lines["total"] = (lines.units * lines.price).round(2)
    return lines.drop(columns="index")


def totals(starts, seed=0, level=30):
    """A row for every store, product and period."""
    index = pd.MultiIndex.from_product([starts, ["Quay", "Mill"]], names=["at", "store"])
    rows = index.to_frame(index=False).merge(PRODUCTS, how="cross")
    rows["units"] = 1 + np.random.default_rng(seed).poisson(level, len(rows))
    rows["total"] = (rows.units * rows.price).round(2)
    return rows


def under(frame, headers):
    """`headers` is like "Date=at, Qty=units"."""
    pairs = [pair.rsplit("=", 1) for pair in headers.split(", ")]
    return pd.DataFrame({header: frame[name] for header, name in pairs})


def with_undone(lines, **marks):
    """Further orders that were never sales. Each mark is (for a sale, for the others)."""
    undone = lines[lines.order % 5 == 0].assign(order=lambda rows: rows.order + 5000)
    parts = [
        part.assign(**{name: values[side] for name, values in marks.items()})
        for side, part in enumerate([lines, undone])
    ]
    return pd.concat(parts).sort_values(["at", "order"], kind="stable").reset_index(drop=True)


def on_first_line(lines, *columns):
    is_first = ~lines.order.duplicated()
    return lines.assign(**{name: lines[name].astype(object).where(is_first) for name in columns})

"""Real data for which an answer is known from elsewhere: hotel bookings and canned tuna."""

from pathlib import Path

import numpy as np
import pandas as pd

import lmsql
from benchmarks.harness import Settings, Table

TITLE = "Real data with a known answer"

# A conditional logit with room intercepts, by xlogit 0.2.7.
_XLOGIT_PRICE, _XLOGIT_ERROR = -0.013039, 0.0052


def run(settings: Settings) -> list[Table]:
    return [_hotel(settings.data), _tuna(settings.data)] if settings.data else []


def _hotel(data: Path) -> Table:
    offers = pd.read_csv(data / "bodea_hotel1_long.csv")
    offer_sets = offers.groupby("Booking_ID")["Room_Type"].agg(lambda rooms: frozenset(rooms))
    common = offer_sets.index[offer_sets.map(offer_sets.value_counts()) >= 30]
    bins = offers[offers["Booking_ID"].isin(common)].rename(
        columns={
            "Booking_ID": "bin",
            "Room_Type": "product_id",
            "Purchase": "sales",
            "Price": "price",
        }
    )
    rows = [["conditional logit (xlogit 0.2.7)", f"{_XLOGIT_PRICE:.6f}", _XLOGIT_ERROR, None]]
    for share in (0.2, 0.8):
        fit = lmsql.fit(bins, features=["price"], market_size="free", lost_share=share)
        price = fit.parameters.set_index("term").loc["price"]
        agrees = abs(price["estimate"] - _XLOGIT_PRICE) < 5e-6
        name = f"lmsql, `lost_share: {share}`"
        rows.append(
            [name, f"{price['estimate']:.6f}", price["std_error"], "yes" if agrees else "no"]
        )
    return Table(
        "Hotel bookings",
        f"Hotel 1 of Bodea, Ferguson and Garrow (2009): the {len(common):,} bookings whose set of "
        "rooms was offered 30 times or more, one bin each. With `market_size: free` the price "
        "coefficient must be a conditional logit's, whatever lost share is given.",
        ["Fit", "Price coefficient", "Standard error", "Equal to five decimals"],
        rows,
    )


def tuna_bins(data: Path) -> tuple[pd.DataFrame, float]:
    """With the lost share that the chain's count of visits gives."""
    weeks = pd.read_csv(data / "dominicks_tuna.csv")
    bins = pd.concat(
        pd.DataFrame(
            {
                "bin": weeks["WEEK"],
                "product_id": f"brand {brand}",
                "sales": weeks[f"MOVE{brand}"],
                "price": np.exp(weeks[f"LPRICE{brand}"]),
                "log_price": weeks[f"LPRICE{brand}"],
                "display": weeks[f"NSALE{brand}"],
            }
        )
        for brand in range(1, 8)
    )
    return bins, 1 - bins["sales"].sum() / weeks["FULLCUST"].sum()


def _tuna(data: Path) -> Table:
    bins, counted = tuna_bins(data)
    rows = []
    for features in (["log_price", "display"], ["price", "display"]):
        for estimator in ("lm", "poisson"):
            fits = lmsql.fit(bins, features=features, estimator=estimator).fits
            fit = fits.iloc[0]
            low, high = fit["lost_share_low"], fit["lost_share_high"]
            rows.append(
                [
                    *(", ".join(features), estimator, fit["lost_share"]),
                    *(f"{low:.3f} to {high:.3f}", fit["identification"]),
                    "yes" if low <= counted <= high else "no",
                ]
            )
    return Table(
        "Dominick's canned tuna",
        f"Seven products over {bins['bin'].nunique()} weeks (Kilts Center, by way of the R package "
        "bayesm). The chain counted its visits: one less units per visit is "
        f"**{counted:.3f}**. The fits never see the visits. Arrivals are those who consider tuna, "
        "so the count is a ceiling "
        "on the lost share rather than its true value.",
        ["Features", "Estimator", "Lost share", "95% interval", "Verdict", "Holds the count"],
        rows,
    )

"""Who came in the replayed days, as the last build tells it with hindsight.

They are those who bought, and those whom it estimates an empty shelf to have turned away. No
order reads them: they only take goods off the shelf.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lmsql.compute.arrays import Array, ratio
from lmsql.decisions.ordering.shelf import Day, Shelf
from lmsql.forecast.series import sum_by
from lmsql.replay import constants
from lmsql.replay.period import Period
from lmsql.replay.reading import Reader


@dataclass(frozen=True)
class Shoppers:
    wanted: Array
    """Products × days: first choices."""
    second_choices: sparse.csr_array
    groups: Array
    is_counted: Array
    newest_share: float
    shops: int = 1
    """Copies have the same luck, so that only their orders set them apart."""

    def copies(self, rows: Array, count: int) -> "Shoppers":
        """So many shops of these products, one after another."""
        pairs, groups = self.second_choices[rows][:, rows], self.groups[rows]
        return Shoppers(
            np.tile(self.wanted[rows], (count, 1)),
            sparse.csr_array(sparse.block_diag([pairs] * count)),
            (groups + (groups.max() + 1) * np.arange(count)[:, None]).ravel(),
            np.tile(self.is_counted[rows], count),
            self.newest_share,
            count,
        )

    def trade(self, day: int, shelf: Shelf) -> Day:
        """Those who miss their product try what the others have left. Who finds none is lost."""
        wanted, on_hand = self.wanted[:, day], shelf.on_hand
        sales, random = np.minimum(wanted, on_hand), np.random.default_rng([0, day])
        lost, spare = wanted - sales, on_hand - sales
        luck, takers = np.tile(random.random((2, len(wanted) // self.shops)), self.shops)
        if lost.any():
            still_open = 1 - self.second_choices @ (spare <= 0)
            asking = ratio(lost, still_open * (still_open > 1e-9))
            asked = self.second_choices.T @ asking
            taken = np.minimum(np.where(self.is_counted, np.floor(asked + luck), asked), spare)
            missed, found = (np.bincount(self.groups, own) for own in (lost, taken))
            taken = taken * (found <= missed + 1e-9)[self.groups]  # rounding must add no shopper
            sales = sales + taken
            lost = lost * (1 - ratio(np.bincount(self.groups, taken), missed))[self.groups].clip(0)
        newest = self.newest_share * sales
        newest = np.where(self.is_counted, np.floor(newest + takers), newest)
        return shelf.trade(sales, newest)._replace(lost=lost)


@dataclass(frozen=True)
class Hindsight:
    """Tables are products × days, until the end of the replay."""

    sales: Array
    lost: Array
    switched: Array
    """Wanted this product, and took another."""
    recaptured: Array
    price: Array
    """NaN where none is known."""
    groups: Array
    is_counted: Array
    second_choices: sparse.csr_array
    newest_share: float
    doubts: pd.DataFrame
    """In what each product lost in the days scored."""

    @classmethod
    def read(
        cls, built: Reader, period: Period, trading: Array, second_choices: sparse.csr_array
    ) -> "Hindsight":
        """`trading` is each day's share of its bin."""
        products, end, first_slot = built.labels, period.end, period.slots[0]
        slot_of, bin_of = period.slots - first_slot, period.bin_of
        slots, bins = slot_of[-1] + 1, bin_of[-1] + 1
        [sold] = built.tables(
            f"select row, slot - {first_slot}, units from intermediate.int_choice_sales "
            f"inner join replayed_choices using (choice_key) where slot >= {first_slot}",
            slots,
        )
        missed = "lost, greatest(turned_away - lost, 0), recaptured"
        by_slot = built.tables(
            f"select row, slot - {first_slot}, {missed} from intermediate.int_shelf_step__slots "
            "inner join replayed_choices using (choice_key) "
            f"inner join intermediate.int_slots using (starts_at) where slot >= {first_slot} "
            "and (turned_away > 0 or recaptured > 0)",
            slots,
        )
        of_bins = (
            f"select row, bin_number - {period.bins[0]}, {{}} from (select *, stockout_lost_sales "
            "as lost, recaptured_sales as recaptured from intermediate.{}) "
            f"inner join replayed_choices using (choice_key) where bin_number >= {period.bins[0]}"
        )
        by_bin = built.tables(of_bins.format(missed, "int_shelf_bins"), bins)
        priced = of_bins.format("if(price_source = 'unknown', null, price)", "int_past_bins")
        [price] = built.tables(priced, bins, np.nan)

        def by_day(totals: Array, found: Array) -> Array:
            """A refresh keeps the slots of its own days only. Earlier bins are spread evenly."""
            weights = found[:, slot_of] * trading
            weights = np.where(period.by_bin(weights)[:, bin_of] > 0, weights, trading)
            return (totals[:, bin_of] * ratio(weights, period.by_bin(weights)[:, bin_of]))[:, :end]

        lost, switched, recaptured = map(by_day, by_bin, by_slot)
        price = price[:, bin_of[:end]]
        is_counted = products["is_counted"].to_numpy(bool)
        groups = pd.factorize(products["group_id"])[0]
        return cls(
            _over_days(sold, period, is_counted),
            lost,
            switched,
            recaptured,
            np.where(np.isnan(price), products["price"].to_numpy(float)[:, None], price),
            groups,
            is_counted,
            second_choices,
            float(products["newest_share"].iloc[0]),
            _doubts(built, lost[:, period.scored].sum(axis=1)),
        )

    def without_estimates(self) -> "Hindsight":
        none, pairs = 0 * self.lost, sparse.csr_array(self.second_choices.shape)
        sure = replace(self, second_choices=pairs, doubts=0 * self.doubts)
        return replace(sure, lost=none, switched=none, recaptured=none)

    def ends(self, rows: Array | slice = slice(None)) -> tuple[float, float]:
        """The range of what these products lost, as multiples of it."""
        own = self.doubts.iloc[rows].sum()
        if not own["lost"]:
            return 1.0, 1.0
        margin = 1.96 * np.sqrt(own["variance"] + own["shared_sd"] ** 2)
        below, above = ((own[side] + margin) / own["lost"] for side in ("below", "above"))
        return max(1 - below, 0.0), 1 + above

    def drawn(self, times: float = 1.0, seed: int = 0) -> tuple[Shoppers, Array]:
        """Whole shoppers, and those of them whom the shop lost, if stock-outs cost so many `times`
        the estimate. That is a smooth mean, which would be too easy to order for."""
        random = np.random.default_rng([1, seed])
        starts, spread = random.random((2, len(self.sales), 1)), constants.MISSED_SPREAD
        luck = np.exp(spread * random.normal(size=self.sales.shape) - spread**2 / 2)

        def uneven(values: Array) -> Array:
            """Each week keeps its total."""
            weeks = np.arange(values.shape[1]) // 7
            even, drawn = (sum_by(weeks, own.T).T for own in (values, values * luck))
            return values * luck * ratio(even, drawn)[:, weeks]

        # Far more than the estimate means stock-outs that nothing showed, on any day.
        unseen = max(times - 2, 0) * self.sales * self.lost.sum() / max(self.sales.sum(), 1)
        lost = _whole(uneven(self.lost * min(times, 2) + unseen), starts[0], self._is_whole)
        wanting = uneven(self.switched)
        in_group = sum_by(self.groups, wanting)[self.groups]
        moved = _whole(self.recaptured * min(times, 2), starts[1], self._is_whole)
        moved = np.minimum(moved, self.sales) * (in_group > 0)
        shares = ratio(wanting, in_group) * sum_by(self.groups, moved)[self.groups]
        # Down the rows, in which each group's total is whole.
        whole = _whole((shares * self._is_whole).T, random.random((shares.shape[1], 1)), True).T
        wanted = self.sales + lost - moved + np.where(self._is_whole, whole, shares)
        others = self.second_choices, self.groups, self.is_counted, self.newest_share
        return Shoppers(wanted, *others), lost

    @cached_property
    def _is_whole(self) -> Array:
        """As a column: whether all of its group is counted."""
        return (np.bincount(self.groups, ~self.is_counted) == 0)[self.groups, None]


def _whole(values: Array, start: Array, is_whole: Array | bool) -> Array:
    """Rounded along each row, so that its running total is never out by a unit."""
    rounded = np.diff(np.floor(values.cumsum(axis=1) + start), axis=1, prepend=0)
    return np.where(is_whole, rounded, values)


def _over_days(sold: Array, period: Period, is_counted: Array) -> Array:
    """The units of a week's or a month's total fall on its days at random."""
    starts = period.slot_starts[period.slot_starts < period.end]
    if len(starts) == period.end:
        return sold[:, : period.end]
    pieces = []
    for slot, days in enumerate(np.diff(starts, append=period.end)):
        whole = np.floor(sold[:, slot]).astype(int) * is_counted
        drawn = np.random.default_rng([2, slot]).multinomial(whole, np.full(days, 1 / days))
        pieces.append(drawn + (sold[:, [slot]] - whole[:, None]) / days)
    return np.hstack(pieces)


def _doubts(built: Reader, lost: Array) -> pd.DataFrame:
    """Each product's part of its group's doubt, which is of the whole history. A group's own error
    counts for more in a part of it. A guess's range is no deviation, so its ends are kept."""
    groups = built.frame("from intermediate.int_shelves where split = 'full' and lost > 0")
    own = groups.set_index("group_id").reindex(built.labels["group_id"]).reset_index()
    part, is_guess = (lost / own["lost"]).clip(upper=1), own["confidence"] == "guess"
    doubts = {
        "lost": lost,
        "variance": part * own["own_sd"] ** 2 * ~is_guess,
        "shared_sd": part * own["shared_sd"] * ~is_guess,
        "below": part * (own["lost"] - own["lost_low"]) * is_guess,
        "above": part * (own["lost_high"] - own["lost"]) * is_guess,
    }
    return pd.DataFrame(doubts).astype(float).fillna(0)

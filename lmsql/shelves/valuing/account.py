"""One group's findings, as tables."""

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.findings import Cells, Findings, Groups, Products, Stockouts
from lmsql.shelves.packing.grid import TimeGrid
from lmsql.shelves.records import Floats
from lmsql.shelves.valuing.confidence import NOTHING_SOLD, judge
from lmsql.shelves.valuing.ledger import Ledger
from lmsql.shelves.valuing.ranges import loss_range, loss_spread


def account(
    group: int, grid: TimeGrid, ledger: Ledger, stockouts: Stockouts, belief: Floats
) -> Findings:
    lost, spread = ledger.lost.sum(axis=1), loss_spread(ledger, belief)
    total, switched = float(lost.sum()), float(ledger.switched.sum())
    low, high = loss_range(
        np.append(lost, total),
        np.append(spread.by_product, np.hypot(spread.own, spread.shared)),
        np.append(ledger.spurious, ledger.spurious.sum()),
        np.append(ledger.unseen, ledger.unseen.sum()),
    )
    own = {"group": np.full(len(lost), group), "lost": lost}
    own |= {"lost_low": low[:-1], "lost_high": high[:-1]}
    known = vars(ledger) | own
    products = Products(**{name: known[name] for name in Products.__dataclass_fields__})

    can_switch = len(lost) > 1
    switching = _switching_rate(ledger.purchases, belief) * can_switch
    rate = switched / (switched + total) if switched + total > 0 else switching
    rate_sd = np.hypot(belief[pooling.OWN_SD], belief[pooling.SHARED_SD]) * can_switch
    inferred = min(ledger.inferred.sum() / max(total, 1e-300), 1)
    unjudged = min(ledger.unjudged.sum() / max(ledger.sales.sum(), 1e-300), 1)
    verdict = judge(ledger, grid.is_totals, total, low[-1], high[-1], spread)
    numbers = [total, low[-1], high[-1], spread.own, spread.shared]
    numbers += [rate, rate_sd, switching, inferred, unjudged]
    return Findings(_cells(group, grid, ledger), stockouts, products, _row(group, numbers, verdict))


def without_products(group: int) -> Findings:
    empty = Findings.empty()
    return Findings(
        empty.cells, empty.stockouts, empty.products, _row(group, [0.0] * 10, NOTHING_SOLD)
    )


def _switching_rate(purchases: Floats, belief: Floats) -> float:
    """By the formula of `kernels/recapture.py`, for each product missing in turn."""
    shares = (purchases + 1e-9) / (purchases + 1e-9).sum()
    first, last = belief[pooling.SWITCHING]
    return float(shares @ ((2 * (1 - shares) * first + shares * last) / (2 - shares)))


def _row(group: int, numbers: list[float], verdict: tuple[str, str]) -> Groups:
    return Groups(
        np.array([group]), *np.array(numbers)[:, None], *np.array(verdict, object)[:, None]
    )


def _cells(group: int, grid: TimeGrid, ledger: Ledger) -> Cells:
    # What the others gained is read from their sales. Those that were out share the blame for it.
    switchers = ledger.switched.sum(axis=0)
    gains = ledger.recaptured * (switchers > 0)
    blame = ledger.switched / np.where(switchers > 0, switchers, 1)
    turned_away = ledger.lost + gains.sum(axis=0) * blame
    products, rows = gains.shape
    return Cells(
        group=np.full(gains.size, group),
        product=np.repeat(ledger.product, rows),
        starts_at=np.tile(grid.row_starts, products),
        listed=ledger.listed.ravel(),
        availability=ledger.availability.ravel(),
        is_inferred=ledger.is_inferred.ravel(),
        is_contradicted=ledger.is_contradicted.ravel(),
        full_shelf_rate=ledger.full_shelf_rate.ravel(),
        sales=ledger.sales.ravel(),
        turned_away=turned_away.ravel(),
        lost=ledger.lost.ravel(),
        recaptured=gains.ravel(),
        primary_demand=(ledger.sales - gains + turned_away).ravel(),
    )

"""The shelves step for a table of bins, as `lmsql.fit` is given one.

It adds the columns that the SQL models give to int_bins, so the fit reads both alike.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lmsql.compute.chunks import chunks_of
from lmsql.compute.runner import BATCH_ROWS, Runner
from lmsql.compute.stash import Stash
from lmsql.market.inputs.rows import Rows
from lmsql.market.inputs.shelf_columns import (
    GROUP_COLUMNS,
    NEGLIGIBLE,
    ROW_COLUMNS,
    availability_to_fit,
)
from lmsql.market.inputs.shelf_grid import BinGrid, CellPlaces
from lmsql.options.definitions import Options
from lmsql.shelves import Findings, Records, Settings, concatenate
from lmsql.shelves.driver.marks import in_inferred_stockout
from lmsql.shelves.driver.passes import Plan, ShelfJob, warn_of
from lmsql.shelves.driver.task import Failures
from lmsql.shelves.records import Integers
from lmsql.shelves.tables import Table, in_order_of_groups, of_groups


def is_shelved(bins: pd.DataFrame, options: Options) -> bool:
    """Whether the bins bring the step's figures along, and no row was dropped or changed since."""
    if not {*ROW_COLUMNS, *GROUP_COLUMNS} <= set(bins.columns):
        return False
    rows = Rows(bins, ())
    own, numbers = ~rows.is_competitor, rows.numbers
    if not {*ROW_COLUMNS, "availability"} <= numbers.keys():
        return False
    # The fit's availability is the expected one, rounded.
    to_fit = rows.available * np.nan_to_num(numbers["availability"], nan=1)
    drift = to_fit - numbers["expected_availability"]
    if not (np.abs(drift[own]) <= NEGLIGIBLE + 1e-6).all():
        return False
    stated, rate = (
        bins[name].to_numpy(float) for name in ("group_stockout_loss", "recapture_rate")
    )
    for group_id, members in rows.by_group():
        primary, sales = (
            numbers[name][members[own[members]]] for name in ("primary_demand", "sales")
        )
        if not abs(primary.sum() - np.nansum(sales) - stated[members[0]]) <= 1e-6 * primary.sum():
            return False
        if rate[members[0]] > 0 and not options.for_group(group_id).substitution:
            return False
    return True


def with_shelves(
    chunks: Callable[[], Iterable[pd.DataFrame]],
    options: Options,
    runner: Runner,
    label: str,
    folder: Path | None = None,
) -> Iterator[pd.DataFrame]:
    """Each frame with the step's columns. The frames hold whole groups, in order of id."""
    layouts: Stash[CellPlaces] = Stash(folder)
    records: Stash[Records] = Stash(folder)
    listing, unsubstituted, frame_of, sizes, first_key = [], set(), {}, {}, 0
    for position, frame in enumerate(chunks()):
        rows = Rows(frame, options.columns())
        grid = BinGrid(rows, first_key, options, "available" in frame or "availability" in frame)
        layouts.add(position, grid.places)
        if grid.listing:
            records.add(position, grid.records())
        for key, (members, _) in grid.places.of_group.items():
            frame_of[key], sizes[key] = position, len(members)
        listing += grid.listing
        for key, group_id in enumerate(rows.group_ids, first_key):
            if not options.for_group(group_id).substitution:
                unsubstituted.add(key)
        first_key += len(rows.group_ids)

    found: Stash[Findings] = Stash(folder)
    if listing:
        group, product, ids = map(np.concatenate, zip(*listing, strict=True))
        plan = Plan.of(group, product, ids)
        job = _job(records, plan, sizes, unsubstituted, f"{label}, shelves", folder)
        lessons = job.learn(plan.sample, runner)
        failures: Failures = {}
        for results, failed in job.apply(lessons, runner):
            failures |= failed
            for findings in (estimated.findings for estimated in results):
                _deal(findings, findings.groups.group, frame_of, found)
        warn_of(failures)

    for position, (frame, places) in enumerate(zip(chunks(), layouts, strict=True)):
        if parts := list(found.at(position)):
            own = Findings(*map(in_order_of_groups, vars(concatenate(parts)).values()))
            yield frame.assign(**_columns(frame, places, own))
        else:
            yield frame.assign(**_unknown(frame))


def _job(
    by_frame: Stash[Records],
    plan: Plan,
    sizes: Mapping[int, int],
    unsubstituted: Collection[int],
    label: str,
    folder: Path | None,
) -> ShelfJob:
    """A family's groups may lie in many frames, so their records are dealt out again."""
    chunks = chunks_of(sizes, BATCH_ROWS, plan.families)
    chunk_of = {group: chunk for chunk, groups in enumerate(chunks) for group in groups}
    by_chunk: Stash[Records] = Stash(folder)
    for records in by_frame:
        _deal(records, np.unique(records.periods.group), chunk_of, by_chunk)

    def read(chunk: int) -> Records:
        parts = list(by_chunk.at(chunk))
        names = [name for name, table in vars(parts[0]).items() if is_dataclass(table)]
        joined = {name: concatenate([vars(part)[name] for part in parts]) for name in names}
        return replace(parts[0], **joined)

    return plan.job(chunks, read, Settings(), unsubstituted, label)


def _deal(
    tables: Table, groups: Integers, place_of: Mapping[int, int], stash: Stash[Table]
) -> None:
    places = np.array([place_of[group] for group in groups.tolist()])
    for place in np.unique(places).tolist():
        stash.add(place, of_groups(tables, groups[places == place]))


def _unknown(frame: pd.DataFrame) -> dict[str, object]:
    names = (*ROW_COLUMNS, *GROUP_COLUMNS, "available", "availability", "listed_share")
    return {name: None for name in (*names, "sold_while_out") if name not in frame}


def _columns(frame: pd.DataFrame, places: CellPlaces, findings: Findings) -> dict[str, object]:
    """Null in the rows of rivals, and of groups that cannot be read."""
    rows, cells, groups = places.in_findings(findings)

    def spread(values: np.ndarray, others: object = np.nan) -> np.ndarray:
        column = np.full(len(frame), others, dtype=values.dtype)
        column[rows] = values
        return column

    found, totals = findings.cells, findings.groups
    listed, share = found.listed[cells], found.availability[cells]
    is_inferred = found.is_inferred[cells]
    given = Rows(frame, ())
    bulk = np.nan_to_num(given.numbers["bulk_sales"][rows]) if "bulk_sales" in given.numbers else 0
    columns = {
        "expected_availability": spread(share),
        "stockout_is_inferred": spread(in_inferred_stockout(findings)[cells], False),
        "primary_demand": spread(found.primary_demand[cells] + bulk),
        "recaptured_sales": spread(found.recaptured[cells]),
        "stockout_lost_sales": spread(found.lost[cells]),
        "group_stockout_loss": spread(totals.lost[groups]),
        "group_stockout_loss_low": spread(totals.lost_low[groups]),
        "group_stockout_loss_high": spread(totals.lost_high[groups]),
        "recapture_rate": spread(totals.recapture_rate[groups]),
        "stockout_confidence": _texts(totals.confidence, spread(groups, -1)),
        "stockout_reason": _texts(totals.reason, spread(groups, -1)),
    }
    # Where the step knows better than the bins did, the fit takes its availability.
    revised = spread(is_inferred | found.is_contradicted[cells], False)
    to_fit = spread(availability_to_fit(share, listed, found.sales[cells] + bulk))
    columns["available"] = np.where(revised, to_fit > 0, given.available)
    for name, values in (("availability", to_fit), ("listed_share", spread(listed))):
        columns[name] = np.where(revised, values, given.numbers.get(name, np.nan))
    columns["sold_while_out"] = spread(found.is_contradicted[cells], False)
    return columns


def _texts(values: np.ndarray, places: np.ndarray) -> pd.Categorical:
    codes, distinct = pd.factorize(values)
    return pd.Categorical.from_codes(np.append(codes, -1)[places], distinct)

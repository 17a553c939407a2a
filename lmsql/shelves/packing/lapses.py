"""Where a log is no evidence of full shelves: it never marks a refill, or is no longer kept."""

from dataclasses import replace
from statistics import median

import numpy as np

from lmsql.shelves.constants import LAPSE_P_VALUE
from lmsql.shelves.records import IN_STOCK, LISTED, OUT_OF_STOCK, Flags, Records, Spells
from lmsql.shelves.tables import concatenate, take


def without_empty_claims(records: Records) -> Records:
    """One group's records, with the spells that say nothing of stock turned into LISTED."""
    spells = records.spells
    if spells is None or records.log_is_complete:
        return records
    start, end = records.periods.starts_at[0], records.periods.ends_at[-1]
    is_claim = (spells.state == IN_STOCK) | (spells.state == OUT_OF_STOCK)
    lapsed_at = _lapsed_at(take(spells, is_claim), start, end)
    if lapsed_at < end:
        is_cut = is_claim & (spells.ends_at >= end) & (spells.starts_at < lapsed_at)
        kept = replace(spells, ends_at=np.where(is_cut, lapsed_at, spells.ends_at))
        rest = replace(spells, starts_at=np.full(len(is_cut), lapsed_at))
        spells = concatenate([kept, take(_listed(rest, is_cut), is_cut)])
    is_proven = records.last_build is not None and records.last_build.is_logged.any()
    if not is_proven and not _shows_a_refill(spells, start, end):
        spells = _listed(spells, spells.state == IN_STOCK)
    return replace(records, spells=spells)


def _shows_a_refill(spells: Spells, start: float, end: float) -> bool:
    """Whether a shelf ran out and was filled again. A launch or a delisting marks only one."""
    products, row = np.unique(spells.product, return_inverse=True)
    is_out = (spells.state == OUT_OF_STOCK) & (spells.starts_at > start)
    first_out = np.full(len(products), np.inf)
    np.minimum.at(first_out, row[is_out], spells.starts_at[is_out])
    is_later = (spells.starts_at > first_out[row]) & (spells.starts_at < end)
    return bool((is_later & (spells.state == IN_STOCK)).any())


def _lapsed_at(claims: Spells, start: float, end: float) -> float:
    """When the next entry was due, if none has come for too long since. Else `end`."""
    times = np.append(claims.starts_at, claims.ends_at)
    days = np.unique(np.floor(times[(times > start) & (times < end)]))
    if not len(days):
        return end
    due = days[-1] + max(median(np.diff(days, prepend=np.floor(start)).tolist()), 1)
    has_lapsed = len(days) * np.log((due - start) / (end - start)) < np.log(LAPSE_P_VALUE)
    return float(np.ceil(due)) if has_lapsed else end


def _listed(spells: Spells, rows: Flags) -> Spells:
    return replace(spells, state=np.where(rows, LISTED, spells.state))

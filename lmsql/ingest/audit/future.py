"""Lines whose date was mistyped as a later one. They would move "today" for the whole shop."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import median

from lmsql.ingest.audit import constants
from lmsql.ingest.audit.notes import FUTURE, Note, say
from lmsql.ingest.audit.rows import Rows
from lmsql.wording import plural

LineOf = Callable[[int, str, datetime], str]
"""A file's number, a product and a time -> where that row stands."""

_RECENT = 60


def set_aside_future(rows: Rows, line_of: LineOf) -> Iterator[Note]:
    """Needs the temporary table `store_days`."""
    lines = dict(rows.fetch("select day, sum(lines) from store_days group by day order by day"))
    today = datetime.now(rows.spec.zone).date()
    if not (late := future_days(list(lines), list(lines.values()), today)):
        return
    condition = "_error is null and sold_at::date between ? and ?"
    found = rows.fetch(
        f"select _file, product_id, sold_at, {rows.store} from {rows.table} where {condition} "
        "order by sold_at, _file, product_id",
        late[0],
        late[-1],
    )
    rows.update(f"set _error = ? where {condition}", FUTURE, late[0], late[-1])
    file, product, moment, _ = found[0]
    last = max(day for day in lines if day < late[0])
    others = f", and so {'is' if len(found) == 2 else 'are'} {plural(len(found) - 1, 'more line')}"
    yield Note(
        "future",
        "transactions",
        f"{line_of(file, product, moment)}: {product!r} is dated {say(moment)}, but the other "
        f"sales end on {say(last)}. It is set aside{others * (len(found) > 1)}. Mend the date.",
        tuple(sorted({store for *_, store in found if store})),
        tuple(sorted({product for _, product, *_ in found})),
        to_at=moment,
        caveat=f"A sale dated {say(moment)} is in the future, and was set aside.",
    )


def future_days(days: Sequence[date], lines: Sequence[int], today: date) -> Sequence[date]:
    """The last days, if an unusual gap lies before them and they are slight or yet to come."""
    gaps = [(later - day).days for day, later in pairwise(days)]
    end = len(days)
    while end > 1 and max(gaps[max(end - 3, 0) : end - 1]) > constants.STRAY_DAYS:
        end -= 1
    for cut in range(max(end - _RECENT, constants.RECENT_PERIODS), end):
        if gaps[cut - 1] <= (longest := max(gaps[max(cut - _RECENT, 0) : cut - 1])):
            continue
        usual = median(lines[max(cut - _RECENT, 0) : cut])
        is_far = (
            usual >= constants.BUSY_LINES or gaps[cut - 1] > constants.QUIET_GAP_FACTOR * longest
        )
        few = max(1, min(constants.FEW_LINES, constants.FEW_LINES_SHARE * usual))
        is_slight = max(lines[cut:end]) <= few and end - cut <= constants.FEW_LINES
        is_to_come = days[cut - 1] <= today < days[cut] - timedelta(days=1)
        if (is_far and is_slight) or is_to_come:
            return days[cut:end]
    return []

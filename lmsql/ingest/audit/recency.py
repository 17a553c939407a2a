"""Which of two files is the newer."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from lmsql.ingest.audit.constants import SAME_COPY_SECONDS
from lmsql.ingest.file_names import dates_in, is_copy, is_correction, series_of
from lmsql.ingest.grid import Grid


def oldest_first(
    grids: Sequence[Grid], pairs: Collection[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Each pair of files, the older first: by when they were saved, as far as that can tell."""
    names = {number: grids[number].name for pair in pairs for number in pair}
    saved = {n: path.stat().st_mtime if (path := grids[n].origin) else 0.0 for n in names}
    days = dict(zip(names, dates_in(list(names.values())), strict=True))
    natural = {number: (str(days[number] or ""), _padded(name)) for number, name in names.items()}
    series: dict[str, list[list[int]]] = defaultdict(list)
    for number in sorted(names, key=saved.__getitem__):
        runs = series[re.sub(r"\d+", "0", series_of(names[number]))]
        is_stamped = days[number] and series_of(names[number]).count("*") == 1
        if not runs or (saved[number] - saved[runs[-1][-1]] > SAME_COPY_SECONDS and not is_stamped):
            runs.append([])
        runs[-1].append(number)
    # Exports stamped with their day, however late they come, and files that were copied together
    # are in the order of their names.
    for run in (run for runs in series.values() for run in runs):
        in_order = sorted(run, key=natural.__getitem__)
        saved |= dict(zip(in_order, [saved[number] for number in run], strict=True))
    # And a correction is no older than the first file that it could correct.
    is_later = {number: is_correction(name) or is_copy(name) for number, name in names.items()}
    originals = defaultdict(list)
    for pair in pairs:
        for one, other in (pair, pair[::-1]):
            if is_later[one] and not is_later[other]:
                originals[one].append(saved[other])
    for number, times in originals.items():
        if 0 < min(times) - saved[number] <= SAME_COPY_SECONDS:
            saved[number] = min(times)
    age = {n: (saved[n], is_later[n], natural[n], n) for n in names}
    return [(one, other) if age[one] < age[other] else (other, one) for one, other in pairs]


def _padded(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)

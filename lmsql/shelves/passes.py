"""The two fits of groups that are in memory together."""

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.evidence import FirstFit, fit_first
from lmsql.shelves.findings import Beliefs, Evidence, Findings
from lmsql.shelves.records import Records, Settings
from lmsql.shelves.second_fit import fit_second
from lmsql.shelves.stages import finished
from lmsql.shelves.tables import concatenate, each_group


def gather_evidence(
    records: Records, settings: Settings | None = None, panels: dict[int, FirstFit] | None = None
) -> Evidence:
    """The first fits: what each group says of recapture, and of whether shelves empty at all.

    What `estimate` would only make again is left in `panels`, if that is given.
    """
    return _gather(dict(each_group(records)), settings or Settings(), panels)


def estimate(
    records: Records,
    settings: Settings | None = None,
    beliefs: Beliefs | None = None,
    panels: dict[int, FirstFit] | None = None,
) -> Findings:
    """The second fits. Without `beliefs` it makes the first too, and pools the groups given."""
    settings, groups = settings or Settings(), dict(each_group(records))
    panels = {} if panels is None else panels
    if beliefs is None:
        beliefs = pooling.pool(_gather(groups, settings, panels))
    rows = np.flatnonzero(np.isin(beliefs.group, list(groups)))
    belief_of = dict(zip(beliefs.group[rows].tolist(), beliefs.values[rows], strict=True))
    findings = []
    for group, own in groups.items():
        if group not in belief_of:
            raise ValueError(f"Group {group} has no beliefs: its evidence was not given to pool.")
        first = panels.pop(group, None)
        findings.append(finished(fit_second(group, own, settings, belief_of[group], first)))
    return concatenate(findings) if findings else Findings.empty()


def _gather(
    groups: dict[int, Records], settings: Settings, kept: dict[int, FirstFit] | None
) -> Evidence:
    rows = {}
    for group, own in groups.items():
        first = finished(fit_first(own, settings))
        rows[group] = first.evidence
        if kept is not None:
            kept[group] = first.to_keep()
    return pooling.as_evidence(rows)

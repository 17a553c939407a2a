"""Puts the parts' tables together, after checking that they are parts of one whole."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.run.parts.parcels import Parcel
from lmsql.workflow.run.parts.split import Split, with_descendants
from lmsql.workflow.run.parts.task import Built, Table
from lmsql.workflow.run.results import Result
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection

log = logging.getLogger(__name__)


def joinable(split: Split, parts: Sequence[Built]) -> dict[Node, list[Parcel]]:
    """Each model's tables, with the rows of all parts. The driver must build the others itself."""
    joined, redone = {}, set[Node]()
    for node in split.tables:
        if node in redone:
            continue
        pieces: dict[Relation, list[Table]] = defaultdict(list)
        for table in (table for part in parts for table in part.tables[node.name]):
            pieces[table.parcel.relation].append(table)
        if not (doubt := next(filter(None, (_doubt(node, t) for t in pieces.values())), None)):
            joined[node] = list(map(_together, pieces.values()))
            continue
        redone |= (lost := with_descendants(split, [node]))
        if len(lost) > 1 or node.is_python:
            log.warning(
                f"{node.origin}: its parts cannot be joined, since {doubt}. So this process builds "
                f"it again, and the models that read it. Give it meta={{'split': false}}."
            )
    return joined


def _doubt(node: Node, pieces: Sequence[Table]) -> str | None:
    first = pieces[0]
    name = first.parcel.relation.identifier
    if any(
        list(each.parcel.columns.items()) != list(first.parcel.columns.items()) for each in pieces
    ):
        return f"the columns of {name} differ between them"
    if any(each.has_strays for each in pieces):
        return f"{name} has rows that belong to no one part"
    # A Python model's single row tells of the run, and the part that learnt knows most.
    others = [each for each in pieces if each.rows > 1] if node.is_python else pieces
    if any(each.digest != first.digest for each in others):
        return f"{name} has none of the plan's keys, and yet differs between them"
    return None


def _together(pieces: Sequence[Table]) -> Parcel:
    used = pieces if pieces[0].digest is None else pieces[:1]
    return replace(pieces[0].parcel, streams=[s for each in used for s in each.parcel.streams])


def join(node: Node, parcels: Sequence[Parcel], seconds: float, cursor: Connection) -> Result:
    """Write a model's tables. `seconds` is its share of the time that the parts took."""
    own, *_ = [parcel.stored_in(cursor) for parcel in parcels]
    for stream in (stream for parcel in parcels for stream in parcel.streams):
        if isinstance(stream, Path):
            stream.unlink()
    return Result(node, "success", "table, in parts", own, seconds)

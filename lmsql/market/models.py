"""The models behind `Fit.predict`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from lmsql.market.predict.group_model import GroupModel
from lmsql.market.task import Task


class Models(Mapping[str, GroupModel | None]):
    """A group that was fitted in a stack gets its model when that is first asked for."""

    def __init__(self, task: Task, kept: Mapping[str, GroupModel | None]) -> None:
        self._models = dict(kept)
        self._places = {group: place for place, group in enumerate(task.groups)}
        # A copy, as the caller may go on to change the frame.
        bins = task.bins.copy() if len(kept) < len(task.groups) else task.bins.iloc[:0].copy()
        self._task = replace(task, bins=bins, future=None, tables=(), defer_models=False)

    def __getitem__(self, group: str) -> GroupModel | None:
        if group not in self._models:
            place = self._places[group]
            self._models |= self._task.part(place, place + 1).run().batch.models
        return self._models[group]

    def __contains__(self, group: object) -> bool:
        return group in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

"""From the structural forecast to the mean of demand.

A level in logs is nearer the median than the mean, most of all where sales come and go. Rehearsals
tell how much to add, and how far to move toward each series' long-run rate.
"""

from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.cells import Cells

_STEADYING_ROWS = 50


@dataclass(frozen=True)
class ToMean:
    more: float
    toward_long_run: float

    @classmethod
    def of(cls, past: Cells) -> "ToMean":
        """The move is by ridge regression, and what is added then puts the total right."""
        columns, weight = _corrections(past), past.at(past.series.weight)
        short = past.at(past.structure.demand) - past.structural
        weighted = columns * ratio(weight, past.structural + past.long_run)
        gram = weighted @ columns.T
        gram += np.diag(np.diag(gram)) * _STEADYING_ROWS / max(len(past), 1)
        toward = np.linalg.lstsq(gram, weighted @ short)[0][1].clip(0, 0.5)
        more = ratio(weight @ (short - toward * columns[1]), weight @ columns[0]).clip(-0.2, 0.25)
        return cls(float(more), float(toward))

    def mean(self, cells: Cells) -> Array:
        return cells.structural + np.array([self.more, self.toward_long_run]) @ _corrections(cells)


def _corrections(cells: Cells) -> Array:
    """A series that is far calmer than its peers needs that much less of them, and one whose
    level has jumped will not go back."""
    temper = cells.structure.temper
    way_back = (cells.long_run - cells.structural) * (temper.walk == 0)[cells.rows]
    return np.minimum(temper.scale, 1)[cells.rows] * np.array([cells.structural, way_back])

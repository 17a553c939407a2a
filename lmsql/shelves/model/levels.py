"""The levels of a group and its products, and what they start from."""

import numpy as np

from lmsql.shelves.constants import (
    FADING_BY_DAY,
    FADING_BY_WEEK,
    GROUP_SHARE,
    KNOWN_LEVEL,
    OWN_SHARE_OF_SIZES,
    UNKNOWN_LEVEL,
    USUAL_VARIANCES,
    WEEKDAY,
)
from lmsql.shelves.kernels.levels import (
    FADING,
    PERIOD,
    PROMOTED_WEEK,
    WALK,
    WEEK,
    Levels,
    smooth_both,
)
from lmsql.shelves.model.appeal import InclusiveValue
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Floats


class MovingLevels:
    def __init__(self, panel: ShelfPanel, is_size_profile: bool = False) -> None:
        grid, drivers = panel.grid, panel.drivers
        products, periods = shape = drivers.promoted.shape
        has_weeks = grid.is_daily
        usual = np.array(USUAL_VARIANCES) * [
            min(max(grid.period_days, 0.1), 30),
            1,
            has_weeks,
            1,
            has_weeks,
            1,
        ]
        own_usual = usual * OWN_SHARE_OF_SIZES if is_size_profile else usual
        memory = FADING_BY_DAY if grid.period_days <= 1 else FADING_BY_WEEK
        effects = drivers.priors[:, 0].copy()
        self.own = Levels(
            drivers=drivers.values,
            promoted=drivers.promoted,
            starts_week=drivers.starts_week,
            memory=memory,
            first_variance=np.where(np.isnan(panel.known_rate), UNKNOWN_LEVEL, KNOWN_LEVEL),
            usual_variances=own_usual,
            usual_effects=effects,
            effect_precisions=np.ascontiguousarray(drivers.priors.T[1:] ** -2),
            variances=2 * own_usual,
            last_ratios=np.ones(len(usual)),
            scales=np.ones(products),
            t_scale=np.ones((*shape, 2)),
            effects=effects.copy(),
            own_effects=np.tile(effects, (products, 1)),
            mean=drivers.values @ effects,
            variance=np.full(shape, 0.1),
        )
        # The group's drivers are the weekdays and its inclusive value. With one series there is
        # nothing to share, so the shared effects are held at their usual values.
        self._inclusive_value = InclusiveValue(panel)
        weekdays = (grid.weekday[grid.opens_period, None] == np.arange(7 * has_weeks)) - 1 / 7
        group_effects, spreads = np.vstack(
            (*[WEEKDAY] * (7 * has_weeks), self._inclusive_value.priors)
        ).T
        self.group = Levels(
            drivers=np.hstack((weekdays, np.zeros((periods, len(self._inclusive_value.priors)))))[
                None
            ],
            promoted=np.zeros((1, periods)),
            starts_week=drivers.starts_week,
            memory=memory,
            first_variance=np.full(1, 0.01),
            usual_variances=usual * GROUP_SHARE,
            usual_effects=group_effects.copy(),
            effect_precisions=np.stack((np.full(len(spreads), 1e6), spreads**-2)),
            variances=2 * usual * GROUP_SHARE,
            last_ratios=np.ones(len(usual)),
            scales=np.ones(1),
            t_scale=np.ones((1, periods, 2)),
            effects=group_effects.copy(),
            own_effects=group_effects[None].copy(),
            mean=np.zeros((1, periods)),
            variance=np.full((1, periods), 0.05),
        )
        self.mean = np.zeros(shape) if drivers.habit is None else drivers.habit.copy()
        self.variance = np.full(shape, 0.3)
        """Of each log rate, from all but its own period's sales."""
        self.pooled_noise = np.ones((1, periods))
        """The variance of what the products together say of the group's level."""

    def update(self, seen: Floats, noise: Floats, correction: Floats) -> None:
        if width := len(self._inclusive_value.priors):
            self.group.drivers[0, :, -width:] = self._inclusive_value.drivers(self.own.own_effects)
        smooth_both(
            self.own,
            self.group,
            seen,
            noise,
            correction,
            self.pooled_noise,
            self.mean,
            self.variance,
        )

    @property
    def group_variance(self) -> Floats:
        """The posterior variance of the group's level."""
        return 1 / (1 / self.group.variance[0] + 1 / self.pooled_noise[0])

    @property
    def weekly_jump(self) -> float:
        """The sd of a product's shocks that last the week."""
        return float(np.sqrt(self.own.variances[WEEK] + self.own.variances[PROMOTED_WEEK] / 4))

    @property
    def persistence(self) -> float:
        """The share of the doubt about a level that carries over to the next period."""
        part = self.own.variances.tolist()
        passing = part[PERIOD] + part[FADING] / 4
        return float(1 - passing / (part[PERIOD] + part[FADING] + part[WEEK] + 10 * part[WALK]))

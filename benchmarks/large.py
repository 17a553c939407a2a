"""The paper's large instances (setting 6): Tables 9, 14 and 15, of which Table 8 is an extract."""

import resource
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from loky import ProcessPoolExecutor

from benchmarks.harness import Settings, Table
from benchmarks.scoring import Score, mean_of, percent, score, wmape
from lmsql.simulate import paper
from lmsql.simulate.choices import Instance

TITLE = "The paper's large instances"

_HELD_OUT = 100
_LM = {"estimator": "lm", "solver": "search"}


class Scenario(NamedTuple):
    """A row of one of the paper's tables. Errors are in percent."""

    name: str
    products: int
    features: int
    bins: int
    arrivals: int
    sales_rate: float
    seconds: float
    sales_wmape: float
    lost_wmape: float
    arrival_error: float
    active: int | None = None
    arrival_features: int = 0

    def simulate(self, seed: int) -> Instance:
        won_share = min(max(self.products * self.sales_rate / self.arrivals, 0.2), 0.85)
        return paper.large(
            seed,
            self.products,
            self.features,
            self.bins + _HELD_OUT,
            self.arrivals,
            n_active=self.active,
            won_share=0.5 if self.arrival_features else won_share,
            n_arrival_features=self.arrival_features,
        )


_TABLE_9 = [
    Scenario("1", 1, 100, 500, 1000, 487, 18, 13, 4.9, 6.9),
    Scenario("2", 1, 100, 1000, 1000, 401, 35, 4.3, 10, 5.9),
    Scenario("3", 1, 100, 500, 100, 40, 16, 15, 16, -3.8),
    Scenario("4", 5, 100, 500, 100, 7.0, 2, 30, 25, -7.0),
    Scenario("5", 5, 100, 500, 1000, 73, 2, 10, 3.9, -0.5),
    Scenario("6", 10, 100, 500, 1000, 38, 3, 15, 9.0, 0.7),
    Scenario("7", 10, 200, 500, 1000, 41, 4, 14, 6.8, -1.3),
    Scenario("8", 10, 50, 500, 100, 4.4, 6, 37, 26, -0.3),
    Scenario("9", 20, 400, 500, 1000, 40, 9, 22, 6.6, 2.2),
    Scenario("10", 20, 1000, 500, 1000, 43, 15, 17, 7.5, -0.1),
]
# Scenarios 8 and 9 were run by AH too: the faster time and the lower errors of the two stand here.
_TABLE_14 = [
    Scenario("1", 1, 1000, 200, 1000, 440, 24, 4.6, 4.4, 0.5, 50),
    Scenario("2", 1, 1000, 400, 1000, 440, 54, 3.9, 4.1, 0.7, 50),
    Scenario("3", 1, 1000, 400, 1000, 491, 42, 8.0, 7.7, 0.3, 100),
    Scenario("4", 1, 10000, 400, 1000, 487, 1680, 7.1, 7.2, 0.4, 100),
    Scenario("5", 10, 10000, 200, 1000, 80, 288, 12, 11, 1.9, 500),
    Scenario("6", 10, 10000, 400, 1000, 79, 1560, 11, 12, 2.1, 500),
    Scenario("7", 10, 10000, 400, 1000, 78, 2100, 12, 10, 1.6, 1000),
    Scenario("8, 8*", 10, 10000, 1000, 1000, 78, 840, 11, 9.1, 1.6, 1000),
    Scenario("9, 9*", 10, 100000, 200, 1000, 79, 1800, 12, 11, 1.6, 500),
    Scenario("10*", 100, 100000, 400, 1000, 6.8, 4740, 26, 11, 2.6, 1000),
]
_TABLE_15 = [
    Scenario("1", 10, 100, 1000, 1000, 83, 12, 6.5, 7.0, 0.2),
    Scenario("2", 10, 1000, 1000, 1000, 84, 84, 11, 7.2, 0.1),
    Scenario("3", 10, 1000, 5000, 100, 4.6, 258, 28, 14, 5.6),
    Scenario("4", 10, 1000, 10000, 100, 4.8, 1560, 29, 15, 6.0),
    Scenario("5", 20, 1000, 1000, 1000, 12, 162, 30, 9.0, 4.4),
    Scenario("6", 20, 1000, 10000, 1000, 24, 4980, 21, 6.2, 2.8),
    Scenario("7", 40, 2000, 1000, 1000, 17, 264, 22, 6.6, 1.5),
    Scenario("8", 50, 5000, 1000, 1000, 12, 462, 30, 6.7, 2.1),
    Scenario("9", 50, 5000, 2000, 1000, 8.2, 2220, 33, 13, 2.1),
    Scenario("10", 100, 5000, 500, 1000, 5.6, 84, 33, 6.1, 0.4),
    Scenario("11", 100, 5000, 1000, 1000, 6.1, 5220, 35, 7.6, 2.7),
    Scenario("12", 5, 400, 50000, 50, 6.3, 3300, 30, 34, 9),
    # The paper's 500 arrivals cannot buy 64 each of 100 products; these can.
    Scenario("13", 100, 100, 1000, 6700, 64, 54, 14.1, 6, 1.7, arrival_features=100),
]
_GUESSES = (
    "The paper's intercepts are garbled, so ours are set to give its stated sales rates. Each cell "
    "is ours, then the paper's in brackets; errors are on 100 held-out bins, and the arrival error "
    "is that of the mean. *Floors* are the true model's two WMAPEs, "
    "which no fit can expect to beat."
)
_ON_14 = (
    "The penalty is the paper's, 0.01 × bins, or `auto`, chosen on held-out sales as in its "
    "Figure 8. The paper's is too strong here: it shrinks the slopes, and a huge market makes up "
    "for them."
)
_ON_15 = (
    "Where the paper's sales WMAPE is lower than ours, it is mostly below our floor too. LM's "
    "arrivals are biased by the logarithms of small counts; the likelihood takes none."
)


def run(settings: Settings) -> list[Table]:
    some = slice(1 if settings.quick else None)
    return [
        _against_em(
            _TABLE_9[4:5] if settings.quick else _TABLE_9, range(1 if settings.quick else 10)
        ),
        _at_scale("Table 14: lasso among noisy features", _ON_14, _TABLE_14[some], settings.quick),
        _at_scale("Table 15: many active features", _ON_15, _TABLE_15[some], settings.quick),
    ]


def _floors(instance: Instance) -> tuple[float, float]:
    """The true model's WMAPE for sales and for lost sales."""
    truth = instance.truth[-_HELD_OUT:]
    lost = wmape(truth["expected_lost_sales"], truth["lost_sales"])
    return truth["sales_noise"].sum() / truth["sales"].sum(), lost


def _mean_floors(floors: Sequence[tuple[float, float]]) -> str:
    return " / ".join(f"{100 * floor:.1f}" for floor in np.mean(floors, axis=0))


def _cells(scores: list[Score], scenario: Scenario) -> list[str]:
    fields = ("sales_wmape", "lost_wmape", "arrival_error")
    errors = [f"{100 * mean_of(scores, name):.1f} ({getattr(scenario, name):g})" for name in fields]
    return [f"{mean_of(scores, 'seconds'):.2f} ({scenario.seconds:g})", *errors]


def _against_em(scenarios: Sequence[Scenario], seeds: range) -> Table:
    rows = []
    for scenario in scenarios:
        instances = [scenario.simulate(seed) for seed in seeds]
        em = score(instances[0], _HELD_OUT, estimator="em", time_limit=10)
        for label, options in {"LM": _LM, "Poisson": {"estimator": "poisson"}}.items():
            scores = [score(one, _HELD_OUT, **options) for one in instances]
            beside = [
                f"{em.seconds:.1f}",
                percent(em.lost_wmape),
                _mean_floors(list(map(_floors, instances))),
            ]
            rows.append([scenario.name, label, *_cells(scores, scenario), *beside])
    return Table(
        "Table 9: against the paper's AH, and against EM",
        f"Means over {len(seeds)} seeds; LM is `solver: search`. Our EM ran on the first seed with "
        f"a limit of 10 s. {_GUESSES} The error in lost sales "
        "comes mostly from the market's size, and so hangs "
        "on the guessed intercepts. The likelihood beside LM shows how much of it is LM's own.",
        [
            "Scenario",
            "Estimator",
            "Seconds",
            "Sales WMAPE",
            "Lost WMAPE",
            "Arrivals",
            "EM, s",
            "EM's lost WMAPE",
            "Floors",
        ],
        rows,
    )


def _in_fresh_process(
    scenario: Scenario, n_seeds: int
) -> tuple[dict[str, list[Score]], str, float]:
    """The scores by estimator, the floors, and the peak GB with the simulation's own."""
    runs: dict[str, dict[str, Any]] = {"LM": _LM, "Poisson": {"estimator": "poisson"}}
    if scenario.active:
        penalty = {"l1_penalty": 0.01 * scenario.bins}
        runs = {
            "LM": _LM | penalty,
            "LM, auto, refit": _LM | {"l1_penalty": "auto", "refit": True},
            "Poisson, refit": runs["Poisson"] | penalty | {"refit": True},
        }
    scores: dict[str, list[Score]] = {label: [] for label in runs}
    floors = []
    for seed in range(n_seeds):
        instance = scenario.simulate(seed)
        floors.append(_floors(instance))
        for label, options in runs.items():
            scores[label].append(score(instance, _HELD_OUT, **options))
    return scores, _mean_floors(floors), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _at_scale(title: str, remarks: str, scenarios: Sequence[Scenario], quick: bool) -> Table:
    rows = []
    for scenario in scenarios:
        work = scenario.features * scenario.bins
        n_seeds = 1 if quick or work > 5e6 else 3 if work > 1e6 else 10
        with ProcessPoolExecutor(1) as process:
            by_label, floor, peak = process.submit(_in_fresh_process, scenario, n_seeds).result()
        for label, scores in by_label.items():
            rows.append([scenario.name, label, n_seeds, *_cells(scores, scenario), floor, peak])
    return Table(
        title,
        f"Read as Table 9. {remarks}",
        [
            "Scenario",
            "Estimator",
            "Seeds",
            "Seconds",
            "Sales WMAPE",
            "Lost WMAPE",
            "Arrivals",
            "Floors",
            "Peak GB",
        ],
        rows,
    )

"""The paper's small experiments: settings 1, 2 and 5, and those with a hidden competitor."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.harness import Settings, Table
from benchmarks.scoring import Score, mean_of, median_error, percent, score
from lmsql.simulate import paper
from lmsql.simulate.choices import Instance

TITLE = "The paper's experiments"


def run(settings: Settings) -> list[Table]:
    def seeds(count: int) -> range:
        return range(2 if settings.quick else count)

    return [
        _one_hotel(),
        _unbiasedness(seeds(50)),
        _consistency(seeds(30)),
        _arrival_covariates(seeds(10)),
        _hidden_room(seeds(50)),
        _duopoly(seeds(30)),
    ]


def _worst_bias(scores: list[Score], truth: dict[str, float]) -> float:
    terms = [term for term in truth if not term.startswith("arrival.")]
    means = {term: np.mean([one.coefficients[term] for one in scores]) for term in terms}
    return float(max(abs(means[term] / truth[term] - 1) for term in terms))


def _one_hotel() -> Table:
    instance = paper.hotel(0)
    rows: list[list[object]] = [
        ["LM, the paper", "3.7%", "-3.9%", 10],
        ["EM, the paper", "2.1%", "-4.7%", 26453],
    ]
    runs = {
        "LM, 1% gap": {"estimator": "lm", "gap": 0.01},
        "EM": {"estimator": "em"},
        "Poisson": {"estimator": "poisson"},
    }
    score(instance)  # loads the compiled kernels
    for name, options in runs.items():
        one = score(instance, **options)
        worst = _worst_bias([one], instance.coefficients)
        rows.append([name, percent(worst), percent(one.arrival_error), one.seconds])
    return Table(
        "Table 4: one hotel instance",
        "Seed 0. One instance says little about accuracy; the next table has 50. The paper gives "
        "no room prices, so ours are a guess.",
        ["Method", "Worst coefficient", "Arrival rate", "Seconds"],
        rows,
    )


def _unbiasedness(seeds: range) -> Table:
    variants: dict[str, tuple[Callable[[int], Instance], str, str, float, float]] = {
        "Fixed assortment": (paper.hotel, "2.7%", "0.7%", 0.134, 11.4),
        "Stock-outs": (partial(paper.hotel, stockouts=True), "1.1%", "-0.6%", 0.166, 34),
        "Stock-outs and a trend": (
            partial(paper.hotel, stockouts=True, trend=0.5),
            "1.7%",
            "0.9%",
            0.209,
            64,
        ),
    }
    rows = []
    for name, (simulate, *printed) in variants.items():
        rows.append([name, "the paper", *printed])
        for label, options in {
            "LM": {"estimator": "lm"},
            "Poisson": {"estimator": "poisson"},
        }.items():
            scores = [score(simulate(seed), **options) for seed in seeds]
            ratio = np.array([1 + one.arrival_error for one in scores])
            worst = percent(_worst_bias(scores, simulate(0).coefficients))
            spread = float(ratio.std() / ratio.mean())
            rows.append(
                ["", label, worst, percent(ratio.mean() - 1), spread, mean_of(scores, "seconds")]
            )
    return Table(
        "Table 5: bias over many hotels",
        f"Errors of the mean estimate over {len(seeds)} seeds, with the default 5% gap (the paper "
        "asked for 1%). The paper's trend is read as exp(0.5 × day ÷ 28).",
        ["Variant", "Method", "Worst coefficient", "Arrival rate", "Its variation", "Seconds"],
        rows,
    )


def _consistency(seeds: range) -> Table:
    by_rate = [(arrivals, 50, "l1") for arrivals in (10, 40, 160, 1280, 20480)]
    by_bins = [(100, n_bins, "l2") for n_bins in (5, 10, 50, 200)]
    rows = []
    for arrivals, n_bins, loss in by_rate + by_bins:
        options = {"estimator": "lm", "solver": "search", "loss": loss, "epsilon": 1e-6}
        scores = [score(paper.binary(seed, arrivals, n_bins), **options) for seed in seeds]
        slope = np.median([abs(one.coefficients["price"] / -0.03 - 1) for one in scores])
        wmapes = [
            np.median([getattr(one, name) for one in scores])
            for name in ("sales_wmape", "lost_wmape")
        ]
        rows.append([arrivals, n_bins, loss, *map(percent, (median_error(scores), slope, *wmapes))])
    return Table(
        "Figures 2–5: consistency",
        f"LM on the binary instance, medians over {len(seeds)} seeds. In the paper every error "
        "falls as arrivals grow. As bins grow, coefficients converge, the fit to sales "
        "loosens, and the error in lost sales settles above zero.",
        [
            "Arrivals",
            "Bins",
            "Loss",
            "Arrival rate",
            "Price slope",
            "Sales WMAPE",
            "Lost-sales WMAPE",
        ],
        rows,
    )


def _arrival_covariates(seeds: range) -> Table:
    printed = {
        1: [
            ["the paper, MIP", 44, "8.7%", "17.6%", "5%"],
            ["the paper, AH", 114, "18%", "37.7%", "8%"],
        ],
        10: [
            ["the paper, MIP", 92, "24.1%", "10.4%", "1%"],
            ["the paper, AH", 15, "24.2%", "12.1%", "1%"],
        ],
    }
    runs = {
        "LM, cbc": {"estimator": "lm", "solver": "cbc"},
        "LM, ah": {"estimator": "lm", "solver": "ah"},
        "Poisson": {"estimator": "poisson"},
    }
    rows = []
    for n_products, theirs in printed.items():
        rows += [[n_products, *row] for row in theirs]
        for name, options in runs.items():
            scores = [
                score(paper.life_cycle(seed, n_products, 600), 100, **options) for seed in seeds
            ]
            errors = (
                mean_of(scores, field) for field in ("sales_wmape", "lost_wmape", "arrival_error")
            )
            rows.append([n_products, name, mean_of(scores, "seconds"), *map(percent, errors)])
    return Table(
        "Table 7: life-cycle arrivals",
        f"500 bins fitted and 100 held out, means over {len(seeds)} seeds. "
        "The intercepts are a guess.",
        ["Products", "Method", "Seconds", "Sales WMAPE", "Lost-sales WMAPE", "Arrival rate"],
        rows,
    )


def _hidden_room(seeds: range) -> Table:
    instances = [paper.hotel(seed, hidden=("King4",)) for seed in seeds]
    true_share = np.mean(
        [one.truth["rival_sales"].sum() / one.truth["arrivals"].sum() for one in instances]
    )
    rows: list[list[object]] = [["The paper", "-13.5%", None, "4.7% against 4.1%", 78, None]]
    for name, options in {
        "Comp-LM": {"estimator": "lm"},
        "Comp-LM, `loss: l2`, `reweight: 2`": {"estimator": "lm", "loss": "l2", "reweight": 2},
        "The default, `estimator: auto`": {},
    }.items():
        scores = [score(one, **options) for one in instances]
        bias, share = (
            mean_of(scores, "arrival_error"),
            np.nanmean([one.rival_share for one in scores]),
        )
        seconds, gaps = mean_of(scores, "seconds"), [one.row["gap"] for one in scores]
        rows.append(
            [
                name,
                percent(bias),
                percent(np.mean([abs(one.arrival_error) for one in scores])),
                f"{percent(share, 2)} against {percent(true_share, 2)}",
                seconds,
                percent(max(gaps)) if np.isfinite(gaps).all() else None,
            ]
        )
    return Table(
        "Table 11: the hotel with King4 hidden",
        f"{len(seeds)} seeds. The errors are of the arrival rate, and the paper's measure is the "
        "error of the mean. Unweighted, the logarithms of "
        "the rare rooms' small counts send a few seeds far too high, and those decide the mean. "
        "The default therefore moves to the Poisson estimator on nearly every seed.",
        [
            "Method",
            "Error of the mean",
            "Mean absolute error",
            "Rival's share",
            "Seconds",
            "Largest gap",
        ],
        rows,
    )


def _duopoly(seeds: range) -> Table:
    rows = []
    for arrivals in (640, 5120, 40960):
        solver = "auto" if arrivals == 5120 else "search"
        scores = [
            score(paper.duopoly(seed, arrivals), estimator="lm", solver=solver) for seed in seeds
        ]
        error = median_error(scores)
        rows.append([arrivals, scores[0].row["solver"], percent(error), mean_of(scores, "seconds")])
    return Table(
        "Appendix D.5: one product and one rival",
        f"Comp-LM over {len(seeds)} seeds.",
        ["Arrivals", "Solver", "Median arrival error", "Seconds"],
        rows,
    )

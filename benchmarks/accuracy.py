"""How close the answers come to simulated truth, and whether their intervals hold it."""

from functools import partial

import numpy as np

import lmsql
from benchmarks.harness import Settings, Table, timed
from benchmarks.scoring import median_error, percent, score
from lmsql.simulate import paper
from lmsql.simulate.choices import Instance

TITLE = "Accuracy and intervals"

_STANDARD = {"binary": paper.binary, "five": paper.five, "hotel": paper.hotel}


def run(settings: Settings) -> list[Table]:
    seeds = range(3 if settings.quick else 30)
    return [
        _default_fit(seeds),
        _search_speed(seeds),
        _zero_sales(seeds, range(3 if settings.quick else 100)),
        _coverage(range(10 if settings.quick else 200)),
        _sparse(range(2 if settings.quick else 50)),
    ]


def _default_fit(seeds: range) -> Table:
    rows = []
    score(paper.binary(0))  # loads the solvers
    for name, simulate in _STANDARD.items():
        scores = [score(simulate(seed)) for seed in seeds]
        by_lm = [one.row for one in scores if one.row["estimator"] == "lm"]
        proved = sum(row["gap"] <= 0.05 and row["proved_by"] == "cbc" for row in by_lm)
        slowest, error = max(one.seconds for one in scores), median_error(scores)
        poisson = median_error([score(simulate(seed), estimator="poisson") for seed in seeds])
        rows.append([name, len(by_lm), proved, slowest, percent(error), percent(poisson)])
    return Table(
        "The default fit",
        f"`lmsql.fit` with no option but the features, over {len(seeds)} seeds. *Proved* counts "
        "the LM fits with a 5% gap proved by CBC. The errors are median errors of the arrival "
        "rate.",
        ["Instance", "LM kept", "Proved", "Slowest, s", "Error", "Poisson's error"],
        rows,
    )


def _search_speed(seeds: range) -> Table:
    seconds, excess = [], []
    for seed in seeds[:10]:
        instance = paper.hotel(seed)
        search = partial(
            lmsql.fit, instance.bins, estimator="lm", solver="search", **instance.options
        )
        seconds.append(np.median([timed(search)[1] for _ in range(5)]))
        proved = score(instance, estimator="lm", gap=0.0005, time_limit=20).row
        excess.append(search().fits["objective"][0] / proved["bound"] - 1)
    return Table(
        "Search on hotel",
        "The whole `lmsql.fit` call with `estimator: lm` and `solver: search`, intervals, tables "
        "and stock-out losses included, against the lower bound of a proof asked for a 0.05% gap.",
        ["Seeds", "Median, ms", "Slowest, ms", "Largest loss over the bound"],
        [
            [
                len(seconds),
                1000 * float(np.median(seconds)),
                1000 * max(seconds),
                percent(max(excess), 3),
            ]
        ],
    )


def _six(seed: int, arrivals: float) -> Instance:
    return paper.large(seed, 6, 12, 104, arrivals)


def _zero_sales(few: range, seeds: range) -> Table:
    designs = [
        ("binary", paper.binary, (10, 20, 100)),
        ("five", paper.five, (25, 100, 300)),
        ("hotel", paper.hotel, (500, 1000, 2000, 4000)),
        ("six with 12 features", _six, (40, 80, 160)),
        ("binary with a rival", paper.duopoly, (160, 640)),
        ("hotel with a rival", partial(paper.hotel, hidden=("King4",)), (2000, 4000, 16_000)),
    ]
    rows = []
    for name, simulate, rates in designs:
        for arrivals in rates:
            instances = [simulate(seed, arrivals) for seed in seeds]
            by_rule = [
                [
                    score(one, estimator="lm", solver="search", zero_sales=rule)
                    for one in instances[: len(few)]
                ]
                for rule in ("drop", "half", "poisson")
            ]
            poisson = [score(one, estimator="poisson") for one in instances]
            auto = [score(one, solver="search") for one in instances]
            moved = np.mean([one.row["estimator"] == "poisson" for one in auto])
            zeros = float(np.median([one.row["zero_share"] for one in auto]))
            errors = [percent(median_error(scores)) for scores in (*by_rule, poisson, auto)]
            ratio = median_error(auto) / median_error(poisson)
            rows.append(
                [name, arrivals, percent(zeros), *errors, percent(moved, 0), f"{ratio:.2f}"]
            )
    return Table(
        "Zero sales, and the rule behind `estimator: auto`",
        f"Median error of the arrival rate, over {len(few)} seeds for LM under each zero-sales "
        f"rule, and over {len(seeds)} for the likelihood and `auto`. The rule was chosen on other "
        "seeds.",
        [
            "Instance",
            "Arrivals",
            "Zero rows",
            "LM, drop",
            "LM, half",
            "LM, poisson",
            "Poisson",
            "Auto",
            "Auto chose Poisson",
            "Auto ÷ Poisson",
        ],
        rows,
    )


def _coverage(seeds: range) -> Table:
    designs = _STANDARD | {
        "sparse: five, 25 arrivals, 200 bins": partial(paper.five, arrivals=25, n_bins=200),
        "overdispersed: five, ±20% shocks, 100 bins": partial(paper.five, n_bins=100, shock=0.2),
    }
    rows = []
    for name, simulate in designs.items():
        held, widths, verdicts = [], [], []
        for instance in map(simulate, seeds):
            row = score(instance, solver="search").row
            held.append(row["lost_share_low"] <= instance.lost_share <= row["lost_share_high"])
            widths.append(row["lost_share_high"] - row["lost_share_low"])
            verdicts.append(row["identification"])
        coverage, width = float(np.mean(held)), float(np.median(widths))
        counts = [verdicts.count(kind) for kind in ("identified", "weak", "unidentified")]
        rows.append([name, percent(coverage), width, *counts])
    constant = [paper.five(seed) for seed in seeds[:30]]
    for instance in constant:  # the first bin's offer and sales rates, in every bin
        first = instance.bins.groupby("product_id")[["price", "sales"]].transform("first")
        instance.bins["price"] = first["price"]
        instance.bins["sales"] = np.random.default_rng(0).poisson(first["sales"] + 5)
    verdicts = [score(one, solver="search").row["identification"] for one in constant]
    counts = [verdicts.count(kind) for kind in ("identified", "weak", "unidentified")]
    rows.append(["constant prices and assortment", None, None, *counts])
    return Table(
        "Intervals for the lost share",
        f"{len(seeds)} seeds each, `estimator: auto`, `solver: search`. These shoppers choose "
        "exactly as the model says. The 95% interval also allows for shoppers who do not, so here "
        "it can hold the truth more often than that. [Verdicts](verdicts.md) tests it on those.",
        ["Design", "Held the truth", "Median width", "Identified", "Weak", "Unidentified"],
        rows,
    )


def _sparse(seeds: range) -> Table:
    instances = [paper.dvds(seed) for seed in seeds]
    truth, terms = instances[0].coefficients, ("intercept", "price", "votes")
    rows: list[list[object]] = [["The paper (Table 12)", "-9.9%", "6.7%", "3.4%", None, 63]]
    runs = {
        "auto": {},
        "LM, Appendix B's adjustment": {"estimator": "lm", "solver": "search"},
        "LM, zeros dropped": {"estimator": "lm", "solver": "search", "zero_sales": "drop"},
    }
    for name, options in runs.items():
        scores = [score(one, **options) for one in instances[: 10 if options else None]]
        biases = [
            np.mean([one.coefficients[term] for one in scores]) / truth[term] - 1 for term in terms
        ]
        error, seconds = median_error(scores), float(np.median([one.seconds for one in scores]))
        rows.append([name, *map(percent, biases), percent(error), seconds])
    return Table(
        "Appendix B: 15 DVDs, two thirds of rows zero",
        f"The error of each coefficient's mean over {len(seeds)} seeds (at most 10 for LM). The "
        "paper does not print its covariates; ours are in `lmsql.simulate.paper.dvds`.",
        ["Estimator", "Intercept", "Price", "Votes", "Median arrival error", "Seconds"],
        rows,
    )

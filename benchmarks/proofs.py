"""Proofs: their times, the printed MIP beside them, and the paper's tables on solver settings."""

from collections.abc import Sequence

import numpy as np

from benchmarks.harness import Settings, Table
from benchmarks.proofs_printed import solve_printed
from benchmarks.scoring import Score, mean_of, percent, score, wmape
from lmsql.simulate import paper

TITLE = "Proofs"

_STANDARD = {"binary": paper.binary, "five": paper.five, "hotel": paper.hotel}
_SETTING_4 = {"estimator": "lm", "epsilon": 1e-6, "knots": 10, "knot_spacing": "uniform"}
_COMPARED = ["Paper: WMAPE, lost / sold", "Paper, s", "Our WMAPE", "Our seconds", "Proved"]
_UNITS = (
    "The paper's WMAPEs stand as printed. They are far below the noise of Poisson sales, so they "
    "cannot be percentages of drawn sales, as ours are: compare trends and seconds. It does not "
    "say how it treats zero sales here; we use `zero_sales: auto`."
)


def run(settings: Settings) -> list[Table]:
    def seeds(count: int) -> range:
        return range(1 if settings.quick else count)

    score(paper.binary(0))  # loads the solvers
    return [
        _proof_times(seeds(30), seeds(5)),
        _against_printed(seeds(2), 5 if settings.quick else 50),
        _tolerances(seeds(5)),
        _losses(seeds(4)),
        _knots(seeds(6), seeds(2), 0.5 if settings.quick else 2),
    ]


def _proved(scores: Sequence[Score], gap: float) -> int:
    return sum(one.row["gap"] <= gap for one in scores)


def _summary(scores: list[Score], gap: float) -> list[object]:
    errors = (percent(mean_of(scores, field)) for field in ("lost_wmape", "sales_wmape"))
    return [
        " / ".join(errors),
        mean_of(scores, "seconds"),
        f"{_proved(scores, gap)} of {len(scores)}",
    ]


def _proof_times(many: range, few: range) -> Table:
    rows = []
    for solver, loss, seeds in (("cbc", "l1", many), ("highs", "l1", few), ("cbc", "l2", few)):
        for name, simulate in _STANDARD.items():
            for gap in (0.05, 0.01):
                options = {"estimator": "lm", "solver": solver, "loss": loss, "gap": gap}
                scores = [score(simulate(seed), **options) for seed in seeds]
                seconds, proved = [one.seconds for one in scores], _proved(scores, gap)
                times = [float(np.median(seconds)), max(seconds)]
                count = f"{proved} of {len(seeds)}"
                by_solver = sum(one.row["proved_by"] == solver for one in scores)
                rows.append([name, solver, loss, percent(gap, 0), count, by_solver, *times])
    return Table(
        "Time to a proof",
        "The whole of `lmsql.fit`, on one core. The paper, with CPLEX on eight cores, needs 10 s "
        'for the hotel and 137–885 s for five products at a 1% gap. "By it" counts the rows '
        "whose `proved_by` is the solver.",
        ["Instance", "Solver", "Loss", "Gap", "Proved", "By it", "Median, s", "Slowest, s"],
        rows,
    )


def _against_printed(seeds: range, factor: int) -> Table:
    rows = []
    for name in ("binary", "hotel"):
        for seed in seeds:
            instance = _STANDARD[name](seed)
            ours = score(instance, estimator="lm", zero_sales="drop")
            loss, gap = ours.row["objective"], ours.row["gap"]
            rows.append([name, seed, "lmsql", ours.seconds, f"{loss:.3f}", percent(gap)])
            for solver in ("cbc", "highs"):
                budget, method = factor * ours.seconds, f"printed, {solver}"
                theirs = solve_printed(instance, solver, budget, 0.05, 20, 0.001)
                if theirs is None:
                    rows.append([name, seed, method, budget, "no solution", None])
                    continue
                figures = [theirs.seconds, f"{theirs.loss:.3f}", percent(theirs.gap)]
                rows.append([name, seed, method, *figures])
    return Table(
        "Against the MIP as printed",
        f"20 uniform knots, binaries for SOS2, a 5% gap asked, and {factor} × our time allowed. "
        "Every loss is the exact loss of the coefficients. "
        "The printed MIP's gap is on its own approximation.",
        ["Instance", "Seed", "Method", "Seconds", "Loss", "Gap"],
        rows,
    )


def _tolerances(seeds: range) -> Table:
    printed = {
        100: (
            (2.99, 0.49, 11),
            (1.55, 0.51, 13),
            (0.92, 0.52, 14),
            (0.52, 0.47, 26),
            (0.31, 0.43, 746),
        ),
        1000: (
            (0.93, 0.33, 15),
            (0.37, 0.26, 29),
            (0.2, 0.25, 36),
            (0.15, 0.24, 51),
            (0.14, 0.24, 885),
        ),
        10_000: (
            (0.29, 0.22, 56),
            (0.18, 0.22, 64),
            (0.13, 0.22, 71),
            (0.12, 0.22, 75),
            (0.12, 0.22, 137),
        ),
    }
    rows = []
    for arrivals, theirs in printed.items():
        for gap, (lost, sold, seconds) in zip((0.4, 0.2, 0.1, 0.05, 0.01), theirs, strict=True):
            scores = [score(paper.five(seed, arrivals), gap=gap, **_SETTING_4) for seed in seeds]
            cells = [percent(gap, 0), f"{lost} / {sold}", seconds, *_summary(scores, gap)]
            rows.append([arrivals, *cells])
    return Table(
        "Table 6: the optimality tolerance",
        f"Five products, 10 uniform knots, means over {len(seeds)} seeds. Our answer is polished "
        "on the exact loss, so a loose gap costs little accuracy. The paper's text says 10 to "
        f"1,000 arrivals and its table 100 to 10,000; we follow the table. {_UNITS}",
        ["Arrivals", "Gap", *_COMPARED],
        rows,
    )


def _losses(seeds: range) -> Table:
    printed = {
        10: ((1, 0.53, 384), (0.91, 0.47, 70)),
        25: ((0.57, 0.59, 596), (0.93, 0.55, 39)),
        100: ((0.31, 0.43, 746), (0.67, 0.56, 54)),
        1000: ((0.14, 0.24, 885), (0.17, 0.26, 144)),
        10_000: ((0.12, 0.22, 137), (0.12, 0.22, 150)),
    }
    rows = []
    for arrivals, theirs in printed.items():
        for loss, (lost, sold, seconds) in zip(("l1", "l2"), theirs, strict=True):
            options = _SETTING_4 | {"loss": loss, "gap": 0.01}
            scores = [score(paper.five(seed, arrivals), **options) for seed in seeds]
            rows.append([arrivals, loss, f"{lost} / {sold}", seconds, *_summary(scores, 0.01)])
    return Table(
        "Table 13: L1 and L2",
        f"As for Table 6, at a 1% gap, over {len(seeds)} seeds. LM is forced: at the lowest rates "
        "many rows are zero, LM's market size goes astray, and `estimator: auto` would not use it.",
        ["Arrivals", "Loss", *_COMPARED],
        rows,
    )


def _knots(seeds: range, printed_seeds: range, seconds: float) -> Table:
    printed = {
        4: ("16 / 8.3, 4 s", "5.9 / 3.3, 5 s"),
        6: ("11.4 / 3.2, 4 s", "6.4 / 1.9, 5 s"),
        8: ("7.9 / 2.1, 5 s", "6.1 / 1.7, 7 s"),
        10: ("7.6 / 1.9, 6 s", "5.6 / 1.7, 11 s"),
        20: ("5.4 / 1.6, 24 s", "4.7 / 1.6, 50 s"),
        50: ("5.2 / 1.6, 278 s", "5.1 / 1.6, 418 s"),
        100: ("5.2 / 1.6, 1,139 s", "5 / 1.6, 2,778 s"),
    }
    rows = []
    for knots, theirs in printed.items():
        options = _SETTING_4 | {"knots": knots, "gap": 0.01}
        scores = [score(paper.random_binary(seed), **options) for seed in seeds]
        plain = _printed_summary(printed_seeds, knots, seconds)
        rows.append([knots, *theirs, plain, *_summary(scores, 0.01)])
    return Table(
        "Table 16 and Figure 6: the number of knots",
        f"One product, 20 bins, uniform knots, a 1% gap, over {len(seeds)} seeds. Each WMAPE is "
        "of lost sales / sales, in percent. The printed MIP, with no tangents, runs on HiGHS for "
        f"up to {seconds} s on the first {len(printed_seeds)} seeds. In the paper few knots cost "
        "accuracy and many cost time. Our knots shape only the bound, so they change only time.",
        ["Knots", "Paper", "Paper, tangents", "Printed MIP here", "Our WMAPE", "Seconds", "Proved"],
        rows,
    )


def _printed_summary(seeds: range, knots: int, seconds: float) -> str:
    figures = []
    for instance in map(paper.random_binary, seeds):
        if found := solve_printed(instance, "highs", seconds, 0.01, knots, 1e-6):
            lost = wmape(found.lost_sales, instance.truth["lost_sales"])
            sold = wmape(found.sales[0], instance.bins["sales"])
            figures.append((100 * lost, 100 * sold, found.seconds, found.gap))
    if not figures:
        return "no solution"
    lost, sold, took, gap = np.mean(figures, axis=0)
    unsolved = f", {len(seeds) - len(figures)} unsolved" if len(figures) < len(seeds) else ""
    return f"{lost:,.1f} / {sold:,.1f}, {took:.1f} s, gap {gap:.0%}{unsolved}"

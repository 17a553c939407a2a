"""What a fit and a proof cost.

Set LMSQL_BESIDE to the path of another `lmsql` command to print its figures too.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness import Settings, Table

TITLE = "The speed of a fit"

_BESIDE = os.environ.get("LMSQL_BESIDE")
_PROBE = Path(__file__).with_name("fit_probe.py")
_WORK = (
    "Fit, `solver: search`",
    "Fit, default",
    "Fit, `estimator: lm`",
    "Fit, `estimator: poisson`",
    "`lmsql.fit`, `solver: search`",
    "5% proof, binary",
    "5% proof, five",
    "5% proof, hotel",
)


def run(settings: Settings) -> list[Table]:
    rounds, groups = (1, 4) if settings.quick else (3, 100)
    pythons = [sys.executable, *([str(Path(_BESIDE).with_name("python"))] if _BESIDE else [])]
    runs = [[_probe(python, groups) for python in pythons] for _ in range(rounds)]
    ours, *others = (list(zip(_WORK, times, strict=True)) for times in np.median(runs, axis=0))
    header = ["Work", "Milliseconds"]
    return [
        Table(
            "Milliseconds a group",
            f"CPU time, solver processes included, once everything is loaded and compiled: the "
            f"median of {rounds} runs. A fit is of a batch of "
            f"{groups} groups (a fifth of that with proofs) of 104 weeks × 8 products, with "
            "promotions, stock-outs and a bound on the price slope. It runs from a DataFrame of "
            "bins to every result table, intervals included. `lmsql.fit` adds the estimate of "
            "stock-out losses from the shelves. A proof is a whole `lmsql.fit` call with "
            "`estimator: lm` on one of the paper's instances, the mean over its seeds.",
            header,
            ours,
        ),
        *(
            Table("The other release", "Run in turn with ours.", header, rows, on_page=False)
            for rows in others
        ),
    ]


def _probe(python: str, groups: int) -> list[float]:
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.check_output([python, "-P", str(_PROBE), str(groups)], env=one_thread)
    return list(json.loads(printed))

"""`lmsql tune-bins`."""

import json
import re

import numpy as np
import pandas as pd
from click.testing import CliRunner

from lmsql.cli.main import main
from tests.models.building import totals, write_project


def tune(folder, sales, *arguments):
    settings = json.dumps(write_project(folder, transactions=sales, estimator="poisson"))
    return CliRunner().invoke(
        main, ["tune-bins", *arguments, "--project-dir", folder, "--vars", settings]
    )


def test_bins_longer_than_the_promotions_lose(tmp_path):
    days = np.arange(7 * 40)
    prices = np.repeat(np.random.default_rng(1).choice([1.0, 2.0], (2, 40)), 7, axis=1)
    attraction = 1 / prices**2
    units = 1000 * attraction / (1 + attraction.sum(axis=0))
    sales = pd.concat(totals("g", "ab"[n], days, units[n], prices[n]) for n in range(2))

    result = tune(tmp_path, sales, "week", "4 weeks")

    weekly, monthly = map(float, re.findall(r"weeks? +([\d.]+)%", result.stdout))
    assert weekly < 3 and monthly > 20
    assert "Lowest error: bin: week" in result.stdout
    assert not (tmp_path / "warehouse" / "lmsql.duckdb").exists()
    assert not (tmp_path / "target" / "run_results.json").exists()


def test_a_holdout_that_leaves_nothing_is_refused(tmp_path):
    result = tune(tmp_path, totals("g", "a", range(14)), "week", "--holdout-days", "99")
    assert result.exit_code == 1 and "all 2 bins would be held out" in result.stderr

"""The commands of the page on running every day, as they are printed."""

import os
import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import pandas as pd

from tests.ingest.mornings import PRODUCTS, TODAY, between, counts, daily, save

PAGE = Path(__file__).parents[2] / "docs/how-to/daily.md"


def test_a_first_build_a_morning_and_stale_data(tmp_path):
    def run(commands):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path}
        command = ["sh", "-ec", commands]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    def send(source, name, rows):
        save(tmp_path / "inbox" / source, {name: rows.assign(Date=rows.Date + (today - TODAY))})

    today, sales = pd.Timestamp(datetime.now(UTC).date()), daily(70)
    first, *others = re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)
    send("sales", "history", between(sales, 99, 4))
    send("stock", "old", counts(TODAY - pd.Timedelta(days=3)))
    PRODUCTS[["SKU"]].to_csv(tmp_path / "inbox/products.csv", index=False)
    built = run(first)
    assert built.returncode == 0, built.stdout + built.stderr

    stale = run(others[0])
    assert stale.returncode == 1 and "days behind" in stale.stdout + stale.stderr
    assert not (tmp_path / "orders").exists()

    send("sales", "last 7 days", between(sales, 7, 1))
    send("stock", "new", counts())
    done = run("".join(others))
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"\nFor {today:%A} {today.day} {today:%B %Y}, from sales up to" in done.stdout
    assert list(tmp_path.glob("orders/*/*.csv")) and list(tmp_path.glob("backup-*.tar.gz"))
    with duckdb.connect(tmp_path / "shop/warehouse/lmsql.duckdb", read_only=True) as warehouse:
        [(modes, sold, replaced)] = warehouse.sql(
            """select (select list(mode order by mode) from marts.lm_runs),
                      (select sum(sales) from marts.lm_demand),
                      (select rows from marts.lm_data_quality where outcome = 'replaced')"""
        ).fetchall()
    assert (modes, round(sold, 3)) == (["build", "refresh"], round(sales.Qty.sum(), 3))
    assert replaced == len(between(sales, 7, 4))

"""Each evening's out-of-stock alerts on FreshRetailNet, against the flags that they never saw."""

import pandas as pd

from benchmarks.deciding.demand import KEYS
from benchmarks.deciding.replay import Replay
from benchmarks.harness import Settings, Table

TITLE = "Alerts"

_DAYS = range(69, 91, 3)
"""Of history. Which alerts to raise was settled on earlier days."""
_OPENS, _LAST_HOUR, _TOP = 6, 21, 10


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    hours = pd.read_parquet(settings.data / "freshretailnet_hourly.parquet")
    hours = hours[hours["hour"].between(_OPENS, _LAST_HOUR)]
    day = pd.to_datetime(hours["dt"])
    hours = pd.DataFrame(
        {
            "group_id": hours["store_id"].astype(str)
            + " / "
            + hours["first_category_id"].astype(str),
            "product_id": hours["product_id"].astype(str),
            "sold_at": day + pd.to_timedelta(hours["hour"], "h"),
            "quantity": hours["hourly_sale"].round(1),
            "price": hours["discount"].clip(lower=0.05),
            "is_out": hours["hourly_stockout"] > 0,
        }
    )
    replay, evenings = Replay(settings.scratch, bin="day", backtest_bins=0), {}
    for days in _DAYS[: 1 if settings.quick else None]:
        now = day.min() + pd.Timedelta(days=days - 1, hours=_LAST_HOUR)
        sales = hours[(hours["sold_at"] <= now) & (hours["quantity"] > 0)].drop(columns="is_out")
        alerts = replay.build("+lm_alerts", transactions=sales).table("marts.lm_alerts")
        is_out = hours[hours["sold_at"] == now].set_index(KEYS)["is_out"]
        raised = alerts.query("kind == 'out_of_stock'").sort_values("rank").join(is_out, on=KEYS)
        best_sellers = sales.groupby(KEYS)["quantity"].sum().nlargest(_TOP).index
        evenings[f"{now:%Y-%m-%d}"] = (
            raised["is_out"].head(_TOP).sum() / _TOP,
            len(raised),
            raised["is_out"].mean(),
            is_out[best_sellers].mean(),
            is_out.mean(),
        )
    scores = pd.DataFrame(evenings).T
    scores.loc["Mean"] = scores.mean()
    return [
        Table(
            "Out-of-stock alerts on real stock-outs",
            "FreshRetailNet-50K (Dingdong): hourly sales from 06:00 to 22:00, in daily bins. The "
            "project is built at closing time on the sales so far, with no flags, counts or "
            "backtest. An alert is real if the data set flags the product as out of stock in that "
            "day's last hour. The last two columns show what picking without alerts would find.",
            ["Day", "Top ten: real", "Alerts", "Real", "Ten best sellers", "Any product"],
            [
                [name, f"{top:.0%}", round(count), *(f"{s:.0%}" for s in rest)]
                for name, (top, count, *rest) in scores.iterrows()
            ],
        )
    ]

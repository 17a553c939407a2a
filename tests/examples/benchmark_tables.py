"""The tables that sum up the benchmark pages: the README's figures, and the list of pages."""

import re
from pathlib import Path

import pandas as pd

_PAGES = Path(__file__).parents[2] / "docs/benchmarks"
_SUBJECTS = {
    "Orders": "replay orders order_contest order_optima order_service",
    "Forecasts": "forecasts forecasts_of_slow_sellers product_range",
    "Stock-outs": "stockout_losses slow_shelves second_choices shelves_step",
    "Alerts and advice": "alerts range_and_prices",
    "Sanity": "shapes shapes_built three_models constants",
    "The market model": "arrivals verdicts accuracy fit_speed proofs limits",
    "The same on real data": "real_frat real_fresh_retail real_known_answers",
    "The paper": "experiments large",
    "Whole builds": "first_build complete_journey refresh scale hundred_thousand_groups cluster",
    "Their parts": "ingest feeds sql_stage workflow report",
}


def pages():
    titles = {page.stem: page.read_text().split("\n")[0][2:] for page in _PAGES.glob("*.md")}
    subjects = {subject: topics.split() for subject, topics in _SUBJECTS.items()}
    subjects["Others"] = sorted(set(titles).difference(*subjects.values()))
    links = {
        subject: [
            f"[{titles[topic]}](benchmarks/{topic}.md)" for topic in topics if topic in titles
        ]
        for subject, topics in subjects.items()
    }
    return ["Subject", "Pages"], [[name, "; ".join(own)] for name, own in links.items() if own]


def figures():
    rows = [*_orders(), *_forecasts(), *_stockouts(), *_others()]
    return ["Test", "Result"], [
        [re.sub(r"\]\((\w+)\)", r"](docs/benchmarks/\1.md)", test), result] for test, result in rows
    ]


def _orders():
    loop = _table("orders", "Service, and the stock").query("Rule == 'lmsql'")
    off = (_numbers(loop["Served"]) - _numbers(loop["Asked"])).abs().max()
    yield (
        "[Orders](orders) played out on real demand",
        f"{-_numbers(loop['Against it']).mean():.0f}% less stock on average than the textbook "
        f"rule, for the same lost sales. Service is within {off:.1f} points of the level asked",
    )
    contest = _table("order_contest", "Cost of eight weeks").set_index("First week")
    yield (
        "[The VN2 ordering contest](order_contest), on eight earlier windows of its data, which "
        "were also used in tuning",
        f"{-_numbers(contest['lmsql in whole builds'].tail(1)).item():.0f}% less cost than the "
        "organiser's benchmark",
    )
    replays = _table("replay", "The gain over what the shop did")
    errors = _numbers(replays["Sales: error"])
    yield (
        "[A replay's](replay) sales won back, against the truth",
        f"{_span((1 + errors / 100).astype(str), 1)} times the true gain, the highest from weekly "
        f"totals. The ranges hold the truth in {_span(replays['Sales: held'])}% of shops",
    )
    samples = _table("order_service", "Cycles served").drop(columns="Sample").stack()
    yield (
        "[Order levels of slow sellers](order_service), asked for 95% service",
        f"{_span(_table('order_service', 'All samples')['Served'])}% of cycles are served, and "
        f"{_span(samples, 1)}% in single samples",
    )


def _forecasts():
    gains = _table("forecasts", "Accuracy on real").set_index("").loc["Below LightGBM by"]
    held = _table("forecasts", "The 80% intervals").set_index("").filter(like=", ties", axis=0)
    *others, last = (f"{gain:.0f}%" for gain in _numbers(gains))
    yield (
        f"[Forecasts](forecasts) on {len(gains)} real data sets",
        f"{', '.join(others)} and {last} less error than LightGBM. The 80% ranges hold "
        f"{_span(held.stack())}% of sales figures",
    )


def _stockouts():
    losses = _table("stockout_losses", "Real demand, imposed shelves")
    for given, test in {
        "stock log": "[Stock-out losses](stockout_losses) on real demand with simulated shelves "
        "and a stock log. The method was tuned on most of these data",
        "till lines alone": "The same from till lines alone",
    }.items():
        own = losses[losses["From"] == given]
        yield (
            test,
            f"{_span(own['Estimated ÷ true'], 2)} times the true loss. The 95% ranges hold the "
            f"truth in {_span(own['Ranges holding the truth'])}% of groups",
        )
    found = _table("stockout_losses", "Real stock-outs")["Found"]
    yield (
        "Real stock-outs, from hourly sales alone",
        f"{_span(found)}% of the time out of stock is found",
    )


def _others():
    alerts = _table("alerts", "Out-of-stock alerts").set_index("Day")
    yield (
        "Each day's top ten [out-of-stock alerts](alerts), from sales alone",
        f"{alerts.loc['Mean', 'Top ten: real']} are real",
    )
    built = _table("complete_journey", "Complete Journey").set_index("")["Result"]
    yield (
        f"[A build of {built['Till lines']} real till lines](complete_journey)",
        f"{built['Seconds to build']} seconds on "
        + re.search(r", on (\d+) ", (_PAGES / "complete_journey.md").read_text())[1]
        + " cores",
    )


def _table(topic, heading):
    sections = (_PAGES / f"{topic}.md").read_text().split("\n## ")
    [section] = [own for own in sections if own.startswith(heading)]
    lines = re.findall(r"^\|(.*)\|$", section, re.MULTILINE)
    header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
    return pd.DataFrame(rows, columns=header)


def _numbers(cells):
    return cells.str.extract(r"(-?[\d.]+)")[0].astype(float)


def _span(cells, digits=0):
    numbers = _numbers(cells)
    return "–".join(dict.fromkeys(f"{end:.{digits}f}" for end in (numbers.min(), numbers.max())))

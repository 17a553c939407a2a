"""What a build prints, on made-up marts whose totals can be worked out by hand."""

import os
import subprocess
import sys

import pytest

from tests.workflow.projects import TABLE, TinyProject

DEMAND = """
    select *, timestamp '2024-01-08' as bin from (values
        ('1/tea', 'p1', 1000.0, 100.0, 200.0, 2000.0),
        ('1/tea', '(other)', 500, 10, 50, 2500),
        ('2/tea', 'p1', 1000, 150, 300, 2000),
        ('2/tea', 'p2', 500, 50, 450, 3500)
    ) as t(group_id, product_id, sales, stockout_lost_sales, stockout_lost_revenue, revenue)
"""
FITS = """
    select *, 1500 as sales, 'Totals hide short gaps.' as stockout_reason from (values
        ('1/tea', 110.0, 200.0, 250.0, 150.0, 400.0, 15.0, 30.0, 'firm'),
        ('2/tea', 200, 300, 750, 600, 1200, 10, 15, '{{ var("second", "firm") }}')
    ) as t(
        group_id, stockout_lost_sales, stockout_lost_sales_high, stockout_lost_revenue,
        stockout_lost_revenue_low, stockout_lost_revenue_high, stockout_own_sd,
        stockout_shared_sd, stockout_confidence
    )
"""


def first_release(sql, *lacking):
    return f"select * exclude ({', '.join(lacking)}) from ({sql})"


def fits(sql=FITS):
    return f"select *, stockout_lost_sales / 2 as stockout_lost_sales_low from ({sql})"


MARTS = {
    "models/lm_demand.sql": DEMAND + "-- {{ var('currency', '') }}",
    "models/lm_fits.sql": fits(),
}
CHAIN = MARTS | {
    "models/lm_groups.sql": """
        select i || '/tea' as group_id, 'tea' as category, ['North', 'South'][i] as store_name
        from range(1, 3) as t(i)
    """,
    "models/lm_products.sql": """
        select i || '/tea' as group_id, 'p1' as product_id, e'Earl\\nGrey\\x1b' as name
        from range(1, 3) as t(i)
    """,
    "models/lm_alerts.sql": """
        select 5 - i as rank, 'Check shelf ' || i as message from range(5) as t(i)
    """,
    "models/lm_orders.sql": """
        select *, order_up_to as expected_revenue, 'Stock up to ' || order_up_to as message
        from values (30, 24, 'New.'), (9, 0, 'New.'), (2000, 1200, null), (5, null, null),
            (0, null, null) as t(order_up_to, order_quantity, caveat)
    """,
}


@pytest.fixture
def project(tmp_path):
    return TinyProject(tmp_path)


def words(output):
    return " ".join(output.split())


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    return TinyProject(tmp_path_factory.mktemp("my shop"), CHAIN)


def test_a_build_ends_with_the_answer_and_the_next_command(chain):
    output = chain.run("build", "--vars", "currency: EUR")
    # In money the deviations are 30 and 40 on their own, and 60 + 60 together: 130 in all.
    assert words(output[output.index("Since") :]) == words(rf"""
        Since 8 January 2024, stock-outs cost about €1,000, or 10.0% of sales.
          95% range       €745 to €1,250
          Confidence      Firm.
          Worst products  €500  Earl Grey\x1b
                          €450  p2
                           €50  rare products of tea
          Worst stores    €750  South
                          €250  North
        5 things to look at today, in marts.lm_alerts:
          - Check shelf 4
          - Check shelf 3
          - Check shelf 2
        To order now: 1,224 units on 2 lines, in marts.lm_orders.
          Read the column caveat on 1 of them before you order.
        For 1 product with no stock count, marts.lm_orders gives the level to stock up to. Add
        counts, as the source `stock`, to get quantities.
          Read the column caveat before you use a level: it may allow for promotions.
          - Stock up to 2000
          - Stock up to 30
          - Stock up to 5

        Next, for a page with the details: lmsql report --project-dir '{chain.root}'
        --vars 'currency: EUR'
    """)


def test_a_guess_leads_with_what_cannot_be_told_and_ranks_nothing(chain):
    output = words(chain.run("build", "--vars", "second: guess"))
    assert (
        words("""
        what stock-outs cost cannot be told from these data.
          Confidence    A guess. Totals hide short gaps.
          Could be      719 to 1,580 in revenue
          Found so far  about 1,000 in revenue, or 10.0% of sales
        5 things
    """)
        in output
    )


def test_a_small_guess_among_firm_figures_is_not_ranked(project):
    guess = {"models/lm_fits.sql": fits(FITS.replace("30.0, 'firm'", "30.0, 'guess'"))}
    output = words(project.write(CHAIN | guess).run("build"))
    assert "Worst products 450 p2 Worst stores 750 South 5 things" in output


def test_a_total_says_what_it_could_not_judge_and_orders_without_prices_go_by_units(project):
    unjudged = "if(group_id = '1/tea', 0.5, 0.1) as stockout_unjudged_share"
    orders = f"select * replace (null as expected_revenue) from ({CHAIN['models/lm_orders.sql']})"
    orders = orders.replace("Stock up to ' || order_up_to", "Item ' || order_up_to % 7 || '.'")
    marts = {"models/lm_fits.sql": f"select *, {unjudged} from ({fits()})"}
    output = words(project.write(MARTS | marts | {"models/lm_orders.sql": orders}).run("build"))
    assert "Not judged 30% of units sold" in output
    assert "- Item 5. - Item 2." in output  # 1,200 units, then 24


def test_only_what_this_build_made_is_summed_up(chain):
    chain.run("run")
    output = chain.run("build", "--select", "lm_orders")
    assert "To order" in output and "stock-outs" not in output and "to build the rest" in output
    assert "South" in chain.run("build", "--select", "lm_demand lm_fits")


def test_the_log_is_one_flag_away_and_quiet_is_quiet(chain):
    assert "main.lm_fits" not in chain.run("build")
    assert "OK    main.lm_fits (view" in chain.run("build", "--verbose")
    assert [line.split()[0] for line in chain.run("build", "-q").strip().splitlines()] == [
        "Done",
        "Published",
    ]


def test_the_first_releases_marts_are_enough(project):
    new = [f"stockout_{name}" for name in ("own_sd", "shared_sd", "confidence", "reason")]
    project.write({"models/lm_demand.sql": first_release(DEMAND, "revenue")})
    output = words(project.write({"models/lm_fits.sql": first_release(fits(), *new)}).run("build"))
    assert "1,000 in revenue, or 10.3% of units sold (310 units)" in output
    assert "range 750 to 1,600 Worst products 450 p2 (2/tea)" in output
    assert "Worst groups 750 2/tea" in output


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("null::double as stockout_lost_revenue", "about 310 units, or 10.3% of units sold."),
        (
            "nullif(stockout_lost_revenue, 50) as stockout_lost_revenue",
            "10 lost units that have no",
        ),
        ("0 as stockout_lost_sales, 0 as stockout_lost_revenue", "No sales lost to stock-outs"),
        ("null::double as stockout_lost_sales", "No group has a figure"),
    ],
)
def test_missing_figures_are_not_passed_off_as_money_or_as_zero(project, change, said):
    project.write(MARTS | {"models/lm_demand.sql": f"select * replace ({change}) from ({DEMAND})"})
    assert said in words(project.run("build"))


def test_another_project_gets_no_answer_even_with_our_names(project):
    output = project.write(dict.fromkeys(CHAIN, "select 1 as x")).run("build")
    assert "Warning" not in output
    assert words(output).endswith(
        f"Next, to see the tables: lmsql docs --project-dir {project.root}"
    )


def test_a_warning_says_what_where_and_what_to_do(project):
    project.write(
        {
            "models/a.sql": "select 7 as n from range(2)",
            "tests/odd.sql": "{{ config(severity='warn') }}\n-- Odd counts.\n-- Recount.\n"
            "from {{ ref('a') }}",
            "macros/t.sql": "{# Not this. #}\n{% macro m() %}{% endmacro %}\n"
            "{# Too big. Trim it. #}\n{% test small(model) %} from {{ model }} {% endtest %}",
            "models/a.yml": """
                models:
                  - name: a
                    data_tests:
                      - small: {config: {severity: warn}}
                      - small: {name: told, description: Ask Ann., config: {severity: warn}}
                    columns: [{name: n, data_tests: [{unique: {config: {severity: warn}}}]}]
            """,
        }
    )
    output = words(project.run("build"))
    assert (
        "test odd Odd counts. Recount. n - 7 7 The test in tests/odd.sql got 2 results." in output
    )
    for said in ("small_a_ Too big. Trim it.", "told Ask Ann.", "occur more than once. Look for"):
        assert said in output
    command = output.split("To see all that it found: lmsql ")[1].split(" --project-dir")[0]
    assert "7" in project.run(*command.split())


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_shows_a_bar_and_is_left_clean(project):
    project.write({"models/a.sql": TABLE + "select 1 {{ exceptions.warn('hm') }}"})
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "lmsql", "build", "--project-dir", project.root]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "60"}
    subprocess.run(command, stdout=terminal, stderr=terminal, env=environment, check=True)
    os.close(terminal)
    with open(screen, "rb") as file:
        written = b"".join(iter(lambda: _read(file), b"")).decode()
    assert "[....................] 0/1 a" in written
    lines = []
    for line in written.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.strip())
    assert lines[:2] == ["Warning: hm", ""] and lines[2].startswith("Done in")


def _read(screen):
    try:
        return screen.read1()
    except OSError:  # how Linux says that the other end is closed
        return b""

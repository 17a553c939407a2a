"""What `--select MODEL+` rebuilt, and what an edit of MODEL reached, in each release."""

from functools import cache

import pytest

from lmsql.cli.project_options import demand_plugin
from lmsql.scaffold.starter import starter_folder
from lmsql.scaffold.upgrade.bypassed import BYPASSED
from lmsql.workflow import Project
from lmsql.workflow.parse.parser import parse_project
from lmsql.workflow.parse.selection import select_nodes
from tests.releases.released import each_release, released_project
from tests.scaffold.test_upgrade import upgrade


def built_after(root):
    """Each model → what `--select MODEL+` builds."""
    manifest = parse_project(Project.load(root), demand_plugin())
    return {
        name: {node.name for node in select_nodes(manifest, [f"{name}+"])} for name in manifest.refs
    }


today = cache(lambda: built_after(starter_folder()))


@each_release
def test_a_selection_rebuilds_the_marts_that_it_did_unless_upgrade_knows_why(release, tmp_path):
    then = built_after(released_project(release, tmp_path))
    marts = {name for name in then if name.startswith("lm_")}
    lost = {name: (then[name] & marts) - today().get(name, set()) for name in then}
    assert not lost["int_bins"] and {"fit_all_bins", "fit_forecasts"} <= today()["int_bins"]
    assert {"lm_forecast", "lm_orders"} <= today()["int_future_bins"]
    known = BYPASSED.keys() | (then.keys() - today().keys())
    unexplained = {
        name: missed
        for name in then
        if (missed := lost[name].difference(*(lost[cut] for cut in then[name] & known)))
    }
    assert not unexplained


@pytest.mark.parametrize(
    ("release", "model", "remedy"),
    [
        ("0.1.0", "int_bins", "5_bins/int_past_bins.sql"),
        ("0.1.0", "lm_parameters", "lm_what_if_basis.sql"),
        ("0.2.0", "int_bins", "5_bins/int_past_bins.sql"),
        ("0.2.0", "int_future_bins", "5_bins/int_future_offers.sql"),
        ("0.2.0", "int_cover_demand", "README.md lists them"),
        ("0.2.0", "lm_parameters", None),
    ],
)
def test_upgrade_names_an_edit_that_has_lost_its_effect(release, model, remedy, tmp_path):
    project = released_project(release, tmp_path)
    [file] = project.glob(f"models/**/{model}.sql")
    file.write_text(f"select * from (\n{file.read_text()}\n) limit 9")
    for flags in (["--dry-run"], []):
        said = [line for line in upgrade(project, *flags).splitlines() if "Warning" in line]
        assert [f"edits to {model} " in line and remedy in line for line in said] == [True] * bool(
            remedy
        )

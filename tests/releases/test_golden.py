"""The fixture's marts stay as they are, from each release's project and from today's."""

import io

import pandas as pd
import pytest

from tests.releases import golden
from tests.releases.released import RELEASES, lost_columns, lost_macro_arguments


@pytest.mark.parametrize("project", golden.PROJECTS)
def test_the_marts_equal_the_golden_ones(project, tmp_path):
    warehouse = golden.build(project, tmp_path)
    own = golden.PROJECTS[project]
    for release in [own] if own else RELEASES:
        assert lost_columns(warehouse, release) == set()
        assert lost_macro_arguments(warehouse, release) == set()
    built = golden.marts_as_csv(warehouse)
    files = {path.stem: path for path in (golden.GOLDEN / project).glob("*.csv")}
    assert built.keys() == files.keys()
    for name, text in built.items():
        got, wanted = pd.read_csv(io.StringIO(text)), pd.read_csv(files[name])
        pd.testing.assert_frame_equal(
            got, wanted, rtol=1e-3, atol=1e-4, check_dtype=False, obj=name
        )

"""Which tests are slow, so that `make quick` can leave them out; and where a run's time went."""

from collections import Counter
from pathlib import Path

import pytest

# Folders and files that build the shipped project, or start browsers, servers, dbt or workers.
# A slow test elsewhere takes `@pytest.mark.slow`.
SLOW = [
    "cli",
    "examples",
    "export",
    "models",
    "notebook",
    "plugin",
    "releases",
    "report",
    "scaffold",
    "shapes",
    "compute/test_cluster.py",
    "compute/test_local.py",
    "market/estimate/proof",
    "workflow/run/test_parts.py",
    "workflow/test_against_dbt.py",
    "workflow/test_commands.py",
    "workflow/test_details_against_dbt.py",
    "workflow/warehouse",
]
_FILES_LISTED = 15


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make quick`")


def pytest_itemcollected(item):
    if any(item.path.is_relative_to(Path(__file__).parent / slow) for slow in SLOW):
        item.add_marker(pytest.mark.slow)


def pytest_terminal_summary(terminalreporter, config):
    """With --durations. Builds are shared within a file, so files say more than tests do."""
    if config.option.durations is None:
        return
    seconds = Counter()
    for reports in terminalreporter.stats.values():
        for report in reports:
            if isinstance(report, pytest.TestReport):
                seconds[report.nodeid.partition("::")[0]] += report.duration
    terminalreporter.section(f"slowest files, of {seconds.total():.0f} s in all")
    for file, total in seconds.most_common(max(config.option.durations, _FILES_LISTED)):
        terminalreporter.line(f"{total:6.1f}s {file}")

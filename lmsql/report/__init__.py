"""One self-contained HTML page that explains a warehouse's results to a planner."""

TOP_GROUPS = 10_000
"""How many of the costliest groups get charts, unless told otherwise."""

"""Estimate arrivals, lost sales and stock-out costs from sales alone.

PYTEST_DONT_REWRITE keeps pytest, which loads our plugin, from warning that we were imported first.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from lmsql.errors import DataError, LmsqlError, OptionError
from lmsql.moved import MovedModules

if TYPE_CHECKING:
    from lmsql.market.api import Fit, fit
    from lmsql.notebook.building import build
    from lmsql.notebook.marts import Marts, load
    from lmsql.plugin.sql_functions.functions import register

__version__ = "0.3.0"
__all__ = [
    "DataError",
    "Fit",
    "LmsqlError",
    "Marts",
    "OptionError",
    "build",
    "fit",
    "load",
    "register",
]

# Loaded on first use, so that the command line starts without pandas or DuckDB.
_LAZY = {
    "Marts": "lmsql.notebook.marts",
    "load": "lmsql.notebook.marts",
    "build": "lmsql.notebook.building",
    "Fit": "lmsql.market.api",
    "fit": "lmsql.market.api",
    "register": "lmsql.plugin.sql_functions.functions",
}

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'lmsql' has no attribute {name!r}")

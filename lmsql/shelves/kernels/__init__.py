"""The compiled loops. `tests/shelves/reference.py` says the same in plain numpy.

numba's cache notices a change only in a function's own file, so no kernel calls across files.
"""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    # Without `fastmath`, results do not depend on how the processor reorders sums.
    try:
        return numba.njit(function, cache=True, error_model="numpy", nogil=True)
    except RuntimeError:  # there is no folder that it may write its cache to
        return numba.njit(function, error_model="numpy", nogil=True)

"""The compiled loops. `tests/shelves/reference.py` says the same in plain numpy.

numba's cache notices a change only in a function's own file, so no kernel calls across files.
"""

import numba

# Without `fastmath`, results do not depend on how the processor reorders sums.
compiled = numba.njit(cache=True, error_model="numpy", nogil=True)

"""Keeps libraries' warnings off the console of a process that is ours.

They speak of arrays that the user has never seen. What a user should know is logged, in words.
"""

import sys
import sysconfig
import warnings
from pathlib import Path
from typing import Any

_LIBRARIES = (
    str(Path(__file__).parents[1]),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    "<",  # frozen and generated code
)


def hide_library_warnings() -> None:
    """Those about the user's own code still show, and PYTHONWARNINGS or -W shows them all."""
    if sys.warnoptions:
        return
    show = warnings.showwarning

    def show_unless_of_library(message: Any, category: Any, filename: str, *rest: Any) -> None:
        if not (filename.startswith(_LIBRARIES) or "site-packages" in filename):
            show(message, category, filename, *rest)

    warnings.showwarning = show_unless_of_library  # type: ignore[assignment]

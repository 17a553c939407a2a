"""Keeps a model working after this release has dropped it.

Today's models may lack the columns that it reads. So it gets private copies of the models and
macros that it stood on, as the project had them, back to the sources.
"""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

from lmsql import __version__
from lmsql.scaffold.copied import Files
from lmsql.scaffold.upgrade import names

PREFIX = "before_{}_{}_".format(*__version__.split("."))
FOLDER = PREFIX.removesuffix("_")
_QUOTED = re.compile(r"""(?<=['"])\w+(?=['"])""")
_CALLED = re.compile(r"\b\w+(?=\()")


def with_old_parents(kept: Collection[str], copied: Files, theirs: Files) -> Files:
    """The models at the paths `kept`, reading copies of all that they read; and those copies."""
    ours = set(map(names.identity, copied))
    models = {
        name: path
        for path in theirs
        if (name := names.identity(path)) != path and name in ours and "/sources/" not in path
    }
    our_macros = names.macros_in(copied)
    macros = {name: code for name, code in names.macros_in(theirs).items() if name in our_macros}
    keep_name = set(map(names.identity, kept))
    files: Files = {}
    code: dict[str, str] = {}

    def copy_model(found: re.Match[str]) -> str:
        name = found[0]
        if name not in models or name in keep_name:
            return name
        old = PurePosixPath(models[name])
        # Its top folder gives it its schema.
        path = PurePosixPath(*old.parts[:2], FOLDER, PREFIX + old.name).as_posix()
        if path not in files:
            files[path] = ""
            files[path] = rewritten(theirs[models[name]])
        return PREFIX + name

    def copy_macro(found: re.Match[str]) -> str:
        name = found[0]
        if name not in macros:
            return name
        if name not in code:
            code[name] = ""
            code[name] = rewritten(macros[name])
        return PREFIX + name

    def rewritten(text: str) -> str:
        return _CALLED.sub(copy_macro, _QUOTED.sub(copy_model, text))

    for path in kept:
        files[path] = rewritten(theirs[path])
    if code:
        files[f"macros/{FOLDER}.sql"] = "\n".join(code[name] for name in sorted(code))
    return files

"""Writing a new project from the shipped one."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from lmsql.errors import LmsqlError
from lmsql.scaffold.copied import CODE_FOLDERS, RECORD, code_in, record_of
from lmsql.scaffold.project_file import with_vars

_PROJECT_FILE = "dbt_project.yml"
_ALWAYS = (_PROJECT_FILE, "profiles.yml", *CODE_FOLDERS, "warehouse/fixture")
_SAMPLE = "warehouse/sample"
_IGNORED_BY_GIT = "target/\nlogs/\ndbt_packages/\n.user.yml\n*.duckdb\n*.duckdb.*\n.*.duckdb.*\n"


def starter_folder() -> Path:
    """A wheel carries a copy of the project; in a checkout the repository is the project."""
    package = Path(__file__).parents[1]
    return package / "starter" if (package / "starter").is_dir() else package.parent


def starter_files(with_sample: bool) -> list[Path]:
    starter = starter_folder()
    entries = [starter / name for name in (*_ALWAYS, *([_SAMPLE] if with_sample else []))]
    paths = (path for entry in entries for path in (entry, *sorted(entry.rglob("*"))))
    return [
        path.relative_to(starter)
        for path in paths
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    ]


def refuse_overwriting(folder: Path, with_sample: bool) -> None:
    taken = [name for name in starter_files(with_sample) if os.path.lexists(folder / name)]
    if taken:
        more = f" and {len(taken) - 1} more of a project's files" if len(taken) > 1 else ""
        raise LmsqlError(
            f"{folder} already has {taken[0]}{more}, and init overwrites nothing. "
            f"Choose another folder, or edit the vars in its {_PROJECT_FILE}."
        )


def write_project(folder: Path, project_vars: Mapping[str, Any]) -> None:
    """All of the project or, if a file cannot be written, none of it."""
    with_sample = "transactions" not in project_vars
    refuse_overwriting(folder, with_sample)
    starter = starter_folder()
    contents = {name: (starter / name).read_bytes() for name in starter_files(with_sample)}
    contents[Path(RECORD)] = record_of(code_in(starter))
    # Written last, so that a folder is a project only once it is whole.
    project_text = contents.pop(Path(_PROJECT_FILE)).decode()
    if not os.path.lexists(folder / ".gitignore"):
        contents[Path(".gitignore")] = _IGNORED_BY_GIT.encode()
    contents[Path(_PROJECT_FILE)] = with_vars(project_text, project_vars).encode()

    made: list[Path] = []
    try:
        for name, content in contents.items():
            path = folder / name
            made += [parent for parent in reversed(path.parents) if not os.path.lexists(parent)]
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                made.append(path)
                file.write(content)
    except BaseException as error:
        for path in reversed(made):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()
        if isinstance(error, OSError):
            raise LmsqlError(
                f"Cannot write {error.filename or folder}: {error.strerror}."
            ) from None
        raise

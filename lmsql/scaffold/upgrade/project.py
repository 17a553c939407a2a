"""An upgrade of one project's folder: what it would change, and the change itself."""

import re
from dataclasses import dataclass
from pathlib import Path

from lmsql.contract import FIRST_RELEASE, refuse_newer
from lmsql.errors import LmsqlError
from lmsql.scaffold.copied import RECORD, Files, as_bytes, as_text, code_in, read_record, record_of
from lmsql.scaffold.starter import starter_folder
from lmsql.scaffold.upgrade.names import identity
from lmsql.scaffold.upgrade.plan import BESIDE, Plan, plan_upgrade
from lmsql.scaffold.upgrade.writing import refuse_unfinished, undo_unfinished, write_all

FIRST_RELEASE_FILES = Path(__file__).with_name("first_release.zip")
"""That release left no record in its projects."""
_OUR_MODELS = {"source_files", "int_bins", "fit_all_bins"}
_SEARCHED = ("models", "macros", "tests", "analyses")
"""Where a file of the user's may use one of ours."""


@dataclass(frozen=True)
class Upgrade:
    root: Path
    plan: Plan
    changes: dict[str, bytes | None]
    """Path → new content, or None to delete it."""
    added: list[str]

    def apply(self) -> None:
        if self.changes:
            write_all(self.root, self.changes, self.plan.moved)

    def waiting(self) -> list[str]:
        """Our versions from an earlier upgrade, which the user has yet to merge and delete."""
        paths = (path for folder in _SEARCHED for path in (self.root / folder).rglob(f"*{BESIDE}"))
        found = {path.relative_to(self.root).as_posix() for path in paths}
        return sorted(found - set(self.plan.unmerged.values()))


def prepare(root: Path, *, may_write: bool) -> Upgrade:
    if may_write:
        undo_unfinished(root)
    else:
        refuse_unfinished(root)
    try:
        theirs, ours = code_in(root, _SEARCHED), code_in(starter_folder())
        settings = as_text((root / "dbt_project.yml").read_bytes())
    except OSError as error:
        raise LmsqlError(f"Cannot read {error.filename}: {error.strerror}.") from None
    copied = _as_copied(root, theirs, ours)
    plan = plan_upgrade(copied, theirs, ours, settings) if copied != ours else Plan(theirs)

    changes: dict[str, bytes | None] = dict.fromkeys(theirs.keys() - plan.files.keys())
    for path, text in plan.files.items():
        if text != theirs.get(path):
            was = root / plan.moved.get(path, path)
            is_windows = was.is_file() and b"\r\n" in was.read_bytes()
            changes[path] = as_bytes(text.replace("\n", "\r\n") if is_windows else text)
    added = [path for path in plan.files if path not in theirs and path not in plan.moved]
    if copied != ours:
        changes[RECORD] = record_of(ours)
    return Upgrade(root, plan, changes, added)


def _as_copied(root: Path, theirs: Files, ours: Files) -> Files:
    if _OUR_MODELS.isdisjoint(map(identity, theirs)):
        raise LmsqlError(
            f"{root} has none of the models that `lmsql init` copies, so there is nothing to "
            "upgrade. If it uses lmsql as a dbt package, update the package with `dbt deps`."
        )
    models = (text for path, text in theirs.items() if path.endswith(".py") and "lmsql" in text)
    numbers = (int(number) for text in models for number in re.findall(r"\bcontract=(\d+)", text))
    contract = max(numbers, default=FIRST_RELEASE)
    refuse_newer(contract)
    if (root / RECORD).is_file():
        return read_record(root / RECORD)
    if contract == FIRST_RELEASE:
        return read_record(FIRST_RELEASE_FILES)
    if all(theirs.get(path) == text for path, text in ours.items()):
        return ours
    raise LmsqlError(
        f"{root / RECORD} is missing. It tells your edits from our files: restore it from version "
        "control or a backup. A clone of lmsql itself has none, and is updated with git."
    )

"""`lmsql upgrade`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lmsql import __version__
from lmsql.cli.project_options import say

if TYPE_CHECKING:
    from lmsql.scaffold.upgrade.project import Upgrade


@click.command()
@click.option("--dry-run", is_flag=True, help="List what would change, and change nothing.")
@click.option(
    "--project-dir",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="DBT_PROJECT_DIR",
    help="Folder of dbt_project.yml. [default: this one, or the nearest above]",
)
def upgrade(dry_run: bool, project_dir: Path | None) -> None:
    """Bring a project's copied models and macros up to this release.

    Your edits, your own models, vars, profiles, data and history all stay.
    """
    from lmsql.scaffold.upgrade.project import prepare
    from lmsql.workflow.project.settings import find_root

    prepared = prepare(find_root(project_dir), may_write=not dry_run)
    if not dry_run:
        prepared.apply()
    for line in _account(prepared, dry_run):
        say(line)


def _account(upgrade: Upgrade, dry_run: bool) -> Iterator[str]:
    from lmsql.scaffold.upgrade.retired import FOLDER

    plan, actions = upgrade.plan, _actions(upgrade)
    if not upgrade.changes:
        yield f"The project already has the files of lmsql {__version__}."
    else:
        if dry_run:
            yield from (f"{action:8}{path}" for path, action in sorted(actions.items()))
        done = list(actions.values())
        counts = ", ".join(f"{action} {done.count(action)}" for action in sorted(set(done)))
        verb = "Would upgrade" if dry_run else "Upgraded"
        yield f"{verb} to lmsql {__version__}. Files: {counts}."
    for path in plan.merged:
        yield f"Merged your edits with ours in {path}."
    for path, reason in plan.kept.items():
        yield f"Kept {path}, because {reason}."
    if plan.old_parents:
        yield (
            f"The kept models now read {len(plan.old_parents)} copies of older files, named "
            f"{FOLDER}*. These slow the build: delete them once you no longer need those models."
        )
    for theirs, ours in plan.unmerged.items():
        yield f"Kept your {theirs}, which we changed in the same place. Ours is beside it: {ours}"
    for ours in upgrade.waiting():
        yield f"{ours} is still waiting to be merged."
    if plan.unmerged or upgrade.waiting():
        yield (
            "Make your edits again in each .new file, and let it replace yours. Until then the "
            "build may fail, or lack what is new in that file."
        )
    yield from (f"Warning: {message}" for message in plan.lost_edits)
    if dry_run:
        yield "Nothing was changed."
    elif upgrade.changes:
        yield "Next: lmsql build"


def _actions(upgrade: Upgrade) -> dict[str, str]:
    from lmsql.scaffold.copied import RECORD

    moved = upgrade.plan.moved
    actions = {
        path: "delete" if content is None else "add" if path in upgrade.added else "replace"
        for path, content in upgrade.changes.items()
        if path != RECORD and path not in moved.values()
    }
    return actions | dict.fromkeys(moved, "move")

"""What every part needs of the project, so that a worker needs none of its files."""

import os
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lmsql.compute.settings import COMPUTE_KEYS
from lmsql.workflow.parse.nodes import Manifest
from lmsql.workflow.redaction import SECRET_ENV_PREFIX, scrub
from lmsql.workflow.run.parts.split import Split
from lmsql.workflow.warehouse.session import Connection, Plugin

_OF_THIS_MACHINE = {"threads", "worker_threads", "temp_directory", "access_mode"}
_IN_MEMORY = Path("memory")  # what DuckDB calls a database that has no file


@dataclass(frozen=True)
class Job:
    pickled: bytes
    """The manifest and the split. Each part changes a copy of its own."""
    plugin: Plugin
    keys: list[str]
    environment: dict[str, str]
    """The variables that the project names, which another machine may lack."""
    outbox: Path
    """A new folder of the driver's. Workers that can write to it leave their tables there."""

    def opened(self, *, is_alone: bool) -> tuple[Manifest, Split]:
        """`is_alone`: nothing else runs, so the part may use all cores and workers."""
        manifest, split = pickle.loads(self.pickled)
        target = manifest.project.target
        config = target.plugins.get(self.plugin.module, {})
        if not is_alone:
            config = {key: config[key] for key in config.keys() - COMPUTE_KEYS} | {"workers": 1}
            target = replace(target, settings=target.settings | {"threads": 1})
        target = replace(target, path=_IN_MEMORY, plugins={self.plugin.module: config})
        manifest.project = replace(manifest.project, target=target)
        for node in manifest.refs.values():
            node.relation = replace(node.relation, database=target.database)
        return manifest, split


def job_of(
    manifest: Manifest,
    split: Split,
    plugin: Plugin,
    keys: list[str],
    cursor: Connection,
    outbox: Path,
) -> Job:
    project, target = manifest.project, manifest.project.target
    [(zone,)] = cursor.execute("select current_setting('TimeZone')").fetchall()
    target = replace(
        target,
        settings=_portable(target.settings) | {"TimeZone": zone},
        config_options=_portable(target.config_options),
        attach=[],
        secrets=[],
    )
    pickled = pickle.dumps((replace(manifest, project=replace(project, target=target)), split))
    texts = {macro.file_text for macro in manifest.macros.values()}
    code = "\n".join([*texts, str(project.settings), *(node.code for node in split.nodes)])
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(SECRET_ENV_PREFIX) and (f"'{name}'" in code or f'"{name}"' in code)
    }
    return Job(pickled, plugin, keys, environment, outbox)


def _portable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A part reads only what it is given, so credentials stay here."""
    return {
        name: value
        for name, value in settings.items()
        if name.lower() not in _OF_THIS_MACHINE and scrub(str(value)) == str(value)
    }

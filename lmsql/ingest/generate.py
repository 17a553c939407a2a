"""The project files that follow from the list of sources. dbt reads them before any Python runs.

`python -m lmsql.ingest.generate` rewrites them, from the root of the repository.
"""

from pathlib import Path

import yaml

from lmsql.ingest.sources import CATALOG, Source

_NOTICE = "Written by `python -m lmsql.ingest.generate` from lmsql/ingest/sources.py."
_ERROR = (
    "Null for a row of data. Otherwise why the row is not used, which starts with 'skipped' for "
    "a title, empty or totals row, and with the file and line for one that cannot be read."
)


def generated_files() -> dict[str, str]:
    """Path in the project -> text."""
    models = [_described(name, source) for name, source in CATALOG.items()]
    properties = yaml.safe_dump({"version": 2, "models": models}, sort_keys=False, width=1_000)
    return {
        "macros/source_names.sql": (
            f"{{# {_NOTICE} #}}\n"
            "{% macro lm_source_names() %}\n"
            f"    {{{{ return({list(CATALOG)}) }}}}\n"
            "{% endmacro %}\n"
        ),
        "models/sources/_sources.yml": f"# {_NOTICE}\n{properties}",
        **{f"models/sources/source_{name}.sql": _view(name) for name in CATALOG},
    }


def _view(name: str) -> str:
    return (
        f"{{# One row per row of the source {name}. #}}\n"
        "{{ config(materialized='view') }}\n\n"
        f"select * from {{{{ adapter.quote(ref('source_files').schema) }}}}.loaded_{name}\n"
    )


def _described(name: str, source: Source) -> dict[str, object]:
    further = "every further column" if source.has_attributes else "any named features"
    columns = {field.name: field.description for field in source.fields} | {"_error": _ERROR}
    return {
        "name": f"source_{name}",
        "description": f"{source.description} Typed, with {further}. Empty if its var is not set.",
        "columns": [{"name": column, "description": text} for column, text in columns.items()],
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        Path(path).write_text(text, encoding="utf-8")

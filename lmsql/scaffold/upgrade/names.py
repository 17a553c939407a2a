"""The models, macros and descriptions that a project's files define and use."""

import re
from collections.abc import Collection, Mapping
from pathlib import PurePosixPath
from typing import Any

import yaml

_MACRO = re.compile(
    r"(?:\{#(?:(?!#\}).)*#\}\s*)?\{%-?\s*(macro|test)\s+(\w+).*?\{%-?\s*end\1\s*-?%\}\n*", re.DOTALL
)
_QUOTED_NAME = re.compile(r"""\bref\(\s*(?:['"]\w+['"]\s*,\s*)?['"](\w+)['"]""")
_NAMED_TABLE = re.compile(r"""\b(?:sources|staging|intermediate|fit|marts)"?\."?(\w+)""")
_MODEL_KEY = re.compile(r"""\bmodel:\s*['"]?(\w+)""")
_ENTRY = re.compile(r"^  - name: (\w+)\n(?:    .*\n|\n)*", re.MULTILINE)
_DESCRIBED = ("models", "unit_tests")


def identity(path: str) -> str:
    """What stays the same when a file moves: a model is known by its name, in any folder."""
    file = PurePosixPath(path)
    is_model = file.parts[0] == "models" and file.suffix in (".sql", ".py")
    return file.stem if is_model else path


def is_yaml(path: str) -> bool:
    return path.endswith((".yml", ".yaml"))


def models_used(text: str) -> set[str]:
    return {
        name for form in (_QUOTED_NAME, _NAMED_TABLE, _MODEL_KEY) for name in form.findall(text)
    }


def macros_in(files: Mapping[str, str]) -> dict[str, str]:
    """Name → its code, with the comment above it. A generic test is a macro too."""
    texts = (text for path, text in files.items() if path.startswith("macros/"))
    return {found[2]: found[0].rstrip() + "\n" for text in texts for found in _MACRO.finditer(text)}


def words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text))


def without_macros(text: str, names: Collection[str]) -> str:
    return _MACRO.sub(lambda found: "" if found[2] in names else found[0], text)


def described(text: str) -> dict[str, Any]:
    """The entries of a YAML file for models and unit tests, by name."""
    content = _parsed(text)
    return {
        str(entry.get("name")): entry
        for section in _DESCRIBED
        if isinstance(content.get(section), list)
        for entry in content[section]
        if isinstance(entry, dict)
    }


def without_descriptions(text: str, names: Collection[str]) -> str:
    wanted = {name: entry for name, entry in described(text).items() if name not in names}
    if wanted == described(text):
        return text
    # Cutting the lines keeps the comments, but may cut an anchor that other entries use.
    cut = _ENTRY.sub(lambda found: "" if found[1] in names else found[0], text)
    if wanted and described(cut) == wanted:
        return cut
    content = _parsed(text)
    for section in content.keys() & _DESCRIBED:
        content[section] = [entry for entry in content[section] if entry.get("name") in wanted]
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=120)


def _parsed(text: str) -> dict[str, Any]:
    try:
        content = yaml.safe_load(text)
    except yaml.YAMLError:
        return {}  # the next build names the line
    return content if isinstance(content, dict) else {}

"""Loads the project's macros, over the built-in ones."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import nodes

from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.project.files import find_files, read_text
from lmsql.workflow.project.settings import Project
from lmsql.workflow.project.templates import MacroReturn, compile_tree, parse_template

# Each macro is compiled alone under this name. Its calls, even to itself, then go through the
# caller's names, which is where `return()` is caught.
_COMPILED_NAME = "macro"
_NOT_OVERRIDABLE = {"ref", "source", "config", "generate_database_name"}


@dataclass
class Macro:
    name: str
    origin: str
    file_text: str
    tree: nodes.Macro

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker parses each file once, however many parts it builds."""
        return _macro_in, (self.file_text, self.origin, self.name)

    @cached_property
    def _template(self) -> jinja2.Template:
        tree = self.tree
        alone = nodes.Macro(_COMPILED_NAME, tree.args, tree.defaults, tree.body, lineno=tree.lineno)
        source = f"{self.name}\0{self.file_text}"
        return compile_tree(lambda: nodes.Template([alone], lineno=1), source, self.origin)

    def __call__(self, names: dict[str, Any], /, *args: Any, **keywords: Any) -> Any:
        """Run with the calling model's `this`, `ref` and so on."""
        function = getattr(self._template.make_module(names, shared=True), _COMPILED_NAME)
        function.name = self.name
        try:
            return function(*args, **keywords)
        except MacroReturn as returned:
            return returned.args[0]


@lru_cache(maxsize=256)
def _macros_in(text: str, origin: str) -> list[Macro]:
    found = parse_template(text, origin).body
    return [Macro(tree.name, origin, text, tree) for tree in found if isinstance(tree, nodes.Macro)]


def _macro_in(text: str, origin: str, name: str) -> Macro:
    return next(macro for macro in _macros_in(text, origin) if macro.name == name)


@lru_cache(maxsize=1)
def builtin_macros() -> dict[str, Macro]:
    text = read_text(Path(__file__).with_name("builtin_macros.sql"))
    return {macro.name: macro for macro in _macros_in(text, "built-in macros")}


def load_macros(project: Project) -> dict[str, Macro]:
    generic_tests = [f"{folder}/generic" for folder in project.folders("test")]
    macros: dict[str, Macro] = {}
    for path, _ in find_files(project.root, project.folders("macro") + generic_tests, ".sql"):
        for macro in _macros_in(read_text(project.root / path), str(path)):
            where = f"{path}, line {macro.tree.lineno}"
            if macro.name in _NOT_OVERRIDABLE or (
                macro.name.startswith("get_incremental_") and macro.name.endswith("_sql")
            ):
                raise UnsupportedFeature(f"overriding of `{macro.name}`", where)
            if twin := macros.get(macro.name):
                raise ProjectError(
                    f"{where}: the macro {macro.name!r} is also defined in {twin.origin}, line "
                    f"{twin.tree.lineno}. Rename one."
                )
            macros[macro.name] = macro
    return macros

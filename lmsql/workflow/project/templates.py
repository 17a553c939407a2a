"""Jinja as dbt has it: its tags, its filters, and the names that every template can use."""

import ast
import datetime
import hashlib
import itertools
import json
import logging
import os
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, NoReturn

import jinja2
import pytz  # type: ignore[import-untyped, unused-ignore]
import yaml
from jinja2 import nodes
from jinja2.ext import Extension
from jinja2.parser import Parser

from lmsql.errors import LmsqlError
from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.project.template_cache import code_for
from lmsql.workflow.project.yaml_files import Block, plain
from lmsql.workflow.redaction import SECRET_ENV_PREFIX

log = logging.getLogger(__name__)

_ONE_EXPRESSION = re.compile(r"\{\{((?:(?!\}\}|\{\{).)*)\}\}", re.DOTALL)
_LACKING_NAMES = {"graph", "selected_resources", "store_result", "metric", "function", "write"}
REQUIRED: Any = object()

# While the graph is found, queries return nothing, so much that follows from them is undefined.
discovering: ContextVar[bool] = ContextVar("discovering", default=False)
_environment: ContextVar[Mapping[str, str]] = ContextVar("environment", default=os.environ)


class MacroReturn(Exception):
    """Carries the value of `return()` out of a macro."""


class _Undefined(jinja2.Undefined):
    """False in a condition, but an error to print: a misspelt name must not vanish from SQL."""

    __slots__ = ()

    def _fail(self) -> NoReturn:
        if self._undefined_name in _LACKING_NAMES:
            raise UnsupportedFeature(f"`{self._undefined_name}` in Jinja")
        self._fail_with_undefined_error()

    def _carry_on(self, *_: Any, **__: Any) -> Any:
        if not discovering.get() or self._undefined_name in _LACKING_NAMES:
            self._fail()
        return _Undefined(hint=self._undefined_message)

    def __str__(self) -> str:
        self._carry_on()
        return ""

    def __iter__(self) -> Iterator[Any]:
        if self._undefined_name in _LACKING_NAMES:
            self._fail()
        return iter(())

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__", "jinja_")):
            raise AttributeError(name)
        return self._carry_on()

    def __call__(self, *_: Any, **__: Any) -> Any:
        if self._undefined_obj is jinja2.utils.missing and self._undefined_name:
            self._fail()  # no query can define a macro
        return self._carry_on()

    __getitem__ = _carry_on


class _DbtTags(Extension):
    tags = {"test", "data_test", "materialization", "snapshot"}  # noqa: RUF012

    def parse(self, parser: Parser) -> nodes.Node:
        tag = next(parser.stream)
        if tag.value in ("materialization", "snapshot"):
            feature = "snapshots" if tag.value == "snapshot" else "custom materializations"
            raise UnsupportedFeature(feature, f"{parser.name}, line {tag.lineno}")
        macro = nodes.Macro(lineno=tag.lineno)
        macro.name = f"test_{parser.parse_assign_target(name_only=True).name}"
        parser.parse_signature(macro)
        macro.body = parser.parse_statements((f"name:end{tag.value}",), drop_needle=True)
        return macro


def _native(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    except (ValueError, SyntaxError):
        return value


ENVIRONMENT = jinja2.Environment(
    extensions=["jinja2.ext.do", "jinja2.ext.loopcontrols", _DbtTags],
    undefined=_Undefined,
    optimized=False,  # folding constants costs more than it saves in templates rendered twice
)
ENVIRONMENT.filters.update(as_bool=_native, as_number=_native, as_native=_native, as_text=str)


def parse_template(source: str, origin: str) -> nodes.Template:
    try:
        return ENVIRONMENT.parse(source, name=origin)
    except jinja2.TemplateSyntaxError as error:
        raise _syntax_error(error, origin) from None


def compile_tree(tree: Callable[[], nodes.Template], source: str, origin: str) -> jinja2.Template:
    """`source` is all that the tree is made from: if it is unchanged, the tree is not needed."""
    try:
        code = code_for(source, origin, lambda: ENVIRONMENT.compile(tree(), name=origin))
    except jinja2.TemplateSyntaxError as error:
        raise _syntax_error(error, origin) from None
    return jinja2.Template.from_code(ENVIRONMENT, code, {})


def _syntax_error(error: jinja2.TemplateSyntaxError, origin: str) -> ProjectError:
    return ProjectError(f"{_place(origin, error.lineno)}: Jinja syntax error: {error.message}")


def _place(origin: str, line: int | None) -> str:
    return origin if ", line " in origin else f"{origin}, line {line}"


@lru_cache(maxsize=4096)
def _template(source: str, origin: str) -> jinja2.Template:
    return compile_tree(lambda: parse_template(source, origin), source, origin)


def has_jinja(text: str) -> bool:
    return "{{" in text or "{%" in text or "{#" in text


@contextmanager
def located(origin: str) -> Iterator[None]:
    """Turn any failure inside a template into an error that names files and lines."""
    try:
        yield
    except Exception as error:
        places = []
        for frame, line in traceback.walk_tb(error.__traceback__):
            if template := frame.f_globals.get("__jinja_template__"):
                places.append(_place(template.name, template.get_corresponding_lineno(line)))
        if not places or not places[0].startswith(origin):
            places.insert(0, origin)
        trail = " -> ".join(dict.fromkeys(places))
        ours = isinstance(error, LmsqlError | jinja2.TemplateError)
        cause = str(error) if ours else f"{type(error).__name__}: {error}"
        raise ProjectError(f"{trail}: {cause}") from None


def render(source: str, names: Mapping[str, Any], origin: str) -> str:
    if not has_jinja(source):
        return source
    template = _template(source, origin)
    with located(origin):
        return "".join(template.root_render_func(template.new_context(dict(names), shared=True)))


def render_value(value: Any, names: Mapping[str, Any], origin: str) -> Any:
    """Render the strings in a YAML value. A lone `{{ expression }}` keeps its type."""
    if isinstance(value, Block):
        return value.mapped(lambda key, item: render_value(item, names, value.where(key)))
    if isinstance(value, list):
        return [render_value(item, names, origin) for item in value]
    if not isinstance(value, str):
        return value
    if not (lone := _ONE_EXPRESSION.fullmatch(value)):
        return render(value, names, origin)
    kept: list[Any] = []
    render(f"{{% do _keep({lone[1].strip('-')}) %}}", {**names, "_keep": kept.append}, origin)
    with located(origin):
        return str(kept[0]) if isinstance(kept[0], jinja2.Undefined) else kept[0]


@contextmanager
def using_environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Another process's, for `env_var` in this thread."""
    token = _environment.set({**os.environ, **variables})
    try:
        yield
    finally:
        _environment.reset(token)


def env_var(name: str, default: Any = REQUIRED, *, in_profile: bool = False) -> Any:
    if name.startswith(SECRET_ENV_PREFIX) and not in_profile:
        raise ProjectError(f"The secret {name} can be read in profiles.yml only.")
    if (value := _environment.get().get(name, default)) is REQUIRED:
        raise ProjectError(
            f"The environment variable {name} is not set. Set it, or give env_var a default."
        )
    return value


def _return(value: Any) -> NoReturn:
    raise MacroReturn(value)


def _raise(message: Any, *_: Any) -> NoReturn:
    raise ProjectError(str(message))


def _announcer(say: Callable[[str], object]) -> Callable[..., str]:
    def announce(message: Any, *_: Any) -> str:
        # A template is rendered twice. Say it once.
        if not discovering.get():
            say(str(message))
        return ""

    return announce


def exceptions(warn: Callable[[str], object]) -> SimpleNamespace:
    return SimpleNamespace(
        raise_compiler_error=_raise, raise_database_error=_raise, warn=_announcer(warn)
    )


def _or_default(convert: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(value: Any, default: Any = None, **keywords: Any) -> Any:
        try:
            return convert(value, **keywords)
        except (ValueError, yaml.YAMLError):
            return default

    return attempt


BASE_NAMES: dict[str, Any] = {
    **ENVIRONMENT.globals,
    "env_var": lambda name, default=REQUIRED: env_var(name, default),
    "return": _return,
    "tojson": _or_default(lambda value, **keywords: json.dumps(value, default=str, **keywords)),
    "fromjson": _or_default(json.loads),
    "toyaml": _or_default(
        lambda value, sort_keys=False: yaml.safe_dump(plain(value), sort_keys=sort_keys)
    ),
    "fromyaml": _or_default(yaml.safe_load),
    "set": _or_default(set),
    "set_strict": set,
    "zip": zip,
    "zip_strict": zip,
    "local_md5": lambda text: hashlib.md5(text.encode(), usedforsecurity=False).hexdigest(),
    "log": lambda msg, info=False: _announcer(log.info if info else log.debug)(msg),
    "print": _announcer(log.info),
    "exceptions": exceptions(log.warning),
    "modules": SimpleNamespace(datetime=datetime, itertools=itertools, pytz=pytz, re=re),
}

"""Between the flags of `init` and the sources' vars."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lmsql.errors import OptionError, did_you_mean
from lmsql.ingest.headers import Header
from lmsql.ingest.sources import SOURCES

ALL_SOURCES = ""
# These are about one file, so a bare value is for the sales.
_OF_THE_SALES = (
    "table sheet keep drop negate fill_down wide period_ending reversals spellings group_by "
    "overlaps query join date_codes file_name"
)
_ITEM = re.compile(r'\s*"((?:[^"]|"")*)"\s*(?=,|$)|([^,]+)')


def source_settings(
    paths: Mapping[str, Sequence[str]], flags: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """Each source's var but for its columns, and a date_format that is for all of them."""
    sources = list(paths)
    found: dict[str, Any] = {
        name: {"path": given[0] if len(given) == 1 else list(given)}
        for name, given in paths.items()
    }
    for setting, texts in flags.items():
        mark = "." if setting in ("keep", "drop", "negate") else "="
        given = [split_source(text, mark, sources) for text in texts]
        for source, value in sorted(given, key=lambda pair: pair[0]):  # a source's own wins
            if setting == "date_format" and not source:
                found[setting] = value
                continue
            for name in [source] if source else _meant(setting, value, sources):
                found[name][setting] = _value(setting, value, found[name].get(setting))
    return found


def as_flags(changes: Mapping[str, Any]) -> list[str]:
    """The arguments that make these changes to the vars.

    >>> as_flags({"offers": {"columns": {"price": None}, "negate": ["available"]}})
    ['--map', 'offers.price=', '--negate', 'offers.available']
    """
    arguments = []
    for source, settings in changes.items():
        if source not in SOURCES:
            arguments += [f"--{source}", str(settings)]
            continue
        prefix = "" if source == "transactions" else f"{source}."
        for setting, value in settings.items():
            flag = "--map" if setting == "columns" else f"--{setting.replace('_', '-')}"
            if isinstance(value, Mapping):
                # Without its source's name, a map would hold for other files too.
                own = (
                    f"{source}."
                    if setting == "columns" and {"price", "product_id"} & set(value)
                    else prefix
                )
                texts = [f"{own}{name}={_joined(each)}" for name, each in value.items()]
            elif setting == "negate":
                texts = [prefix + (_joined(value) or "none")]
            else:
                texts = [f"{source}={_joined(value)}"]
            arguments += [word for text in texts for word in (flag, text)]
    return arguments


def parse_maps(
    maps: Sequence[str], sources: Sequence[str], features: Sequence[str]
) -> dict[str, dict[str, str]]:
    """Source (or ALL_SOURCES) -> our name -> the text after the equals sign."""
    parsed: dict[str, dict[str, str]] = {source: {} for source in (ALL_SOURCES, *sources)}
    for text in maps:
        target, equals, headers = text.partition("=")
        source, name = split_source(target.strip(), ".", sources)
        if not equals:
            raise OptionError(f"--map {text}: write it as NAME=HEADER, like sold_at=Date.")
        meant = [source] if source else sources
        known = [*dict.fromkeys(f.name for each in meant for f in SOURCES[each]), *features]
        if name not in known:
            hint = did_you_mean(name, known) or f" Columns: {', '.join(known)}."
            raise OptionError(
                f"--map {text}: lmsql has no column {name!r} in {', '.join(meant)}.{hint} "
                "Our name goes first; name a feature with --feature."
            )
        if parsed[source].setdefault(name, headers) != headers:
            raise OptionError(f"--map gives {target} twice. Join headers with a comma: A,B.")
    return parsed


def split_source(text: str, mark: str, sources: Sequence[str]) -> tuple[str, str]:
    """`offers.price` as the source and the rest. Without a source's name it is for all."""
    prefix, found, rest = text.partition(mark)
    source = prefix.replace("-", "_")
    if not found or source not in SOURCES:
        return ALL_SOURCES, text
    if source not in sources:
        raise OptionError(
            f"{text!r} is about {source}, but --{source.replace('_', '-')} is not given."
        )
    return source, rest


def split_list(text: str, header: Header | None = None) -> list[str]:
    """Commas part the items, unless the file has one header with those very commas.

    As in CSV, an item in double quotes may hold commas, or be empty.
    """
    if header and "," in text and text.strip() in header.names:
        return [text.strip()]
    found = _ITEM.findall(text)
    return [
        bare.strip() or quoted.replace('""', '"') for quoted, bare in found if not bare.isspace()
    ]


def join_list(items: Iterable[str]) -> str:
    """What `split_list` reads back."""
    return ",".join(
        item if re.fullmatch(r'[^,"\s][^,]*', item) else '"{}"'.format(item.replace('"', '""'))
        for item in items
    )


def _meant(setting: str, value: str, sources: Sequence[str]) -> Sequence[str]:
    if setting == "counted":
        return ["stock" if "stock" in sources else "transactions"]
    if (setting, value) == ("negate", "available") and "offers" in sources:
        return ["offers"]
    return ["transactions"] if setting in _OF_THE_SALES.split() else sources


def _value(setting: str, text: str, earlier: Any) -> Any:
    if setting in ("keep", "drop"):
        header, equals, values = text.partition("=")
        if not equals:
            raise OptionError(f"--{setting} {text}: write it as HEADER=VALUE, like Status=Void.")
        listed = [*(earlier or {}).get(header, []), *split_list(values)]
        return {**(earlier or {}), header: listed}
    if setting in ("negate", "group_by"):
        return [*(earlier or []), *(split_list(text) if text != "none" else [])]
    if setting in ("join", "date_codes"):
        path, colon, headers = text.rpartition(":")
        if not colon:
            raise OptionError(f"--{setting.replace('_', '-')} {text}: write it as FILE:HEADER.")
        by, _, to = headers.partition("=")
        link = {"path": path, "by": by} | (
            {"to" if setting == "join" else "date": to} if to else {}
        )
        return [*(earlier or []), link] if setting == "join" else link
    if setting == "fill_down":
        return [*(earlier or []), *([split_list(text)] if text != "none" else [])]
    return text


def _joined(value: Any) -> str:
    return ",".join(value) if isinstance(value, list) else value or ""

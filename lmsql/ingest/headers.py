"""Which of the user's columns is which of ours."""

import re
from collections.abc import Sequence
from typing import Any

from lmsql.errors import DataError, did_you_mean
from lmsql.ingest.cells import show, trim
from lmsql.ingest.sources import Field
from lmsql.ingest.spec import Spec
from lmsql.ingest.vocabulary import (
    COUNT_WORDS,
    DATE,
    TIME_OF_DAY,
    USUAL_CATEGORIES,
    USUAL_HEADERS,
    USUAL_MARKETS,
    header_key,
)

Positions = dict[str, tuple[int, ...]]
"""Our name -> the places in the header that make it up."""

_OPPOSITE_OF_AVAILABLE = ("outofstock", "oos", "stockout", "soldout", "unavailable", "isoutofstock")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$|[ _](?:in )?(?:eur|usd|gbp|chf)$", re.IGNORECASE)


class Header:
    def __init__(self, cells: Sequence[Any]) -> None:
        self.names = ["" if cell is None else trim(str(cell)) for cell in cells]
        self._places: dict[str, list[int]] = {}
        self._places_without_unit: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            if name and len(name) < 1000:
                self._places.setdefault(header_key(name), []).append(place)
                bare = header_key(_UNIT.sub("", name))
                self._places_without_unit.setdefault(bare, []).append(place)

    def named(self, name: str) -> list[int]:
        """The places of a header that the user named: spelt exactly, or failing that loosely."""
        loose = self._places.get(header_key(trim(name)), [])
        return [place for place in loose if self.names[place] == trim(name)] or loose

    def usual(self, keys: Sequence[str], taken: set[int]) -> list[int]:
        """The places of the first of `keys` that is here and is not taken."""
        for key in keys:
            places = self._places.get(key) or self._places_without_unit.get(key, [])
            if free := [place for place in places if place not in taken]:
                return free
        return []

    def listing(self) -> str:
        names = [name for name in self.names if name]
        return ", ".join(map(show, names[:30])) + (", ..." if len(names) > 30 else "")


def match_columns(header: Header, spec: Spec) -> tuple[Positions, list[str]]:
    """The columns found, and what is wrong: nothing, if this row can be the header."""
    found: Positions = {}
    problems = []

    def take(name: str, parts: list[list[int]]) -> None:
        for places in parts:
            if len(places) > 1:
                twins = " and ".join(show(header.names[place]) for place in places)
                problems.append(f"{twins} could each be {name}. Rename one, or {_how(spec, name)}")
        if parts and all(parts):
            found[name] = tuple(places[0] for places in parts)

    for name, wanted in spec.columns.items():
        take(name, [header.named(text) for text in wanted])
        for text in wanted:
            if not header.named(text):
                hint = did_you_mean(text, header.names[:1000])
                problems.append(f"there is no column {text!r}, which is mapped to {name}.{hint}")
    for setting, text in spec.other_headers:
        if not header.named(text):
            hint = did_you_mean(text, header.names[:1000])
            problems.append(f"there is no column {text!r}, which `{setting}` names.{hint}")
    unmapped = [field for field in spec.fields if field.name not in spec.columns]
    open_fields = [field for field in unmapped if not (field.is_asked_for or field.is_lenient)]
    mapped = {place for places in found.values() for place in places}
    for field in open_fields:
        take(field.name, [header.usual([header_key(field.name)], mapped)])
    for field in open_fields:
        if field.name not in found:
            # One figure may be both ends of a lost share.
            taken = {p for name, ps in found.items() if "share" not in name for p in ps}
            if field.name == "group_id":  # a feature called location is no market
                plain = (name for name in spec.features if name not in spec.categorical)
                taken.update(place for name in plain for place in header.named(name))
            take(field.name, _usual_parts(header, spec.name, field.name, taken))
        if field.name in ("sold_at", "date", "counted_at") and field.name in found:
            _add_time_of_day(header, found, field.name)
        if field.required and field.name not in found:
            problems.append(f"no column is {field.name}. To say which is, {_how(spec, field.name)}")
    for field in unmapped:
        if field.is_asked_for and field.name in header.names:
            found[field.name] = (header.names.index(field.name),)
    for field in (field for field in unmapped if field.is_lenient):
        taken = {place for places in found.values() for place in places}
        places = header.usual([header_key(field.name)], taken)
        if places := places or _usual_parts(header, spec.name, field.name, taken)[0]:
            found[field.name] = (places[0],)
    for name in spec.features:
        if name not in spec.columns:
            take(name, [header.named(name)])
    if spec.has_attributes:
        _add_attributes(header, found, spec.fields)
    return found, problems


def stand_ins(header: Header, spec: Spec) -> dict[int, int | str]:
    """For `if_empty`: a column's place -> the text, or the place of the column, that stands in."""
    return {
        header.named(name)[0]: header.named(other.text)[0] if other.is_header else other.text
        for name, other in spec.if_empty.items()
        if header.named(name) and (not other.is_header or header.named(other.text))
    }


def attribute_name(header: str) -> str:
    """The name of a further column of products or stores.

    >>> attribute_name(" Sub-Category (2) ")
    'sub_category_2'
    """
    return re.sub(r"[\W_]+", "_", header.lower()).strip("_") or "column"


def _add_attributes(header: Header, found: Positions, fields: Sequence[Field]) -> None:
    reserved = {field.name for field in fields}
    # A column such as Supplier gives the supplier_id, and stays the attribute that it has been.
    lenient = {field.name for field in fields if field.is_lenient}
    taken = {
        place
        for name, places in found.items()
        for place in places
        if name not in lenient or attribute_name(header.names[place]) in reserved
    }
    for place, text in enumerate(header.names):
        if text and place not in taken:
            name = attribute_name(text)
            while name in reserved or name in map(str.lower, found):
                name += "_"
            found[name] = (place,)


def unclear_column(header: Header, spec: Spec, found: Positions) -> tuple[str, int] | None:
    """A field left at its default although a column may be meant for it, and that column."""
    taken = {place for places in found.values() for place in places}
    stock_levels = ("stock", "stocklevel", "onhand", "inventory")
    suspects = {"quantity": COUNT_WORDS.split(), "available": _OPPOSITE_OF_AVAILABLE + stock_levels}
    for field in spec.fields:
        is_open = field.name not in found and field.name not in spec.columns
        if is_open and (places := header.usual(suspects.get(field.name, ()), taken)):
            return field.name, places[0]
        if is_open and field.name == "counted_at":  # else a history would add up to one count
            dated = (place for place, name in enumerate(header.names) if DATE.fits(name))
            if (place := next((place for place in dated if place not in taken), None)) is not None:
                return field.name, place
    return None


def refuse_unclear_column(name: str, header: Header, spec: Spec, found: Positions) -> None:
    if unclear := unclear_column(header, spec, found):
        field, column = unclear[0], show(header.names[unclear[1]])
        meaning = {
            "quantity": "counts units, map quantity to it; if it is money, map revenue to it",
            "available": "tells what was on the shelf, add a yes/no column named available",
            "counted_at": "is when the stock was counted, map counted_at to it",
        }[field]
        raise DataError(
            f"{name} has no {field} column, but has {column}. If that {meaning}. To go without, "
            f"set `columns: {{{field}: null}}` in the var {spec.name} (init: --map {field}=)."
        )


def _usual_parts(header: Header, source: str, name: str, taken: set[int]) -> list[list[int]]:
    usual = USUAL_HEADERS.get(f"{source}.{name}") or USUAL_HEADERS.get(name, "")
    whole = header.usual(usual.split(), taken)
    if name != "group_id":
        return [whole]
    market = header.usual(USUAL_MARKETS.split(), taken)
    category = whole or header.usual(USUAL_CATEGORIES.split(), taken)
    return [part for part in (market, category) if part]


def _add_time_of_day(header: Header, found: Positions, name: str) -> None:
    taken = {place for places in found.values() for place in places}
    key = header_key(header.names[found[name][0]])
    is_date_only = re.search("date$|^dat|datum|fecha|day", key) and "time" not in key
    if is_date_only and (clock := header.usual(TIME_OF_DAY.split(), taken)):
        found[name] += (clock[0],)


def _how(spec: Spec, name: str) -> str:
    return (
        f"set `columns: {{{name}: HEADER}}` in the var {spec.name} "
        f"(init: --map {spec.name}.{name}=HEADER)."
    )

"""Columns that are not needed, but that make the marts better: promotions, currency, labels."""

import re
from collections.abc import Iterator, Sequence

from lmsql.ingest.cells import FLAGS
from lmsql.ingest.durations import days_in, is_duration, without_unit
from lmsql.ingest.headers import attribute_name
from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding, Way
from lmsql.ingest.meaning.ids import best_category
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.numbers import currency_in
from lmsql.ingest.sources import Kind
from lmsql.ingest.vocabulary import CURRENCY, PRODUCT_NAME, PROMOTION, USUAL_HEADERS, Role

# $ and ¥ stand for several currencies, so they stay as they are.
_CODES = {"€": "EUR", "£": "GBP", "₹": "INR", "US$": "USD", "R$": "BRL", "zł": "PLN", "Kč": "CZK"}
_NAME = Role(words="name description desc title bezeichnung libelle nom nombre nome naam")
_COST = Role(words="cost kosten cout costo coste custo", unless="total center centre method")
_DOOR_COUNT = Role("footfall foottraffic visitors storevisits storetraffic peoplecount besucher")
_OTHER_UNIT = re.compile(
    r"[(\[][^()\[\]]*(?<![a-z\d])(cents?|pence|thousands?|millions?|000s?|100|k|tsd|cases?|packs?|"
    r"cartons?|boxe?s?|dozens?|pallets?|kartons?|days|weeks)(?![a-z\d])[^()\[\]]*[)\]]",
    re.IGNORECASE,
)


def promotions(samples: Sequence[Sample]) -> Iterator[Finding]:
    """`samples` are of the transactions and the offers."""
    found: dict[str, dict[str, dict[str, str]]] = {}
    for sample in samples:
        for column in filter(lambda each: _is_promotion(sample, each), sample.free(PROMOTION)):
            settings = found.setdefault(sample.source, {"columns": {}})
            settings["columns"][attribute_name(column.header)] = column.header
            if column.is_flag and all(FLAGS[text.lower()] for text in column.values):
                settings.setdefault("if_empty", {})[column.header] = "0"
    names = list(dict.fromkeys(name for each in found.values() for name in each["columns"]))
    if names:
        has_price = any(each.mapped("price") or each.mapped("revenue") for each in samples)
        features = ["log_price"] * has_price + names
        seen = f"Promotions are marked in {' and '.join(map(repr, names))}."
        yield Finding(seen, Way("They are features of the fit.", {"features": features, **found}))


def currency(sample: Sample) -> Iterator[Finding]:
    money = [*sample.parts("price"), *sample.parts("revenue")]
    stated = [each for each in sample.free(CURRENCY) if not each.is_numeric][:1]
    signs = {text.upper() for each in stated for (text,) in sample.counts(each) if text}
    for column in money if not signs else ():
        in_header = re.search(r"\b[A-Z]{3}\b|[$€£¥₹]", column.header.replace("_", " "))
        texts = [
            *list(column.values)[: constants.VALUES_JUDGED],
            *([in_header[0]] if in_header else []),
        ]
        signs |= {_CODES.get(sign, sign) for sign in map(currency_in, texts) if sign}
    if money and len(signs) == 1:
        yield Finding(f"Money is in {min(signs)}.", Way("", {"currency": min(signs)}))
    elif money and signs:
        seen = f"Money is in {' and '.join(sorted(signs)[:5])}, and lmsql converts none of it."
        yield Finding(seen, Way("Keep one currency, or make it a part of group_id.", {}))


def door_count(sample: Sample) -> Iterator[Finding]:
    """For a calendar."""
    found = [each for each in sample.free(_DOOR_COUNT) if each.is_numeric and not each.is_flag]
    if found and "door_count" not in sample.spec.columns and not sample.mapped("door_count"):
        way = sample.way("It is the door_count.", columns={"door_count": found[0].header})
        yield Finding(f"{found[0]} counts visits.", way)


def labels(sample: Sample) -> Iterator[Finding]:
    """For a list of products or stores."""
    spare = sample.free()
    candidates = {
        "name": [
            each
            for role in (PRODUCT_NAME, _NAME)[sample.source != "products" :]
            for each in spare
            if role.fits(each.header) and len(each.values) > len(sample) / 2
        ],
        "category": best_category(sample, spare),
        "cost": [each for each in spare if _COST.fits(each.header) and each.is_numeric],
    }
    for name in filter(is_duration, (field.name for field in sample.spec.fields)):
        usual = {without_unit(name), *map(without_unit, USUAL_HEADERS.get(name, "").split())}
        timed = (each for each in spare if each.is_numeric and days_in(each.header))
        candidates[name] = [each for each in timed if without_unit(each.header) in usual]
    for name, found in candidates.items():
        if found and sample.is_open(name) and not sample.mapped(name):
            yield sample.mapping(**{name: found[0]})
    for field in sample.spec.fields:
        column = sample.mapped(field.name)
        if field.kind is Kind.NUMBER and column and column.values and sample.is_open(field.name):
            n_numbers = len(sample) - column.numbers.count(None)
            if 2 * n_numbers < column.values.total():
                meaning = f"It is an attribute, and not the {field.name}."
                way = sample.way(meaning, columns={field.name: None})
                yield Finding(f"{column} does not hold plain numbers.", way)


def units(sample: Sample) -> Iterator[Finding]:
    """What a header says of the unit of its numbers."""
    for field in sample.spec.fields:
        if field.kind is not Kind.NUMBER or not (column := sample.mapped(field.name)):
            continue
        if is_duration(field.name):
            if (days := days_in(column.header) or 1) != 1:
                meaning = f"It is multiplied by {days:.4g} to give the {field.name}."
                yield Finding(f"{column} is not in days.", Way(meaning, {}))
        elif field.name != "pack_size" and (unit := _OTHER_UNIT.search(column.header)):
            meaning = (
                f"lmsql takes the {field.name} as it stands, so every file must count in the same "
                "units and the same money. If they do not, convert this column first."
            )
            yield Finding(f"{column} is given in {unit[0]}.", Way(meaning, {}))


def _is_promotion(sample: Sample, column: Column) -> bool:
    """A flag or a share that varies, and that is the shop's choice rather than the shopper's."""
    is_share = column.is_numeric and all(0 <= (number or 0) <= 1 for number in column.numbers)
    if not (column.is_flag or is_share) or len(set(column.texts)) < 2:
        return False
    days = [key[0][:10] if key else "" for key in sample.keys(sample.spec.time_field)]
    cells = list(zip(sample.keys("group_id", "product_id"), days, strict=True))
    mixed = len(set(zip(cells, column.texts, strict=True))) - len(set(cells))
    return mixed <= (1 - constants.ALL_BUT_SLIPS) * (len(cells) - len(set(cells)))

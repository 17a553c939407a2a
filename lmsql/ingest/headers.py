"""Which of the user's columns is which of ours."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from lmsql.errors import DataError, did_you_mean
from lmsql.ingest.cells import fold, show, trim
from lmsql.ingest.sources import Field
from lmsql.ingest.spec import Spec

Positions = dict[str, tuple[int, ...]]
"""Our name -> the places in the header that make it up."""

_DATE = (
    "datetime timestamp date datum fecha data day weekstart weekstartdate weekenddate week month"
)
_START = "from start startdate starts validfromdate fromdate effectivefrom effectivedate gultigab"
_TIME_OF_DAY = "time timeofday saletime transactiontime ordertime uhrzeit zeit heure hora ora tijd"
# Best first. A header that could mean two things (sales, amount) is in COUNT_WORDS instead.
_USUAL_HEADERS = {
    "sold_at": "solddate soldon saledate salesdate dateofsale transactiontimestamp "
    "transactiondatetime transactiondate orderdate ordertimestamp invoicedate purchasedate "
    f"bookingdate bookedat orderedat verkaufsdatum datedevente {_DATE} createdat ts dt "
    + _TIME_OF_DAY,
    "product_id": "sku skuid productcode productno productnumber itemid itemcode itemno itemnumber "
    "itemnbr stockcode articleid articleno articlenumber artikelnummer artikelnr upc ean gtin "
    "barcode plu product item article artikel produkt produit producto articulo prodotto produto "
    "productname itemname",
    "quantity": "qty units unitssold quantitysold qtysold soldqty soldquantity salesqty "
    "salesquantity salesunits unitsales orderqty orderquantity quantityordered itemssold pieces "
    "pcs menge anzahl stuck stuckzahl quantite qte cantidad unidades quantita quantidade aantal "
    "antal ilosc",
    "price": "unitprice priceperunit priceeach sellprice sellingprice saleprice salesprice "
    "itemprice shelfprice einzelpreis stuckpreis preis prixunitaire prix preciounitario precio "
    "prezzo preco prijs pris cena",
    "revenue": "salesvalue salesamount netsales linetotal lineamount totalprice totalamount "
    "turnover spend umsatz betrag montant importe omzet",
    "valid_from": f"{_START} {_DATE}",
    "valid_to": "to end enddate ends until validuntil validtodate todate effectiveto gultigbis",
    "available": "isavailable availability instock onshelf verfugbar disponible",
    "date": f"calendardate {_DATE}",
    "competitor_id": "competitor competitorname rival rivalid",
    "lost_share_low": "low lostsharemin lostshare",
    "lost_share_high": "high lostsharemax lostshare",
    "scenario": "scenarioid scenarioname",
    "group_id": "group",
    "counted_at": f"countdate stockdate snapshotdate inventorydate asof asofdate {_DATE} dt",
    "on_order": "qtyonorder quantityonorder incoming intransit ordered",
    "store_id": "id",
    "name": "productname itemname storename description title",
    "category": "productcategory",
    "brand": "manufacturer vendor",
    "cost": "unitcost costprice",
    "pack_size": "casepack casesize",
    "lead_time_days": "leadtime",
}
_ON_HAND = (
    "closingstock openingstock qtyonhand quantityonhand stock stocklevel inventory quantity qty"
)
_CLOSING = re.compile("clos|end|eod|after|schluss|final|fin$|cierre")
_MARKET = (
    "storeid store storecode storeno storenumber storenum storenbr storename shopid shop branch "
    "outlet locationid location site market filiale magasin tienda negozio loja winkel"
)
_CATEGORY = "categoryid category productcategory kategorie warengruppe categorie categoria"
COUNT_WORDS = ("sales", "amount", "sold", "volume", "count")
_OPPOSITE_OF_AVAILABLE = ("outofstock", "oos", "stockout", "soldout", "unavailable", "isoutofstock")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$|[ _](?:in )?(?:eur|usd|gbp|chf)$", re.IGNORECASE)


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """What is left of a header without case, accents, spaces and punctuation.

    >>> header_key(" Product-ID ")
    'productid'
    """
    return "".join(filter(str.isalnum, fold(header))) or header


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
    open_fields = [field for field in spec.fields if field.name not in spec.columns]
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
            take(field.name, _usual_parts(header, field, taken))
        if field.name in ("sold_at", "date", "counted_at") and field.name in found:
            _add_time_of_day(header, found, field.name)
        if field.required and field.name not in found:
            problems.append(f"no column is {field.name}. To say which is, {_how(spec, field.name)}")
    for name in spec.features:
        if name not in spec.columns:
            take(name, [header.named(name)])
    if spec.has_attributes:
        _add_attributes(header, found, {field.name for field in spec.fields})
    return found, problems


def attribute_name(header: str) -> str:
    """The name of a further column of products or stores.

    >>> attribute_name(" Sub-Category (2) ")
    'sub_category_2'
    """
    return re.sub(r"[\W_]+", "_", header.lower()).strip("_") or "column"


def says_closing(headers: Sequence[str]) -> bool:
    return any(_CLOSING.search(header_key(header)) for header in headers)


def _add_attributes(header: Header, found: Positions, reserved: set[str]) -> None:
    taken = {place for places in found.values() for place in places}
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
    suspects = {"quantity": COUNT_WORDS, "available": _OPPOSITE_OF_AVAILABLE + stock_levels}
    for field in spec.fields:
        is_open = field.name not in found and field.name not in spec.columns
        if is_open and (places := header.usual(suspects.get(field.name, ()), taken)):
            return field.name, places[0]
    return None


def refuse_unclear_column(name: str, header: Header, spec: Spec, found: Positions) -> None:
    if unclear := unclear_column(header, spec, found):
        field, column = unclear[0], show(header.names[unclear[1]])
        meaning = {
            "quantity": "counts units, map quantity to it; if it is money, map revenue to it",
            "available": "tells what was on the shelf, add a yes/no column named available",
        }[field]
        raise DataError(
            f"{name} has no {field} column, but has {column}. If that {meaning}. To go without, "
            f"set `columns: {{{field}: null}}` in the var {spec.name} (init: --map {field}=)."
        )


def group_part(header: str) -> str:
    """What a column of a group's id stands for, so that Store and shop_id are found alike."""
    key = header_key(header)
    return "market" if key in _MARKET.split() else "category" if key in _CATEGORY.split() else key


def _usual_parts(header: Header, field: Field, taken: set[int]) -> list[list[int]]:
    usual = _USUAL_HEADERS.get(field.name, "")
    if field.required:
        usual = {"on_hand": _ON_HAND, "store_id": f"{_MARKET} id"}.get(field.name, usual)
    whole = header.usual(usual.split(), taken)
    if field.name != "group_id":
        return [whole]
    market = header.usual(_MARKET.split(), taken)
    return [part for part in (market, whole or header.usual(_CATEGORY.split(), taken)) if part]


def _add_time_of_day(header: Header, found: Positions, name: str) -> None:
    taken = {place for places in found.values() for place in places}
    key = header_key(header.names[found[name][0]])
    is_date_only = re.search("date$|^dat|datum|fecha|day", key) and "time" not in key
    if is_date_only and (clock := header.usual(_TIME_OF_DAY.split(), taken)):
        found[name] += (clock[0],)


def _how(spec: Spec, name: str) -> str:
    return (
        f"set `columns: {{{name}: HEADER}}` in the var {spec.name} "
        f"(init: --map {spec.name}.{name}=HEADER)."
    )

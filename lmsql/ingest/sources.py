"""The sources and their columns. This is the one place that lists them.

The flags of `init`, the loader and the checks follow from it. After a change, run
`python -m lmsql.ingest.generate` to rewrite the few files that dbt needs spelt out.
"""

from dataclasses import dataclass, replace
from enum import Enum


class Kind(Enum):
    ID = "id"
    TEXT = "text"
    """Only shown or counted, so no value is refused."""
    TIME = "time"
    NUMBER = "number"
    SHARE = "share"
    FLAG = "flag"
    MEASURE = "numeric feature"
    CATEGORY = "categorical feature"

    @property
    def sql_type(self) -> str:
        if self.is_numeric:
            return "DOUBLE"
        return {Kind.TIME: "TIMESTAMP", Kind.FLAG: "BOOLEAN"}.get(self, "VARCHAR")

    @property
    def is_numeric(self) -> bool:
        return self in (Kind.NUMBER, Kind.SHARE, Kind.MEASURE)


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    required: bool = False
    """The source must have this column."""
    nullable: bool = True
    """Where the source has the column, a cell may be empty."""
    default: float | bool | None = None
    """The value where the source has no such column."""
    description: str = ""
    is_asked_for: bool = False
    """Read only where it is mapped or has exactly our name, as older projects did not read it."""
    is_lenient: bool = False
    """Older projects have it as a free column, so an odd value is left empty and stops nothing."""


@dataclass(frozen=True)
class Source:
    description: str
    fields: tuple[Field, ...]
    has_attributes: bool = False
    """Every further column is loaded too. In other sources, only those named as features are."""
    is_of_own_products: bool = False
    """A row for a store holds only in those of its groups that have sold the row's product."""


def _optional(name: str, kind: Kind, description: str) -> Field:
    return Field(name, kind, description=description)


def _required(name: str, kind: Kind, description: str) -> Field:
    return Field(name, kind, required=True, nullable=False, description=description)


def _defaulted(name: str, kind: Kind, default: float | bool, description: str) -> Field:
    return Field(name, kind, nullable=False, default=default, description=description)


def _lenient(*fields: Field) -> tuple[Field, ...]:
    return tuple(replace(field, is_lenient=True) for field in fields)


GROUP_SEPARATOR = " / "

_GROUP = _optional(
    "group_id",
    Kind.ID,
    "The group of products that substitute for each other. Null where the source has no such "
    "column, or for a row that holds in every group.",
)
_PRODUCT = _required("product_id", Kind.ID, "The product, as text.")
_NAME = _optional("name", Kind.TEXT, "The name to show.")
_PRICE = _optional("price", Kind.NUMBER, "Price per unit, or null.")
_OPEN_START = _optional("valid_from", Kind.TIME, "When the row starts to hold, in local wall time.")
_VALID_FROM = replace(_OPEN_START, required=True, nullable=False)
_VALID_TO = _optional("valid_to", Kind.TIME, "When the row stops holding (exclusive), or null.")
_SHELF = (
    _VALID_TO,
    _defaulted("available", Kind.FLAG, True, "Whether the product was on the shelf."),
    _PRICE,
)
_ON_HAND = _optional("on_hand", Kind.NUMBER, "Units in stock, or null where none was counted.")
_IS_CLOSING = _optional(
    "is_closing", Kind.FLAG, "Whether on_hand was counted at the end of the row's day or period."
)
_SUPPLIER = _optional("supplier_id", Kind.TEXT, "The supplier, as the source suppliers gives it.")
_LEAD_TIME = _optional("lead_time_days", Kind.NUMBER, "Days from an order to its delivery.")
_STOCK_RULES = (
    _optional("min_stock", Kind.NUMBER, "The fewest units to keep in stock."),
    _optional("max_stock", Kind.NUMBER, "The most units to keep in stock."),
    _optional("service_level", Kind.NUMBER, "The chance of not running out, from 0 to 1."),
)

CATALOG: dict[str, Source] = {
    "transactions": Source(
        "Till lines, bookings or period totals.",
        (
            replace(_GROUP, nullable=False),
            _PRODUCT,
            _required("sold_at", Kind.TIME, "When the sale was made, in local wall time."),
            _defaulted("quantity", Kind.NUMBER, 1.0, "Units sold; 1 without such a column."),
            _PRICE,
            _optional("revenue", Kind.NUMBER, "What the line took in all, or null."),
            *(
                replace(field, is_asked_for=True)
                for field in (
                    _optional("basket_id", Kind.TEXT, "The line's receipt or order, or null."),
                    _optional("product_name", Kind.TEXT, "The name to show, or null."),
                    _ON_HAND,
                    _IS_CLOSING,
                )
            ),
        ),
    ),
    "offers": Source(
        "What was on the shelf, and at what price.",
        (
            _GROUP,
            _PRODUCT,
            _VALID_FROM,
            _VALID_TO,
            _optional(
                "available",
                Kind.FLAG,
                "Whether the product was on the shelf, or null where the row does not say.",
            ),
            _PRICE,
        ),
        is_of_own_products=True,
    ),
    "stock": Source(
        "Stock counts.",
        (
            _GROUP,
            _PRODUCT,
            Field(
                "counted_at",
                Kind.TIME,
                nullable=False,
                description="The day or moment counted, in local wall time. Without such a "
                "column, the date in the file's name, or else the end of the sales.",
            ),
            replace(_ON_HAND, required=True),
            _optional("on_order", Kind.NUMBER, "Units ordered and not yet delivered, or null."),
            _IS_CLOSING,
            *_lenient(_optional("expires_at", Kind.TIME, "When these units expire, or null.")),
        ),
        is_of_own_products=True,
    ),
    "open_orders": Source(
        "Orders that are placed and not yet delivered.",
        (
            _GROUP,
            _PRODUCT,
            _required("quantity", Kind.NUMBER, "Units still to come."),
            _optional("due_at", Kind.TIME, "They are on the shelf from then, or null."),
            _optional("ordered_at", Kind.TIME, "When they were ordered, or null."),
            _SUPPLIER,
        ),
        is_of_own_products=True,
    ),
    "products": Source(
        "Products' names, categories, brands, costs and other attributes.",
        (
            _PRODUCT,
            _NAME,
            _optional("category", Kind.TEXT, "The products that it competes with."),
            _optional("brand", Kind.TEXT, "Its brand or maker."),
            _optional("cost", Kind.NUMBER, "What one unit costs the seller."),
            _optional("pack_size", Kind.NUMBER, "It is ordered in multiples of this many units."),
            _LEAD_TIME,
            *_lenient(
                _SUPPLIER,
                _optional("price", Kind.NUMBER, "Its list price per unit."),
                _optional("shelf_life_days", Kind.NUMBER, "Days for which a delivery can be sold."),
                _optional("min_order_quantity", Kind.NUMBER, "The fewest units in one order."),
                *_STOCK_RULES,
                _optional("replaces", Kind.TEXT, "The product_id whose place it takes."),
                _optional("status", Kind.TEXT, "Such as active or discontinued, as written."),
            ),
        ),
        has_attributes=True,
    ),
    "suppliers": Source(
        "Suppliers' lead times, order days and minimums.",
        (
            _required("supplier_id", Kind.ID, "The supplier, as the products give it."),
            _GROUP,
            _NAME,
            _LEAD_TIME,
            _optional("order_days", Kind.TEXT, "The weekdays on which it takes orders: Mon,Thu."),
            _optional("delivery_days", Kind.TEXT, "The weekdays on which it delivers: Tue,Fri."),
            _optional("min_order_value", Kind.NUMBER, "The least cost of one order."),
            _optional("min_order_units", Kind.NUMBER, "The fewest units in one order."),
        ),
    ),
    "overrides": Source(
        "What a planner knows better than the sales do.",
        (
            _GROUP,
            _PRODUCT,
            _OPEN_START,
            _VALID_TO,
            _optional("demand_factor", Kind.NUMBER, "The forecast is multiplied by this."),
            _optional("order_quantity", Kind.NUMBER, "Order exactly this many units."),
            *_STOCK_RULES,
            _optional("note", Kind.TEXT, "Why, in the planner's words."),
        ),
        is_of_own_products=True,
    ),
    "stores": Source(
        "Stores' names, regions and other attributes.",
        (_required("store_id", Kind.ID, "The store, as the transactions give it."), _NAME),
        has_attributes=True,
    ),
    "calendar": Source(
        "What moves arrivals: holidays, weather, door counts.",
        (_GROUP, _required("date", Kind.TIME, "The day or moment, in local wall time.")),
    ),
    "competitors": Source(
        "Rivals' offers.",
        (
            _GROUP,
            _required("competitor_id", Kind.ID, "The rival, as text."),
            _optional("product_id", Kind.ID, "The rival's product, where it has several."),
            _VALID_FROM,
            *_SHELF,
        ),
    ),
    "market_share": Source(
        "Lost shares that you know already.",
        (
            _GROUP,
            _OPEN_START,
            _VALID_TO,
            _required("lost_share_low", Kind.SHARE, "The least share that bought nothing."),
            _required("lost_share_high", Kind.SHARE, "The greatest share that bought nothing."),
        ),
    ),
    "scenarios": Source(
        "Future or what-if prices and assortments.",
        (
            _required("scenario", Kind.ID, "The scenario's name."),
            _GROUP,
            _PRODUCT,
            _OPEN_START,
            *_SHELF,
        ),
        is_of_own_products=True,
    ),
}
SOURCES: dict[str, tuple[Field, ...]] = {name: source.fields for name, source in CATALOG.items()}

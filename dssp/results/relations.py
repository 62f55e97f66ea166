"""How a published table or view is declared, and the fields that several share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl

TEXT, WHOLE, REAL, DAY, MOMENT, FLAG = "VARCHAR", "BIGINT", "DOUBLE", "DATE", "TIMESTAMP", "BOOLEAN"
_DTYPES = {TEXT: pl.String, WHOLE: pl.Int64, REAL: pl.Float64, DAY: pl.Date, MOMENT: pl.Datetime, FLAG: pl.Boolean}


@dataclass(frozen=True)
class Field:
    name: str
    type: str
    meaning: str
    low: float | None = None
    high: float | None = None
    optional: bool = False
    counted: bool = False  # published as an integer as long as every order quantity in the store is whole

    def published_as(self, quantity_type: str) -> str:
        return quantity_type if self.counted else self.type


@dataclass(frozen=True)
class Relation:
    """A table or a view. No two of its rows share the `key`."""

    name: str
    grain: str
    fields: tuple[Field, ...]
    key: tuple[str, ...] = ()

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({field.name: _DTYPES[field.type]() for field in self.fields})

    @property
    def site_column(self) -> str | None:
        """The column that says which site a row is about."""
        return next((name for name in (DELIVER_TO.name, AT_SITE.name, "to_site") if name in self.schema), None)

    def __getitem__(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)

    def frame(self, rows: pl.DataFrame | Iterable[dict[str, Any]] = (), **constants: Any) -> pl.DataFrame:
        """Rows in this table's shape; a column that they lack is null."""
        if not isinstance(rows, pl.DataFrame):
            rows = pl.DataFrame(list(rows), schema=self.schema)
        filled = dict.fromkeys(name for name in self.schema if name not in rows.columns) | constants
        rows = rows.with_columns(pl.repeat(value, pl.len()).alias(name) for name, value in filled.items())
        return rows.select(pl.col(name).cast(dtype) for name, dtype in self.schema.items())


def amount(name: str, meaning: str, optional: bool = False) -> Field:
    return Field(name, REAL, meaning, low=0, optional=optional)


def share(name: str, meaning: str, optional: bool = False) -> Field:
    return Field(name, REAL, meaning, 0, 1, optional)


def maybe(name: str, type: str, meaning: str) -> Field:
    return Field(name, type, meaning, optional=True)


RUN_ID = Field("run_id", TEXT, "The run; joins to runs.")
PERIOD = Field("period", WHOLE, "The period, counted from 1 in its run.", low=1)
PERIOD_START = maybe("period_start", DAY, "The period's Monday; null if the input has no dates.")
SUPPLIER = Field("supplier", TEXT, "The supplier's code.")
PRODUCT = Field("product", TEXT, "The product's code.")
# Neither is called `site`, as that would make it ambiguous in every query that joins `runs`.
DELIVER_TO = Field("deliver_to", TEXT, "The site that it is delivered to.")
AT_SITE = maybe("at_site", TEXT, "The site, where several were planned together and the row is about one.")
WHEN = (RUN_ID, PERIOD, PERIOD_START)
OFFER = Field("offer", TEXT, "Tells apart a supplier's offers of the product; empty where there is just one.")
AS_BOUGHT = (
    maybe("purchase_unit", TEXT, "The unit in which it is bought, such as box."),
    amount("purchase_quantity", "The quantity in purchase units.", True),
    maybe("currency", TEXT, "The offer's currency; null if the input names none."),
    amount("purchase_price", "The price of a purchase unit in that currency, after discounts.", True),
    amount("purchase_value", "purchase_quantity × purchase_price.", True),
    maybe("supplier_item", TEXT, "The supplier's own code for the product."),
)

"""Suppliers, products and quantities as a buyer calls them in a sentence."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from dssp.base.formatting import figure


@dataclass(frozen=True)
class Labels:
    supplier_names: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    stock_units: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def of(suppliers: pl.DataFrame, products: pl.DataFrame) -> "Labels":
        return Labels(
            supplier_names=dict(suppliers.select("supplier", "name").drop_nulls().iter_rows()),
            descriptions=dict(products.select("product", "description").drop_nulls().iter_rows()),
            stock_units=dict(products.select("product", "unit").drop_nulls().iter_rows()),
        )

    def supplier(self, code: str) -> str:
        return self.supplier_names.get(code, code)

    def product(self, code: str) -> str:
        """Such as "Hex bolt (01390)". The code stays, since that is what the buyer searches the ERP for."""
        description = self.descriptions.get(code, code)
        return code if description == code else f"{description} ({code})"

    def units(self, quantity: float, product: str) -> str:
        """Such as "48 pcs"."""
        unit = self.stock_units.get(product)
        if unit is None:
            return f"{figure(quantity)} {'unit' if quantity == 1 else 'units'}"
        times = "× " if unit[:1].isdigit() else ""
        return f"{figure(quantity)} {times}{unit}"

    def goods(self, quantity: float, product: str) -> str:
        """Such as "48 pcs of Hex bolt (01390)"."""
        return f"{self.units(quantity, product)} of {self.product(product)}"


def whole_units(expected: float) -> int:
    """An expected quantity, rounded up: nobody is short of 3.27 bolts."""
    return math.ceil(expected - 1e-6)

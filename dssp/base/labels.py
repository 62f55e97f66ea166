"""Suppliers, products and quantities as a buyer calls them in a sentence."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from dssp.base.errors import DsspError
from dssp.base.formatting import figure
from dssp.base.names import did_you_mean
from dssp.base.sites import SiteCodes, node_code, route_code


@dataclass(frozen=True)
class Labels:
    """The mappings are by row code, which in a network ends in the site."""

    supplier_names: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    stock_units: Mapping[str, str] = field(default_factory=dict)
    site_codes: SiteCodes = field(default_factory=SiteCodes)

    @staticmethod
    def of(suppliers: pl.DataFrame, products: pl.DataFrame, site_codes: SiteCodes | None = None) -> "Labels":
        return Labels(
            supplier_names=dict(suppliers.select("supplier", "name").drop_nulls().iter_rows()),
            descriptions=dict(products.select("product", "description").drop_nulls().iter_rows()),
            stock_units=dict(products.select("product", "unit").drop_nulls().iter_rows()),
            site_codes=site_codes or SiteCodes(),
        )

    def supplier(self, code: str) -> str:
        """Such as "Ash Ltd", and in a network "Ash Ltd for North" or "Transfer from Hub for North"."""
        _, site = self.site_codes.route(code)
        if self.site_codes.from_site(code):
            return code
        return route_code(self.source(code), site) if site else self.source(code)

    def source(self, code: str) -> str:
        """Where the goods come from, to follow "from": the supplier's name, or the site that sends them."""
        own_code, _ = self.site_codes.route(code)
        return self.site_codes.from_site(code) or self.supplier_names.get(code, own_code)

    def product(self, code: str) -> str:
        """Such as "Hex bolt (01390)", and in a network "Hex bolt (01390) at North"."""
        _, site = self.site_codes.node(code)
        return node_code(self.item(code), site) if site else self.item(code)

    def item(self, code: str) -> str:
        """The product without its site. The code stays, since that is what the buyer searches the ERP for."""
        own_code, _ = self.site_codes.node(code)
        description = self.descriptions.get(code, own_code)
        if description == own_code:
            return own_code
        is_a_name = " " in own_code
        return f"{own_code} ({description})" if is_a_name else f"{description} ({own_code})"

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


def rows_of_product(code: str, rows: Sequence[str], site_codes: SiteCodes) -> list[str]:
    """The rows that a user means by a code. In a network, a product's own code means it at every site."""
    if code in rows:
        return [code]
    meant = [row for row in rows if site_codes.node(row)[0] == code]
    if not meant:
        own_codes = sorted({site_codes.node(row)[0] for row in rows})
        raise DsspError(f"There is no product '{code}'. {did_you_mean(code, own_codes)}".strip())
    return meant


def whole_units(expected: float) -> int:
    """An expected quantity, rounded up: nobody is short of 3.27 bolts."""
    return math.ceil(expected - 1e-6)

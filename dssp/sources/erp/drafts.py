"""A placed order, in dssp's codes, as a draft in the ERP's ids and units."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

from dssp.base.errors import DsspError
from dssp.base.names import fold_code
from dssp.sources.erp import records
from dssp.sources.erp.firm import Firm, warehouses_called

Line = dict[str, Any]  # a row of placed_orders
_DIGITS = 9


def draft_order(firm: Firm, lines: Sequence[Line]) -> records.DraftOrder:
    head = lines[0]
    currencies = sorted({line["currency"] or firm.company.currency for line in lines})
    if len(currencies) > 1:
        raise DsspError(
            f"It has prices in {' and '.join(currencies)}, and an order in {firm.erp.name} has one currency. Enter it "
            f"there by hand, with the reference {head['reference']}."
        )
    supplier = _supplier(firm, head["supplier"])
    prices = [price for price in firm.prices if price.supplier == supplier and price.currency == currencies[0]]
    return records.DraftOrder(
        reference=head["reference"],
        warehouse=_warehouse(firm, head["site"]),
        supplier=supplier,
        currency=currencies[0],
        order_date=head["order_date"],
        lines=[_order_line(_product(firm, line["product"]), line, prices) for line in lines],
    )


def draft_transfer(firm: Firm, lines: Sequence[Line]) -> records.DraftTransfer:
    head = lines[0]
    products = [_product(firm, line["product"]) for line in lines]
    return records.DraftTransfer(
        reference=head["reference"],
        from_warehouse=_warehouse(firm, head["from_site"]),
        to_warehouse=_warehouse(firm, head["site"]),
        order_date=head["order_date"],
        lines=[
            records.DraftLine(product.id, product.unit, line["quantity"], line["due_date"])
            for product, line in zip(products, lines, strict=True)
        ],
    )


def _order_line(product: records.Product, line: Line, prices: list[records.Price]) -> records.DraftLine:
    """In the unit in which it was placed, if the ERP has a price in one of that size, and else in the stock unit.

    A price that is the ERP's own goes with its list price and discount, as the supplier's invoice will show it.
    """
    own_prices = [price for price in prices if price.product == product.id]
    size = product.unit.size * line["quantity"] / line["purchase_quantity"]
    alike = [price.unit for price in own_prices if math.isclose(price.unit.size, size, rel_tol=1e-6)]
    unit = min(alike, key=lambda unit: unit.name != line["purchase_unit"], default=product.unit)
    quantity = line["purchase_quantity" if alike else "quantity"]
    net_price = round(line["purchase_price"] * line["purchase_quantity"] / quantity, _DIGITS)
    due: date = line["due_date"]
    for price in own_prices:
        if price.unit == unit and math.isclose(price.price * (1 - price.discount), net_price, rel_tol=1e-7):
            return records.DraftLine(product.id, unit, quantity, due, price.price, price.discount)
    return records.DraftLine(product.id, unit, quantity, due, net_price)


def _product(firm: Firm, code: str) -> records.Product:
    if (key := firm.product_ids.get(fold_code(code))) is None:
        raise DsspError(f"{firm.erp.name} has no product '{code}', or it is archived. Add or restore it there.")
    return firm.products[key]


def _supplier(firm: Firm, code: str) -> int:
    """One from the user's own files need not be on the ERP's price list."""
    codes = firm.supplier_codes()
    found = [key for key, known in codes.items() if known == code and firm.priced_suppliers[key].is_active]
    found = found or firm.erp.suppliers_called(code)
    if not found:
        raise DsspError(f"{firm.erp.name} has no supplier '{code}', or it is archived. Add or restore it there.")
    if len(found) > 1:
        raise DsspError(f"{firm.erp.name} has {len(found)} contacts called '{code}'. Merge or rename them there.")
    return found[0]


def _warehouse(firm: Firm, site: str) -> int:
    if not firm.is_network:
        return firm.warehouses[0].id
    found = [key for key, code in firm.sites.items() if code == site]
    found = found or [warehouse.id for warehouse in warehouses_called(site, firm.warehouses)]
    if len(found) != 1:
        raise DsspError(f"{firm.erp.name} has no warehouse '{site}'. Give each site the code of its warehouse.")
    return found[0]

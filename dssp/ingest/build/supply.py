"""What is at hand or on its way: the opening stock and the open orders."""

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, sum_by
from dssp.base.findings import Findings, Notice, Row
from dssp.base.formatting import counted, figure, quoted
from dssp.base.labels import Labels
from dssp.ingest.build.term_grid import TermGrid, rows_in
from dssp.ingest.cleaning.open_orders import OUTSTANDING
from dssp.ingest.columns import OPEN_ORDERS, PRODUCTS, STOCK, SUPPLIERS
from dssp.ingest.site_tables import SITES
from dssp.ingest.validate import Tables

_LONG_OVERDUE = 8  # weeks
_ON_HAND, _BLOCKED = pl.col("on_hand").fill_null(0), pl.col("blocked").fill_null(0)
USABLE = _ON_HAND - pl.min_horizontal(_BLOCKED, _ON_HAND.clip(0))


def opening_stock(products: TermGrid, tables: Tables, findings: Findings) -> Floats:
    stock = rows_in(tables[STOCK], products).with_columns(net=USABLE - pl.col("backlog").fill_null(0)).sort("net")
    findings.suspect_rows(
        stock.filter(_ON_HAND.clip(0) < _BLOCKED).sort("line"),
        lambda row: (
            f"more of {row['product']} is blocked than on hand, so none of it counts. If on_hand is only "
            "the usable stock, leave the blocked column out."
        ),
    )
    findings.suspect_rows(
        stock.filter(_ON_HAND < 0, USABLE.sum().over("row") < 0).sort("line"),
        lambda row: (
            f"the stock of {row['product']} is below 0, and is bought as units owed. If it is a booking "
            "error, correct it."
        ),
    )
    listed = tables.count("product", stock["product"])
    if stock["row"].n_unique() < stock.height:
        findings.note(stock["file"][0], f"{stock.height:,} rows are added up for {counted(listed, 'product')}.")
    if listed and (unlisted := tables.count("product", products.keys["product"]) - listed):
        findings.note(stock["file"][0], f"no row for {counted(unlisted, 'product')}; their stock is 0.")
    if listed and (bare := sorted(set(tables[SITES]["site"]) - set(stock["site"]))):
        findings.note(stock["file"][0], f"no row for {quoted(bare, 8)}; the stock there is 0.")
    owed = rows_in(tables.owed, products)
    net = sum_by(stock["row"].to_numpy(), stock["net"].to_numpy(), products.keys.height)
    return net - sum_by(owed["row"].to_numpy(), owed["backlog"].to_numpy(), products.keys.height)


def receipts(products: TermGrid, tables: Tables, findings: Findings) -> Floats:
    orders = rows_in(tables[OPEN_ORDERS], products).with_columns(quantity=OUTSTANDING).filter(pl.col("quantity") > 0)
    labels = Labels.of(tables[SUPPLIERS], tables[PRODUCTS], tables.site_codes)
    for order in orders.filter(~pl.col("due").is_between(1, tables.horizon)).iter_rows(named=True):
        overdue = order["due"] < 1
        effect = (
            "is overdue, and is counted as arriving this week. Chase it" if overdue else "comes after the last week"
        )
        message = f"{_in_words(order, labels)}, {effect}."
        kind, period = ("overdue_order", 1) if overdue else ("order_after_horizon", None)
        findings.notices.append(Notice(kind, message, order["product"], order["supplier"], period, order["quantity"]))
    findings.suspect_rows(
        orders.filter(pl.col("due") <= -_LONG_OVERDUE),
        lambda row: (
            f"the order of {figure(row['quantity'])} {row['product']} is over {_LONG_OVERDUE} weeks late, and yet is "
            "counted as arriving now. If it has come or never will, close it, or choose rows under [keep.open_orders]."
        ),
    )
    due = orders.filter(pl.col("due") <= tables.horizon).sort("quantity")
    units = np.zeros(products.valid.shape)
    np.add.at(units, (due["row"].to_numpy(), due["due"].clip(1).to_numpy() - 1), due["quantity"].to_numpy())
    return units


def _in_words(order: Row, labels: Labels) -> str:
    """Such as "The open order P7 of 48 pcs of Hex bolt (01390) from Ash Ltd, due 2027-01-04"."""
    kind = "transfer" if order.get("from_site") else "order"
    number = f" {order['order']}" if order["order"] else ""
    source = f" from {labels.source(order['supplier'])}" if order["supplier"] else ""
    due = order["day"] or f"in period {order['due']}"
    return f"The open {kind}{number} of {labels.goods(order['quantity'], order['product'])}{source}, due {due}"

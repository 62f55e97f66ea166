"""A few products' whole position as it was read, to compare with the ERP's screen."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from dssp.base.formatting import counted, figure
from dssp.base.labels import rows_of_product
from dssp.ingest import Input
from dssp.ingest.columns import HISTORY, STOCK
from dssp.orders.gathering import exported_orders
from dssp.report.blocks import Block, Cell, block
from dssp.report.text import rounded, unit_money
from dssp.terms.components import made_products

_MOST_SHOWN = 5
_WEEKS = 4


def positions(given: Input, codes: Sequence[str] = ()) -> Block:
    """Without `codes`, the products on which the most money is likely to be spent."""
    problem = given.problem
    labels = given.catalog.labels
    chosen = [row for code in codes for row in rows_of_product(code, problem.product_codes, problem.site_codes)]
    rows = given.catalog.products.with_columns(
        usable=problem.opening,
        demand=problem.demand[:, :_WEEKS].sum(1),
        in_all=problem.demand.sum(1),
        echelon=problem.network.echelon,
    )
    for more in (_stock(given), _on_order(given), _sold(given), _best_offers(given)):
        rows = rows.join(more, on="product", how="left", maintain_order="left")
    if codes:
        rows = rows.filter(pl.col("product").is_in(chosen))
    else:
        price = pl.col("price").fill_null(pl.col("price").min().over("echelon"))
        spend = (pl.col("in_all") * price).fill_null(0)
        rows = rows.sort(spend, descending=True, maintain_order=True).head(_MOST_SHOWN)
    sources = _not_bought(given)
    columns: dict[str, Cell | None] = {
        "product": "product",
        "unit": "unit" if rows["unit"].is_not_null().any() else None,
        ">on hand": lambda row: figure(row["on_hand"] or 0),
        ">usable": lambda row: figure(row["usable"]),
        ">on order": lambda row: figure(row["on_order"] or 0),
        "next due": lambda row: str(row["next_due"] or ""),
        f">sold in {_WEEKS} weeks": (lambda row: figure(row["sold"] or 0)) if given.tables[HISTORY].height else None,
        f">demand in {_WEEKS} weeks": lambda row: rounded(row["demand"]),
        "cheapest from": lambda row: (
            labels.source(row["supplier"]) if row["supplier"] else sources.get(row["product"], "nobody")
        ),
        ">price a unit": lambda row: unit_money(row["price"]) if row["supplier"] else "",
        "lead time": lambda row: counted(int(row["lead_time"]), "week") if row["supplier"] else "",
    }
    shown = {heading: cell for heading, cell in columns.items() if cell}
    return block("Compare these with your ERP", rows, shown, note="" if codes else "For another, add --product CODE.")


def _not_bought(given: Input) -> dict[str, str]:
    """Where a product comes from if it has no supplier."""
    problem = given.problem
    by_lane = np.unique(problem.offer_product[problem.network.is_transfer]).tolist()
    sources = {problem.product_codes[product]: "another site" for product in by_lane}
    return sources | dict.fromkeys(made_products(problem), "its components")


def _stock(given: Input) -> pl.DataFrame:
    return given.tables[STOCK].group_by("product").agg(pl.col("on_hand").sum())


def _on_order(given: Input) -> pl.DataFrame:
    orders = [(each.product, each.outstanding, each.due_date) for each in exported_orders(given.tables)]
    rows = pl.DataFrame(orders, {"product": pl.String, "units": pl.Float64, "due": pl.Date}, orient="row")
    coming = rows.filter(pl.col("units") > 0)
    return coming.group_by("product").agg(on_order=pl.col("units").sum(), next_due=pl.col("due").min())


def _sold(given: Input) -> pl.DataFrame:
    """In the last whole weeks. Numbered weeks end with the last one."""
    sales = given.tables[HISTORY].select("product", "period", "day", "value")
    last = 0 if sales["day"].is_not_null().any() else pl.col("period").max()
    recent = sales.filter(pl.col("period").is_between(last - _WEEKS + 1, last))
    return recent.group_by("product").agg(sold=pl.col("value").sum())


def _best_offers(given: Input) -> pl.DataFrame:
    """By the price of the smallest order, in the home currency."""
    terms = given.problem.offers
    is_for_sale = terms.valid[:, 0] & ~given.problem.network.is_transfer
    offers = given.catalog.offers.with_columns(
        price=np.where(is_for_sale, terms.unit_price[:, 0], np.nan), lead_time=terms.lead_time[:, 0]
    )
    return offers.drop_nans("price").sort("price", maintain_order=True).unique("product", keep="first").drop("offer")

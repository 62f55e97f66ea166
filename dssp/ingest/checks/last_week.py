"""This run's input against the last plan's. A jump that nothing explains is more often an export's than the firm's."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import figure
from dssp.network.problem import Problem
from dssp.terms import shaped
from dssp.terms.components import made_products

_DOUBLED = 1.8
_VANISHED = 0.2
_PRICE_JUMP = 5
_MOST_SHOWN = 3


@dataclass(frozen=True, eq=False)
class LastPlan:
    as_of: date
    problem: Problem
    ordered: pl.DataFrame  # its order lines: product, quantity and due_period


def compare_with_last_plan(problem: Problem, as_of: date, last: LastPlan | None, findings: Findings) -> None:
    if last is None or as_of < last.as_of:
        return
    weeks = (as_of - last.as_of).days // 7 + 2  # those of the last plan whose goods may have come or gone by now
    then = shaped(last.problem)  # a part goes into its kits, and a successor gets demand too
    due = last.ordered.filter(pl.col("due_period") <= weeks).group_by("product").agg(pl.col("quantity").sum())
    may_have_gone = then.demand_at(1)[:, :weeks].sum(1) + then.written_off[:, :weeks].sum(1)
    is_made = np.isin(then.product_codes, made_products(then))
    before = pl.DataFrame(
        {
            "product": then.product_codes,
            "stock_then": last.problem.opening.clip(0),
            "may_have_come": np.where(is_made, np.inf, then.products.receipts.sum(1)),
            "may_have_gone": np.where(then.network.sends, np.inf, may_have_gone),
            "still_due": last.problem.products.receipts[:, weeks:].sum(1),
        }
    )
    now = pl.DataFrame(
        {
            "product": problem.product_codes,
            "stock": problem.opening.clip(0),
            "on_order": problem.products.receipts.sum(1),
        }
    )
    products = before.join(now, on="product").join(due, on="product", how="left").fill_null(0)

    def ask(subject: str, message: str) -> None:
        findings.ask(f"Since the plan of {last.as_of}", message, key=f"{subject} of {as_of}")

    _compare_stock(products, ask)
    _compare_open_orders(products, ask)
    _compare_prices(
        _prices(last.problem).join(_prices(problem), on=["supplier", "product", "offer"], suffix="_now"), ask
    )


Ask = Callable[[str, str], None]


def _compare_stock(products: pl.DataFrame, ask: Ask) -> None:
    """It takes half the products that had stock, as any one may have been counted anew."""
    stocked = products.filter(pl.col("stock_then") > 0)
    stock = pl.col("stock")
    most = pl.col("stock_then") + pl.col("may_have_come") + pl.col("quantity")
    least = pl.col("stock_then") - pl.col("may_have_gone")
    jumps = {
        "has about doubled or more, beyond all that was on order": (stock >= _DOUBLED * pl.col("stock_then"))
        & (stock > most),
        "has fallen far more than was expected to sell": stock < _VANISHED * least,
    }
    for words, jumped in jumps.items():
        rows = stocked.filter(jumped).sort("stock_then", "product", descending=[True, False])
        if rows.height and 2 * rows.height >= stocked.height:
            examples = _examples(rows.select("product", "stock_then", "stock"))
            ask("stock", f"the stock {words} ({examples}). Check the export's filters, subtotals and units.")


def _compare_open_orders(products: pl.DataFrame, ask: Ask) -> None:
    awaited = products.filter(pl.col("still_due") > 0)
    gone = awaited.filter(pl.col("on_order") == 0, pl.col("stock") <= pl.col("stock_then")).sort("product")
    if gone.height and 2 * gone.height >= awaited.height:
        examples = _examples(gone.select("product", "still_due", "on_order"))
        ask("open orders", f"orders that were not yet due have gone ({examples}). Check the export's filters.")


def _compare_prices(offers: pl.DataFrame, ask: Ask) -> None:
    ratio = pl.col("price_now") / pl.col("price")
    jumped = offers.filter(~ratio.is_between(1 / _PRICE_JUMP, _PRICE_JUMP, closed="none")).sort("product", "supplier")
    if jumped.height:
        examples = _examples(jumped.select(pl.format("{} from {}", "product", "supplier"), "price", "price_now"))
        ask("prices", f"a price has changed fivefold or more ({examples}). Check its unit, currency and decimal mark.")


def _prices(problem: Problem) -> pl.DataFrame:
    price = np.where(problem.offers.valid[:, 0] & ~problem.network.is_transfer, problem.offers.unit_price[:, 0], 0)
    codes = pl.DataFrame(problem.offer_codes, schema={"supplier": pl.String, "product": pl.String}, orient="row")
    named = codes.with_columns(offer=pl.Series(problem.offer_names, dtype=pl.String), price=price)
    return named.filter(pl.col("price") > 0)


def _examples(rows: pl.DataFrame) -> str:
    shown = "; ".join(f"{name}: {figure(then)} to {figure(now)}" for name, then, now in rows.head(_MOST_SHOWN).rows())
    return shown + (f"; and {rows.height - _MOST_SHOWN:,} more" if rows.height > _MOST_SHOWN else "")

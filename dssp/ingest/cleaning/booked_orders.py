"""Customers' orders: what is still to ship, what is overdue, and the stock that is promised to them."""

import polars as pl

from dssp.base.findings import Answer, Findings, Setting, written
from dssp.base.formatting import figure, quoted
from dssp.base.settings import Settings
from dssp.ingest.build.demand_kinds import kind_of

Rows = dict[str, pl.DataFrame]
_LONGEST_OVERDUE = 8  # weeks; a file with older orders also holds those that were shipped
_HAS_PROGRESS = pl.col("shipped").is_not_null() | pl.col("outstanding").is_not_null()


def still_to_ship(demand: pl.DataFrame) -> pl.DataFrame:
    """A row that says what has been shipped is an order, even in a file without kinds."""
    if not demand.select(_HAS_PROGRESS.any()).item():
        return demand
    left = pl.coalesce("outstanding", pl.col("value") - pl.col("shipped").fill_null(0))
    has_kinds = demand["kind"].is_not_null().any()
    return demand.with_columns(
        pl.coalesce(written("value"), written("outstanding")),
        value=pl.when(_HAS_PROGRESS).then(left.clip(0)).otherwise("value"),
        kind=pl.col("kind") if has_kinds else pl.lit("order"),
    )


def units_owed(rows: Rows, settings: Settings, findings: Findings) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The demand without its overdue orders, and each product's `backlog` beyond the one that the stock states.

    Overdue orders, committed stock and a stated backlog may be the same units, so only the largest counts.
    """
    demand = rows["demand"]
    if settings.formulation == "paper":  # which starts from nothing
        return demand, rows["stock"].clear().select("product", "backlog")
    is_order = pl.col("kind").is_in([text for text in demand["kind"].drop_nulls().unique() if kind_of(text) == "order"])
    is_overdue = (is_order & (pl.col("period") < 1) & pl.col("value").is_not_null()).fill_null(False)
    overdue = _still_owed(demand.filter(is_overdue), settings, findings)
    committed = _committed(rows, demand.filter(is_order)["product"], findings)
    claims = [each.group_by("product", maintain_order=True).agg(pl.col("owed").sum()) for each in (overdue, committed)]
    owed = pl.concat(claims).sort("owed", descending=True, maintain_order=True).unique("product", keep="first")
    stated = rows["stock"].group_by("product").agg(stated=pl.col("backlog").sum())
    more = owed.join(stated, on="product", how="left").sort("product")
    more = more.select("product", backlog=pl.col("owed") - pl.col("stated").fill_null(0))
    return demand.remove(is_overdue) if overdue.height else demand, more.filter(pl.col("backlog") > 0)


def _still_owed(past: pl.DataFrame, settings: Settings, findings: Findings) -> pl.DataFrame:
    past = past.filter(pl.col("value") > 0).with_columns(owed="value")
    if not past.height or settings.past_orders == "shipped":
        return past.clear()
    file = past["file"][0]
    what = f"orders for {figure(float(past['value'].sum()))} units of {quoted(past['product'].unique().sort(), 3)}"
    if settings.past_orders == "owed" or past.select(_HAS_PROGRESS.all()).item():
        findings.note(file, f"{what} are overdue, and count as owed.")
        return past
    are_recent = (past["period"] > -_LONGEST_OVERDUE).all()
    owed, shipped = (Setting(("past_orders",), value) for value in ("owed", "shipped"))
    findings.ask(
        file,
        f"{what} are dated before {settings.monday}. Are they still owed? They are taken as "
        f"{'owed' if are_recent else 'shipped, as some are months old'}. Add {owed.line} or {shipped}.",
        answers=[Answer("They are still owed", owed), Answer("They have been shipped", shipped)],
    )
    return past if are_recent else past.clear()


def _committed(rows: Rows, with_orders: pl.Series, findings: Findings) -> pl.DataFrame:
    """A sales history has the promised orders in its past, so their stock is gone. Booked orders have them ahead."""
    not_available = (
        pl.col("on_hand") - pl.col("blocked").fill_null(0) - pl.col("backlog").fill_null(0) - pl.col("available")
    )
    promised = rows["stock"].with_columns(owed=pl.coalesce("committed", not_available)).filter(pl.col("owed") > 0)
    promised = promised.remove(pl.col("product").is_in(with_orders.implode()))
    has_forecast = pl.col("product").is_in(rows["demand"]["product"].implode())
    if (unclear := promised.filter(has_forecast)).height:
        message = (
            f"{figure(float(unclear['owed'].sum()))} units of {quoted(unclear['product'].unique().sort(), 3)} are "
            "committed, or otherwise not available. They count as usable, which is right if the demand includes "
            'their orders. If it does not, export those, or map that column to "backlog" under [columns.stock].'
        )
        findings.ask(unclear["file"][0], message, key="demand includes committed stock")
    promised = promised.filter(~has_forecast)
    if promised.height:
        units = figure(float(promised["owed"].sum()))
        findings.note(promised["file"][0], f"{units} units are committed to customers, and serve no other demand.")
    return promised

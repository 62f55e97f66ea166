"""The data behind the report's product search: each product's stock, weekly series and reasons."""

import base64
import gzip
import json

import polars as pl

from dssp.report import summary
from dssp.report.explain import Explanations
from dssp.report.this_week import ThisWeek
from dssp.results.line_figures import transfers_among
from dssp.results.record import Plan
from dssp.results.study_tables import DRAFTS, SALES

_CELL = ["product", "period"]
_SERIES = (
    "net",
    "net_at_low_demand",
    "net_at_high_demand",
    "safety_stock",
    "arrivals",
    "sent",
    "expected",
    "low",
    "high",
)


def packed_products(week: ThisWeek) -> str:
    """Compressed: with thousands of products this is most of the page, and it shrinks tenfold."""
    text = json.dumps({"series": _SERIES, "products": _products(week)}, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode()


def _products(week: ThisWeek) -> list[dict[str, object]]:
    """The most exposed product comes first, as it is the one that the page opens on."""
    plan = week.plan
    explanations = Explanations(week)
    weeks_sold = plan.table(SALES).sort("weeks_ago").group_by("product").agg("weeks_ago", pl.col("units").round(2))
    sales = weeks_sold.rows_by_key("product", unique=True)
    first = summary.most_exposed(plan)["product"].first()

    products: list[dict[str, object]] = []
    for code, *series in sorted(_weekly_series(plan).iter_rows(), key=lambda row: row[0] != first):
        lines = explanations.lines(code)
        products.append(
            {
                "code": code,
                "name": week.labels.product(code),
                "stock": explanations.stock(code),
                "sales": sales.get(code, ([], [])),
                "series": series,
                "lines": [[line.title, line.story, line.headings, line.offers] for line in lines],
                "note": "" if lines else explanations.why_not_ordered(code),
            }
        )
    return products


def _weekly_series(plan: Plan) -> pl.DataFrame:
    """A row for each product, with a list for each of `_SERIES`."""
    sent = transfers_among(plan.orders, plan.run).group_by("period", product="source").agg(sent=pl.sum("quantity"))
    forecast = plan.table(DRAFTS).filter("planned").select(*_CELL, "q05", "q95")
    cells = (
        plan.stock.join(plan.risk.select(*_CELL, "net_at_low_demand", "net_at_high_demand"), on=_CELL)
        .join(plan.expected_demand.select(*_CELL, "expected", "low", "high"), on=_CELL)
        .join(forecast, on=_CELL, how="left")
        .join(sent, on=_CELL, how="left")
    )
    cells = cells.with_columns(
        pl.col("sent").fill_null(0),
        net=pl.col("on_hand") - pl.col("backlog"),
        # A forecast's outer ends lie far out, so its band shows where demand falls nine weeks in ten.
        low=pl.coalesce("q05", "low"),
        high=pl.coalesce("q95", "high"),
    )
    return cells.sort(_CELL).group_by("product", maintain_order=True).agg(pl.col(_SERIES).cast(pl.Float64).round(2))

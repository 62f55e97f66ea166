"""Sites that were planned together: each one's share of the plan, and a drawing of what flows between them."""

import textwrap
from dataclasses import dataclass

import polars as pl

from dssp.base.formatting import counted
from dssp.report.blocks import Block, Cell, block
from dssp.report.text import money, one_line, percent, rounded
from dssp.results.line_figures import labels_of
from dssp.results.record import Plan
from dssp.results.site_tables import SITE_KPIS

_MOST_SUPPLIERS = 6  # drawn by name; the others share a box
_NAME_WIDTH = 13  # characters that fit a line of a box
_BOX_WIDTH = 112
_BOX_HEIGHT = 52
_ROW_STEP = 70
_COLUMN_STEP = 176
_ARC_ROOM = 50  # right of the last column, for transfers between its sites
_ARROW = 9
_WIDEST_FLOW = 9


def site_shares(plan: Plan) -> Block:
    kpis = plan.table(SITE_KPIS).pivot("kpi", index="at_site", values="value")
    moved = flows(plan).filter("is_transfer")
    units = pl.col("units").sum()
    parts = (
        plan.expected_demand.group_by("at_site").agg(demand=pl.col("expected").sum()),
        plan.shipments.filter(period=1).group_by(at_site="deliver_to").agg(spend_now=pl.col("value").sum()),
        moved.group_by(at_site="source").agg(sent=units),
        moved.group_by(at_site="site").agg(received=units),
    )
    for part in parts:
        kpis = kpis.join(part, on="at_site", how="left", maintain_order="left")
    columns: dict[str, Cell] = {
        "site": "at_site",
        ">to order now": lambda row: money(row["spend_now"] or 0),
        ">purchases": lambda row: money(row["purchase_cost"]),
        ">running costs": lambda row: money(row["total_cost"] - row["purchase_cost"] - (row["closing_cost"] or 0)),
        ">all costs": lambda row: money(row["total_cost"]),
        ">units received": lambda row: rounded(row["received"] or 0),
        ">units sent": lambda row: rounded(row["sent"] or 0),
        ">average stock": lambda row: rounded(row["average_stock"]),
        ">fill rate": lambda row: percent(row["expected_fill_rate"]) if row["demand"] else "",
    }
    note = (
        "Over the whole plan. A site bears its stock, and the orders and transfers that it receives. "
        "Its fill rate is that of its own customers."
    )
    if plan.kpi.get("closing_cost") is not None:
        note += " All costs are less the value of the stock that it has left at the end, and so can be below 0."
    return block("Each site's share", kpis, columns, note=note)


def flows(plan: Plan) -> pl.DataFrame:
    """For each route in use: its source, site, is_transfer, units, value, trucks and weeks. The largest first."""
    labels = labels_of(plan)
    codes = plan.run.site_codes
    loads = plan.shipments.group_by("supplier").agg(pl.col("value", "trucks").sum(), weeks=pl.len())
    rows = loads.join(plan.orders.group_by("supplier").agg(units=pl.col("quantity").sum()), on="supplier")
    routes = rows["supplier"].to_list()
    rows = rows.with_columns(
        source=pl.Series([labels.source(route) for route in routes], dtype=pl.String),
        site=pl.Series([codes.route(route)[1] for route in routes], dtype=pl.String),
        is_transfer=pl.Series([codes.from_site(route) is not None for route in routes], dtype=pl.Boolean),
    )
    return rows.sort("units", "supplier", descending=[True, False])


def flow_table(plan: Plan, most: int | None = None) -> Block:
    columns: dict[str, Cell] = {
        "from": "source",
        "to": "site",
        ">units": lambda row: rounded(row["units"]),
        ">purchases": lambda row: "transfer" if row["is_transfer"] else money(row["value"]),
        ">weeks": "weeks",
        ">trucks": "trucks",
    }
    return block("Every flow", flows(plan), columns, most, empty="Nothing is bought or moved.")


@dataclass(frozen=True)
class Box:
    name: str
    detail: str
    is_site: bool
    x: float
    y: float
    width: float = _BOX_WIDTH
    height: float = _BOX_HEIGHT

    @property
    def name_lines(self) -> list[str]:
        return textwrap.wrap(one_line(self.name), _NAME_WIDTH, max_lines=2, placeholder="…")


@dataclass(frozen=True)
class Arrow:
    path: str  # in SVG's notation
    width: float
    is_transfer: bool
    words: str


@dataclass(frozen=True)
class Drawing:
    width: float
    height: float
    boxes: list[Box]
    arrows: list[Arrow]


def drawing(plan: Plan) -> Drawing:
    """In columns: the suppliers, the sites that pass goods on to others, and the rest."""
    rows = _with_small_suppliers_together(flows(plan))
    spend = rows.filter(~pl.col("is_transfer")).group_by("source").agg(pl.col("value").sum())
    suppliers = spend.sort("value", "source", descending=[True, False]).rows()
    demand = dict(plan.expected_demand.group_by("at_site").agg(pl.col("expected").sum()).rows())
    sent = dict(rows.filter("is_transfer").group_by("source").agg(pl.col("units").sum()).rows())
    depots = [site for site in plan.run.sites if sent.get(site, 0) > demand[site]]

    def site_box(site: str) -> tuple[str, str, bool]:
        return site, f"sends {rounded(sent[site])}" if site in depots else f"sells {rounded(demand[site])}", True

    columns = [
        [(name, f"paid {value:,.0f}", False) for name, value in suppliers],
        [site_box(site) for site in depots],
        [site_box(site) for site in plan.run.sites if site not in depots],
    ]
    columns = [column for column in columns if column]
    height = _ROW_STEP * max(map(len, columns))
    boxes = {}
    for place, column in enumerate(columns):
        top = (height - _ROW_STEP * (len(column) - 1) - _BOX_HEIGHT) / 2
        for row, (name, detail, is_site) in enumerate(column):
            boxes[name, is_site] = Box(name, detail, is_site, 1 + place * _COLUMN_STEP, top + row * _ROW_STEP)

    largest = max(rows["units"], default=1)
    arrows = [
        Arrow(
            path=_path(boxes[flow["source"], flow["is_transfer"]], boxes[flow["site"], True], height, len(depots)),
            width=round(1 + (_WIDEST_FLOW - 1) * flow["units"] / largest, 1),
            is_transfer=flow["is_transfer"],
            words=one_line(f"{flow['source']} to {flow['site']}: {rounded(flow['units'])} units"),
        )
        for flow in rows.iter_rows(named=True)
    ]
    width = (len(columns) - 1) * _COLUMN_STEP + _BOX_WIDTH + _ARC_ROOM
    return Drawing(width, height, list(boxes.values()), arrows)


def _with_small_suppliers_together(rows: pl.DataFrame) -> pl.DataFrame:
    spend = rows.filter(~pl.col("is_transfer")).group_by("source").agg(pl.col("value").sum())
    small = spend.sort("value", "source", descending=[True, False])["source"].to_list()[_MOST_SUPPLIERS:]
    if len(small) > 1:
        is_small = ~pl.col("is_transfer") & pl.col("source").is_in(small)
        together = pl.lit(counted(len(small), "other supplier"))
        rows = rows.with_columns(source=pl.when(is_small).then(together).otherwise("source"))
    return rows.group_by("source", "site", "is_transfer", maintain_order=True).agg(pl.col("units", "value").sum())


def _path(start: Box, end: Box, height: float, depots: int) -> str:
    """A Bézier curve that stops short of its box, by the length of the arrow's head."""
    start_y = start.y + start.height / 2
    end_y = end.y + end.height / 2
    if start.x == end.x:
        # An arc beside the column. It leaves below the middle and arrives above it, so that two ways stay apart.
        edge = start.x + start.width
        bulge = edge + _ARC_ROOM * (0.5 + 0.7 * abs(end_y - start_y) / height)
        return f"M{edge},{start_y + 8} C{bulge:.0f},{start_y + 8} {bulge:.0f},{end_y - 8} {edge + _ARROW},{end_y - 8}"
    if start.x > end.x:
        start_x = start.x
        end_x = end.x + end.width + _ARROW
        start_y += 12
        end_y += 12
    else:
        start_x = start.x + start.width
        end_x = end.x - _ARROW
    if end.x - start.x > _COLUMN_STEP:
        # Past the depots, above or below them, so that it is not taken for a flow through one.
        side = -1 if start_y + end_y <= height else 1
        around = height / 2 + side * max((depots + 0.4) * _ROW_STEP / 2, abs(start_y + end_y - height) / 2)
        middle = (start_x + end_x) / 2
        reach = _BOX_WIDTH * 0.8
        end_y += 12 * side
        return (
            f"M{start_x},{start_y} C{start_x + reach / 2},{start_y} {middle - reach},{around} {middle},{around} "
            f"S{end_x - reach / 2},{end_y} {end_x},{end_y}"
        )
    middle = (start_x + end_x) / 2
    return f"M{start_x},{start_y} C{middle},{start_y} {middle},{end_y} {end_x},{end_y}"

"""A lane becomes a supplier with an offer of each product, and an open transfer an open order on its lane."""

import numpy as np
import polars as pl
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from dssp.base.findings import FOR_ALL_SITES, own_code, written
from dssp.base.sites import node_codes, route_codes, sender_codes
from dssp.ingest.cleaning.open_orders import OUTSTANDING
from dssp.ingest.columns import OFFERS, OPEN_ORDERS, PRODUCTS, SUPPLIERS
from dssp.ingest.site_tables import LANES, OPEN_TRANSFERS, SITES

Rows = dict[str, pl.DataFrame]
_LANE = route_codes(sender_codes(pl.col("from_site")), pl.col("to_site"))
_LEAD_DAYS = pl.coalesce("lead_time_days", 7 * pl.col("lead_time"), 0)
_TO_SHIP = pl.min_horizontal(
    OUTSTANDING,
    pl.coalesce(pl.col("quantity") - pl.col("shipped_quantity"), pl.col("quantity") * (1 - pl.col("shipped")), 0),
).clip(0)
_PLACE = ("file", "line", "unreadable")


def with_lanes(rows: Rows) -> Rows:
    """`rows` are in row codes. In the suppliers, offers and open orders, a `from_site` marks what is no purchase."""
    lanes = rows[LANES.name].with_columns(supplier=_LANE, site="to_site")
    common = (*_PLACE, "supplier", "site", "from_site", "currency")
    routes = lanes.select(*common, "truck_cost", "truck_capacity", pl.col("order_cost").fill_null(0))

    nodes = rows[PRODUCTS.name].select("site", "product", own_code("product")).unique(maintain_order=True)
    senders = nodes.select(own_code("product"), from_site="site")
    carried = lanes.join(nodes, on="site", maintain_order="left_right")
    carried = carried.join(senders, on=senders.columns, how="semi", maintain_order="left")
    offers = carried.select(
        *common,
        "product",
        own_code("product"),
        "lead_time",
        "lead_time_days",
        pl.lit(False).alias(FOR_ALL_SITES),
        offer=pl.lit(""),
        unit_price=pl.col("unit_cost").fill_null(0),
        lead_days=_LEAD_DAYS,
    )

    transfers = rows[OPEN_TRANSFERS.name]
    arrivals = transfers.select(
        *_PLACE,
        *("from_site", "due", written("due"), "day", "quantity", "received", "order", "order_date", "rest"),
        shipped=(_TO_SHIP == 0).cast(pl.Float64),
        supplier=_LANE,
        product=node_codes(pl.col("product"), pl.col("to_site")),
        site="to_site",
    )
    arrivals = arrivals.filter(pl.col("product").is_in(nodes["product"].implode()))
    added = {SUPPLIERS.name: routes, OFFERS.name: offers, OPEN_ORDERS.name: arrivals}
    return rows | {name: pl.concat([rows[name], more], how="diagonal") for name, more in added.items()}


def with_units_to_ship(owed: pl.DataFrame, transfers: pl.DataFrame) -> pl.DataFrame:
    """A site owes what it has agreed to send and not yet shipped."""
    to_ship = transfers.filter(_TO_SHIP > 0).select(
        product=node_codes(pl.col("product"), pl.col("from_site")), backlog=_TO_SHIP
    )
    return pl.concat([owed, to_ship]).sort(pl.all()).group_by("product", maintain_order=True).sum()


def days_to_farthest_site(rows: Rows) -> float:
    """From a site that buys, by the quickest lanes."""
    sites, lanes = rows[SITES.name], rows[LANES.name]
    buying = np.flatnonzero(sites["buys"].fill_null(1).to_numpy())
    if not (lanes.height and len(buying)):
        return 0
    place = {site: index for index, site in enumerate(sites["site"])}
    days = np.full((sites.height, sites.height), np.inf)
    for sender, receiver, lead_days in lanes.select("from_site", "to_site", _LEAD_DAYS).rows():
        days[place[sender], place[receiver]] = lead_days
    quickest = shortest_path(csgraph_from_dense(days, null_value=np.inf), indices=buying)
    return float(quickest[np.isfinite(quickest)].max())

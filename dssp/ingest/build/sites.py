"""How the rows of a network's problem join up, and what the catalog says of its sites."""

from dataclasses import replace

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints
from dssp.base.findings import FOR_ALL_SITES, own_code
from dssp.base.sites import node_codes
from dssp.ingest.build.term_grid import TermGrid
from dssp.ingest.catalog import Catalog
from dssp.ingest.columns import BUDGETS
from dssp.ingest.site_tables import SITES
from dssp.ingest.sites.shared_terms import SHARED_LIMITS, is_own
from dssp.ingest.validate import Tables
from dssp.network.graph import NO_NODE, Sites

_IS_LANE = pl.col("from_site").is_not_null()


def budget_of(rows: pl.DataFrame, tables: Tables) -> Floats:
    """For each period, from some rows of the budgets."""
    budget, period = np.full(tables.horizon, np.inf), rows["period"].to_numpy() - 1
    budget[period] = rows["budget"].to_numpy() * tables.money.rates[tables.money.index(rows["currency"]), period]
    return budget


def joined_sites(
    suppliers: TermGrid, products: TermGrid, offers: TermGrid, contract_cost: Floats, tables: Tables
) -> Sites:
    names = tables[SITES]["site"]
    routes, nodes, activities = (grid.base.unique("row").sort("row") for grid in (suppliers, products, offers))

    def site_of(rows: pl.DataFrame) -> Ints:
        return rows["site"].replace_strict(names, range(len(names)), return_dtype=pl.Int64).to_numpy()

    sender = node_codes(pl.col(own_code("product")), pl.col("from_site"))
    source = sender.replace_strict(nodes["product"], nodes["row"], default=NO_NODE, return_dtype=pl.Int64)
    contract = pl.col("row").get(pl.col("cost").arg_max()).over(pl.coalesce(own_code("supplier"), "supplier"))
    capacity, total, share = (_shared(activities, limit) for limit in SHARED_LIMITS)
    budgets = tables.in_horizon(BUDGETS).drop_nulls("site")
    return Sites(
        source=_as_rows(activities, source),
        contract=_as_rows(routes.with_columns(cost=contract_cost[:, 0]), contract),
        shared_offer=capacity,
        names=tuple(names),
        node_site=site_of(nodes),
        route_site=site_of(routes),
        shared_total=None if np.array_equal(total, capacity) else total,
        shared_share=None if np.array_equal(share, capacity) else share,
        budget=np.array([budget_of(budgets.filter(site=site), tables) for site in names]) if budgets.height else None,
    )


def _shared(activities: pl.DataFrame, limit: str) -> Ints:
    """For each activity, the one that carries this limit for it."""
    is_alone = (pl.col(is_own(limit)) | _IS_LANE).fill_null(False)
    group = own_code("supplier"), own_code("product"), "offer", is_alone
    carrier = pl.col("row").get(pl.col(FOR_ALL_SITES).cast(pl.Int8).arg_max()).over(group)
    return _as_rows(activities, pl.when(is_alone).then("row").otherwise(carrier))


def _as_rows(rows: pl.DataFrame, row: pl.Expr) -> Ints:
    return rows.select(row.cast(pl.Int64)).to_series().to_numpy(writable=True)


def with_sites(catalog: Catalog, suppliers: TermGrid, tables: Tables) -> Catalog:
    """A lane has the address of the site that sends."""
    sites = tables[SITES].select("site", "name", "address", buys=pl.col("buys").fill_null(1) == 1)
    of_sender = pl.col("from_site").replace_strict(sites["site"], sites["address"], default=None)
    addresses = suppliers.base.sort("row").select(address=pl.coalesce("address", of_sender))
    return replace(catalog, suppliers=catalog.suppliers.with_columns(addresses), sites=sites)

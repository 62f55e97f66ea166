"""The tables in the user's codes → the same tables in the codes of nodes and routes.

A row that names no site is copied to each site, unless the site has a row of its own about the same thing.
"""

import polars as pl

from dssp.base.findings import FOR_ALL_SITES, Findings, own_code
from dssp.base.formatting import counted, quoted
from dssp.base.schema import Table
from dssp.base.sites import node_codes, route_codes
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import BELIEFS, FIRM_ORDERS, OFFERS, OPEN_ORDERS, PRODUCTS, SUPPLIERS, TABLES, UNCERTAIN
from dssp.ingest.demand_tables import PROMOTIONS
from dssp.ingest.receipt_tables import RECEIPTS
from dssp.ingest.site_tables import LANES, OF_A_NETWORK, OPEN_TRANSFERS, SITES
from dssp.ingest.sites.shared_terms import with_one_contract, with_shared_limits
from dssp.ingest.sites.site_list import AT_ONE_SITE
from dssp.terms.components import TABLE as COMPONENTS

Rows = dict[str, pl.DataFrame]
_SITE = pl.col("site")
_BASE = pl.col("period").is_null()
_AS_THEY_ARE = ("budgets", "exchange_rates", "conversions", *(table.name for table in OF_A_NETWORK))
_NAME_A_PRODUCT = ("product", "replaced_by", "component")
_LABELS = {"product": ("description", "unit", "category"), "supplier": ("name", "address", "email")}
_ADD_UP = (RECEIPTS.name, PROMOTIONS.name)  # a site's own rows come on top of those for all


def in_row_codes(rows: Rows, findings: Findings) -> Rows:
    sites = rows[SITES.name].select("site")
    buying = rows[SITES.name].filter(pl.col("buys").fill_null(1) == 1).select("site")
    _note_offers_to_sites_that_do_not_buy(rows[OFFERS.name], buying, findings)

    at_sites = {table.name: rows[table.name] for table in AT_ONE_SITE}
    for name in rows.keys() - at_sites.keys() - set(_AS_THEY_ARE):
        at_sites[name] = _for_each_site(rows[name], TABLES[name], buying if name == OFFERS.name else sites)
    at_sites[PRODUCTS.name] = _master(PRODUCTS, rows, at_sites, _nodes_in_use(rows, at_sites, buying), findings)
    nodes = at_sites[PRODUCTS.name].select("product", "site").unique()

    offers = at_sites[OFFERS.name].join(nodes, on=nodes.columns, how="semi", maintain_order="left")
    offers = _without_orphans(offers, OFFERS, findings)
    at_sites[OFFERS.name] = with_shared_limits(offers, rows[OFFERS.name], at_sites[BELIEFS.name], findings)
    suppliers = _master(SUPPLIERS, rows, at_sites, offers.select("supplier", "site").unique(), findings)
    in_use = pl.concat([each.select("supplier", "site") for each in (offers, rows[OPEN_ORDERS.name])])
    suppliers = suppliers.join(in_use, on=in_use.columns, how="semi", maintain_order="left")
    at_sites[SUPPLIERS.name] = with_one_contract(suppliers, rows[SUPPLIERS.name], findings)
    routes = suppliers.select("supplier", "site").unique()

    _refuse_firm_orders_without_offer(at_sites[FIRM_ORDERS.name], offers, findings)
    at_sites[BELIEFS.name] = _beliefs_by_code(at_sites[BELIEFS.name], nodes, routes)
    at_sites[PROMOTIONS.name] = _promotions_by_code(at_sites[PROMOTIONS.name], rows[PROMOTIONS.name], nodes)
    for name in at_sites.keys() - {table.name for table in AT_ONE_SITE}:
        at_sites[name] = _of_planned(_of_planned(at_sites[name], nodes), routes)
    return rows | {name: with_row_codes(table) for name, table in at_sites.items()}


def with_row_codes(table: pl.DataFrame) -> pl.DataFrame:
    """Each row has a site. Those that were copied keep the user's codes too, for messages."""
    codes = [node_codes(pl.col(name), _SITE) for name in _NAME_A_PRODUCT if name in table.columns]
    if "supplier" in table.columns:
        codes.append(route_codes(pl.col("supplier"), _SITE))
    if FOR_ALL_SITES in table.columns:
        codes += [pl.col(name).alias(own_code(name)) for name in ("product", "supplier") if name in table.columns]
    return table.with_columns(codes)


def _for_each_site(rows: pl.DataFrame, table: Table, sites: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(_SITE.is_null().alias(FOR_ALL_SITES)).with_row_index("place")
    own = rows.join(sites, on="site", how="semi")
    copies = rows.filter(FOR_ALL_SITES).drop("site").join(sites, how="cross").select(rows.columns)
    if table.name not in _ADD_UP:
        about = ["product"] if table.name == COMPONENTS.name else [*table.key, *["period"] * ("period" in table.names)]
        copies = copies.join(own, on=[*about, "site"], how="anti", nulls_equal=True)
    return pl.concat([own, copies]).sort("place", "site").drop("place")


def _nodes_in_use(rows: Rows, at_sites: Rows, buying: pl.DataFrame) -> pl.DataFrame:
    """The products that a site holds, sells, makes or is offered by name, and those that must pass through it."""
    transfers = rows[OPEN_TRANSFERS.name]
    named = [rows[table.name].select("product", "site") for table in (*AT_ONE_SITE, OFFERS, FIRM_ORDERS)]
    named += [transfers.select("product", site=end) for end in ("from_site", "to_site")]
    nodes = pl.concat(each.unique() for each in named).drop_nulls().unique()

    feeding = rows[LANES.name].select("from_site", site="to_site").join(buying, on="site", how="anti")
    successors = at_sites[PRODUCTS.name].select("product", "site", component="replaced_by")
    parts = pl.concat([at_sites[COMPONENTS.name].select(successors.columns), successors])
    parts = parts.filter(pl.col("component").is_in(rows[PRODUCTS.name]["product"].implode()))
    listed = at_sites[PRODUCTS.name].select(nodes.columns)
    nodes, known = pl.concat([nodes, listed]).unique(), 0
    while nodes.height > known:
        known = nodes.height
        upstream = nodes.join(feeding, on="site").select("product", site="from_site")
        needed = nodes.join(parts, on=nodes.columns).select(product="component", site="site")
        nodes = pl.concat([nodes, upstream, needed]).unique()
    return nodes


def _master(table: Table, rows: Rows, at_sites: Rows, in_use: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """With a row of no terms for what a site uses and has no row for. Names and units hold at every site."""
    (code,) = table.key
    stated, master = rows[table.name].filter(_BASE), at_sites[table.name]
    unlisted = in_use.join(master.filter(_BASE), on=in_use.columns, how="anti")
    unlisted = unlisted.join(stated.select(code, "file", "line").unique(code, keep="first"), on=code).sort("site", code)
    for (site,), lacking in unlisted.group_by("site", maintain_order=True):
        findings.suspect(
            lacking["file"][0],
            f"{counted(lacking.height, code)} with rows for other sites only: {quoted(lacking[code], 5)}. "
            f"At {site} their costs and terms are blank. Add a row for {site}, or one that names no site.",
        )
    blank = unlisted.with_columns(pl.lit(False).alias(name) for name in ("unreadable", FOR_ALL_SITES))
    master = _without_orphans(pl.concat([master, blank], how="diagonal"), table, findings)

    labels = _LABELS[code]
    general_first = stated.sort(_SITE.is_not_null(), maintain_order=True)
    firsts = general_first.group_by(code).agg(pl.col(labels).drop_nulls().first().name.suffix(" anywhere"))
    master = master.join(firsts, on=code, how="left", maintain_order="left")
    return master.with_columns(pl.coalesce(name, f"{name} anywhere") for name in labels).drop(firsts.columns[1:])


def _without_orphans(rows: pl.DataFrame, table: Table, findings: Findings) -> pl.DataFrame:
    """A period's row for all sites passes over those that have nothing to override."""
    is_orphan = ~_BASE.any().over(*table.key, "site")
    fix = "Add a row for that site, or for none, whose period is blank."
    rule = Rule("period", is_orphan & ~pl.col(FOR_ALL_SITES), "overrides a row that its site does not have", fix)
    enforce(rows.filter(is_orphan), findings, rule)
    return rows.remove(is_orphan)


def _of_planned(rows: pl.DataFrame, planned: pl.DataFrame) -> pl.DataFrame:
    """The rows about a planned node or route, or about none."""
    code = planned.columns[0]
    if code not in rows.columns or not rows.height:
        return rows
    marked = rows.join(planned.with_columns(planned=True), on=planned.columns, how="left", maintain_order="left")
    return marked.filter(pl.col("planned") | pl.col(code).is_null()).drop("planned")


def _beliefs_by_code(beliefs: pl.DataFrame, nodes: pl.DataFrame, routes: pl.DataFrame) -> pl.DataFrame:
    """A belief about all that a site has becomes one about each supplier or product for which there is no other."""
    about_all = pl.col("supplier").is_null() & pl.col("product").is_null()
    named = beliefs.remove(about_all)
    of_products = pl.col("parameter").is_in([name for name, home in UNCERTAIN.items() if home is PRODUCTS])
    parts = [named]
    for code, planned, concerned in (("product", nodes, of_products), ("supplier", routes, ~of_products)):
        spread = beliefs.filter(about_all, concerned).drop(code).join(planned, on="site", maintain_order="left")
        key = [*BELIEFS.key, "period", "site"]
        spread = spread.join(named, on=key, how="anti", nulls_equal=True, maintain_order="left")
        parts.append(spread.select(beliefs.columns).with_columns(names_no_code=True))
    return pl.concat(parts, how="diagonal")


def _promotions_by_code(at_sites: pl.DataFrame, stated: pl.DataFrame, nodes: pl.DataFrame) -> pl.DataFrame:
    of_all = pl.col("product").is_null()
    everywhere = stated.filter(of_all, _SITE.is_null())
    at_one_site = stated.filter(of_all).drop("product").join(nodes, on="site", maintain_order="left")
    return pl.concat([at_sites.remove(of_all), everywhere, at_one_site], how="diagonal")


def _note_offers_to_sites_that_do_not_buy(offers: pl.DataFrame, buying: pl.DataFrame, findings: Findings) -> None:
    unused = offers.drop_nulls("site").join(buying, on="site", how="anti", maintain_order="left")
    if unused.height:
        sites = quoted(unused["site"].unique().sort(), 5)
        findings.note(unused["file"][0], f"{counted(unused.height, 'row')} left out, as `buys` is no for {sites}.")


def _refuse_firm_orders_without_offer(firm: pl.DataFrame, offers: pl.DataFrame, findings: Findings) -> None:
    unoffered = firm.join(offers, on=[*OFFERS.key, "site"], how="anti", maintain_order="left")
    rule = Rule(
        "site",
        pl.col("quantity") > 0,
        lambda row: f"cannot buy {row['product']} from {row['supplier']}",
        "Add an offer for that site and let it buy, or name the site that orders.",
    )
    enforce(unoffered, findings, rule)

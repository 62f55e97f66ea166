"""Sites and lanes that are valid, and yet cannot be what is meant. Each warning says how to mend it."""

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Mask
from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted
from dssp.base.names import near_miss
from dssp.ingest.columns import DEMAND, HISTORY, OPEN_ORDERS, STOCK
from dssp.ingest.site_tables import LANES, OPEN_TRANSFERS, SITES
from dssp.ingest.validate import Tables
from dssp.network.problem import Problem
from dssp.terms import shaped
from dssp.terms.components import TABLE as COMPONENTS


def look_over_network(problem: Problem, tables: Tables, findings: Findings) -> None:
    """`problem` has no faults."""
    selling = {site for table in (DEMAND, HISTORY) for site in tables[table]["site"].unique()}
    holding = {site for table in (STOCK, OPEN_ORDERS) for site in tables[table]["site"].unique()}
    if not tables[LANES].height and tables[SITES].height > 1:
        findings.note("lanes.csv", "no lane is listed, so nothing is sent from one site to another.")
    _idle_sites(selling, holding, _two_names(selling, tables, findings), tables, findings)
    _lanes_to_nowhere(selling, holding, tables, findings)
    _sales_that_stop_early(tables[HISTORY], findings)
    _demand_out_of_reach(shaped(problem), tables, findings)


def _two_names(selling: set[str], tables: Tables, findings: Findings) -> set[str]:
    """The sites with stock and no demand that may be others with demand and no stock, and that were asked about.

    An ERP writes a warehouse's code in one export and its name in another.
    """
    if SITES.name in tables.given:
        return set()
    stocked = set(tables[STOCK]["site"].unique())
    ends = tables[LANES].select("from_site", "to_site").rows()
    asked = set()
    for site in sorted(stocked - selling):
        if others := sorted(selling - stocked - _reached({site}, ends)):
            asked.add(site)
            message = (
                f"is {site}, which has stock and no demand, the same site as {' or '.join(others[:3])}, which has "
                "demand and no stock? They are planned apart. If so, list all sites in sites.csv with the columns "
                f"site and name, as in {site},{others[0]}."
            )
            findings.ask(tables[STOCK]["file"][0], message, key=f"{site} is a site of its own")
    return asked


def _idle_sites(selling: set[str], holding: set[str], asked: set[str], tables: Tables, findings: Findings) -> None:
    """A site that neither sells nor sends is most often another's second spelling."""
    sending = {*tables[LANES]["from_site"], *tables[OPEN_TRANSFERS]["from_site"]}
    is_listed = SITES.name in tables.given
    in_lanes = set(tables[LANES]["to_site"])
    for site, file, line in tables[SITES].select("site", "file", "line").rows():
        if site in selling | sending | in_lanes | asked or (is_listed and site not in holding):
            continue
        fix = _other_spelling(site, selling | sending)
        if site in holding:
            message = f"{site} has no demand and no lane, so its stock and open orders serve nobody. {fix}"
            message += " If it supplies other sites, add its lanes to lanes.csv."
        else:
            message = f"the site {site} has no stock, demand or lane, so its rows have no effect. {fix}"
        findings.ask(f"{file}, line {line}", message, key=f"{site} is a site of its own")


def _lanes_to_nowhere(selling: set[str], holding: set[str], tables: Tables, findings: Findings) -> None:
    """Those from which no site with demand can be reached, and those that start where no goods can be."""
    lanes, sites = tables[LANES], tables[SITES]
    ends = lanes.select("from_site", "to_site").rows()
    buying = set(sites.filter(pl.col("buys").fill_null(1) == 1)["site"])
    making = set(tables[COMPONENTS]["site"].unique())
    supplied = _reached(buying | holding | making, ends)
    useful = _reached(selling, [(end, start) for start, end in ends])
    findings.suspect_rows(
        lanes.remove(pl.col("to_site").is_in(list(useful))),
        lambda row: (
            f"the lane from {row['from_site']} to {row['to_site']} leads nowhere: {row['to_site']} has no demand, "
            f"and no lane on to a site that has. {_other_spelling(row['to_site'], selling)}"
        ),
    )
    findings.suspect_rows(
        lanes.remove(pl.col("from_site").is_in(list(supplied))),
        lambda row: (
            f"the lane from {row['from_site']} to {row['to_site']} can carry nothing: {row['from_site']} has no "
            "stock, does not buy, and no lane supplies it. Let it buy in sites.csv, or add a lane to it."
        ),
    )
    if SITES.name not in tables.given:
        unknown = set(lanes["from_site"]) - selling - holding - set(lanes["to_site"])
        misspelt = [site for site in sorted(unknown) if near_miss(site, sorted(selling | holding))]
        findings.suspect_rows(
            lanes.filter(pl.col("from_site").is_in(misspelt)).unique("from_site", maintain_order=True),
            lambda row: (
                f"{row['from_site']} has no stock or demand, and is planned as a further site that buys. "
                f"{_other_spelling(row['from_site'], selling | holding)}"
            ),
        )


def _sales_that_stop_early(sales: pl.DataFrame, findings: Findings) -> None:
    """Where one site's export is older than the others', all its products would seem to have stopped selling."""
    period = pl.col("period")
    weeks = sales.select("site", "period", "file").unique(["site", "period"]).filter(period < 1).sort("site", "period")
    by_site = weeks.group_by("site", maintain_order=True).agg(
        pl.col("file").last(), last=period.max(), gap=period.diff().max()
    )
    silent = by_site.with_columns(weeks=pl.col("last").max() - pl.col("last")).filter(pl.col("weeks") > pl.col("gap"))
    for site, file, count in silent.select("site", "file", "weeks").rows():
        message = (
            f"has no row for {site} in the last {counted(count, 'week')}, which count as weeks in which it sold "
            f"nothing. If they are missing, export the sales of {site} again."
        )
        findings.ask(file, message, key=f"{site} has stopped selling")


def _reached(starts: set[str], ways: list[tuple[str, str]]) -> set[str]:
    reached = set(starts)
    while further := {end for start, end in ways if start in reached} - reached:
        reached |= further
    return reached


def _other_spelling(site: str, others: set[str]) -> str:
    meant = near_miss(site, sorted(others - {site}))
    return (
        f"If it is {meant if meant else 'another site'}, spell it alike, or give it as that site's name in sites.csv."
    )


def _demand_out_of_reach(problem: Problem, tables: Tables, findings: Findings) -> None:
    """Products that the network can buy, and that no lane brings to a site that needs more than it can get."""
    assert problem.sites is not None and problem.sites.node_site is not None
    network = problem.network
    is_open = problem.offers.valid.any(1)
    is_bought = np.isin(np.arange(network.nodes), network.target[is_open & ~network.is_transfer])
    lanes = is_open & network.is_transfer

    def downstream(nodes: Mask) -> Mask:
        nodes = nodes.copy()
        while not nodes[fed := network.target[lanes & nodes[network.source]]].all():
            nodes[fed] = True
        return nodes

    lack = problem.outflow.sum(1) - problem.opening
    has_supply = is_bought | (lack < -TOLERANCE)
    is_cut_off = (lack > TOLERANCE) & ~downstream(has_supply)
    products = tables.own_codes("product", pl.Series(problem.product_codes))
    is_cut_off &= products.is_in(products.filter(has_supply).implode()).to_numpy()
    for place in np.unique(problem.sites.node_site[is_cut_off]):
        row = tables[SITES].row(int(place), named=True)
        codes = products.filter(is_cut_off & (problem.sites.node_site == place))
        site = row["site"]
        or_else = f"set `buys` to yes for {site}" if row["buys"] == 0 else f"add offers for {site}"
        findings.suspect(
            "lanes.csv",
            f"no supply can reach the demand at {site} for {counted(len(codes), 'product')}: {quoted(codes, 5)}. "
            f"Add a lane to {site} from a site that buys or has them, or {or_else}.",
        )

"""A scenario's changes to a network: closed sites and lanes, and customers who move to another site."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from pydantic import BaseModel, ConfigDict

from dssp.base.arrays import Mask
from dssp.base.names import did_you_mean
from dssp.base.sites import lane_code, node_code
from dssp.demand.fuzzy_sums import added_up
from dssp.network.problem import Problem, sum_rows
from dssp.studies.rows_named import products_named


class Lane(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    from_site: str
    to_site: str


def closed_offers(problem: Problem, sites: Sequence[str], lanes: Sequence[Lane]) -> Mask:
    """A closed site gets nothing more. It may still sell its stock, or send it away."""
    lane_codes = [lane_code(lane.from_site, lane.to_site) for lane in lanes]
    closed: Mask = np.isin(problem.supplier_codes, lane_codes)[problem.offer_supplier]
    for site in sites:
        closed |= products_named(problem, None, site)[problem.offer_product]
    return closed


def with_demand_moved(problem: Problem, moves: Mapping[str, str]) -> Problem:
    """Each site's demand and safety stock are added to those of the site that takes its customers."""
    if not moves:
        return problem
    rows = {code: row for row, code in enumerate(problem.product_codes)}
    taker = np.array([rows.get(_taker_of(problem, code, moves), row) for code, row in rows.items()])
    beliefs = problem.beliefs
    moved = beliefs.with_columns(product=pl.Series(taker[beliefs["product"].to_numpy()]).cast(beliefs["product"].dtype))
    problem = replace(problem, beliefs=added_up(moved, ["product", "period"]).select(beliefs.columns))
    return problem.with_column("safety_stock", sum_rows(problem.products.safety_stock, taker, len(rows)))


def misfits(
    problem: Problem, sites: Sequence[str], lanes: Sequence[Lane], moves: Mapping[str, str]
) -> Iterator[tuple[str, str, str]]:
    """The key at fault, the cause and the fix."""
    named = {
        "close_sites": sites,
        "close_lanes": [end for lane in lanes for end in (lane.from_site, lane.to_site)],
        "move_demand": [*moves, *moves.values()],
    }
    unknown = [(key, *fault) for key, codes in named.items() for code in codes for fault in unknown_site(problem, code)]
    yield from unknown
    if unknown:
        return
    for lane in lanes:
        if lane_code(lane.from_site, lane.to_site) not in problem.supplier_codes:
            cause = f"names a lane from '{lane.from_site}' to '{lane.to_site}', which is not in lanes.csv"
            yield "close_lanes", cause, "A lane runs one way; check its direction."
    for taker in sorted(set(moves.values()) & {*moves, *sites}):
        yield (
            "move_demand",
            f"moves demand to '{taker}', which is closed or moved itself",
            "Name the site that serves it.",
        )
    for node in np.flatnonzero(problem.demand.any(1)) if moves else ():
        taker = _taker_of(problem, problem.product_codes[node], moves)
        if taker not in problem.product_codes:
            yield "move_demand", f"moves demand to {taker}, which is not planned", "List the product for that site."


def unknown_site(problem: Problem, site: str | None) -> Iterator[tuple[str, str]]:
    known = problem.site_codes.sites
    if site is not None and site not in known:
        fix = f"{did_you_mean(site, known)}Correct it." if known else "Plan the sites together, with network = true."
        yield f"names '{site}', which is not a known site", fix


def _taker_of(problem: Problem, node: str, moves: Mapping[str, str]) -> str:
    product, site = problem.site_codes.node(node)
    return node_code(product, moves[site]) if site and site in moves else node

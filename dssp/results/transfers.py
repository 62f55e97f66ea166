"""What transfers mean for a plan's results: what goods cost at a site, and what it can spare and passes on."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import sparse

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, ratio, sum_by
from dssp.base.formatting import listed
from dssp.model.evaluate import Evaluation
from dssp.network.problem import WEEKS_A_YEAR
from dssp.network.quantities import Quantities
from dssp.network.stock_flow import departures
from dssp.network.wording import Wording

_NEARLY_ALL = 0.98  # of a line


def can_spare(plan: Quantities) -> Floats:
    """The units [node, period] that could leave and not be missed then or later, with the plan as it is."""
    return np.minimum.accumulate(plan.level[:, ::-1], axis=1)[:, ::-1].clip(0)


def is_resupplied(plan: Evaluation) -> Mask:
    """For each node, whether the plan buys or transfers anything for it."""
    return any_in_row(plan.problem.by_product(plan.quantity) > 0)


def cost_at_sender(plan: Evaluation, offer: Ints, good_units: Floats, own_cost: Floats) -> Floats:
    """For each node, the mean landed cost of what the plan's lines bring it, with what was paid further upstream.

    `own_cost` is each line's for a good unit. A node that the plan brings nothing sends stock that is already paid
    for, and has a cost of 0.
    """
    network = plan.problem.network
    target = network.target[offer]
    brought = sum_by(target, good_units, network.nodes)
    cost = np.zeros(network.nodes)
    for _ in range(network.longest_path):
        upstream = np.where(network.is_transfer[offer], cost[network.source[offer]], 0)
        cost = ratio(sum_by(target, good_units * (own_cost + upstream), network.nodes), brought, 0)
    return cost


def served_from(plan: Evaluation) -> sparse.csr_array:
    """A matrix [node, node] that adds to each node's figure those of the sites that it supplies, also through others.

    It supplies those that the plan sends to and, if it has no customers of its own, all that its lanes reach.
    """
    problem = plan.problem
    network = problem.network
    is_depot = ~any_in_row(problem.demand > 0)
    lanes = network.is_transfer & (any_in_row(plan.quantity > 0) | is_depot[network.source])
    shape = network.nodes, network.nodes
    step = sparse.csr_array((np.ones(lanes.sum()), (network.source[lanes], network.target[lanes])), shape=shape)
    reach = sparse.eye_array(network.nodes, format="csr")
    for _ in range(network.longest_path):
        reach = (reach + reach @ step).sign()
    return reach


def weeks_until_help(plan: Evaluation) -> Ints:
    """For each node, its shortest lead time. A sender that mostly keeps no stock must first get the goods itself."""
    problem = plan.problem
    network = problem.network
    if not network.has_transfers:
        return problem.shortest_lead_time
    is_empty = np.median(plan.stock, axis=1) < 1
    waits = network.is_transfer & is_empty[network.source]
    weeks = np.full(network.nodes, np.inf)
    for _ in range(network.longest_path + 1):
        at_sender = np.where(waits, weeks[network.source], 0)
        weeks = problem.least_by_product(problem.offers.lead_time + at_sender[:, None], problem.dependable)
    return np.where(np.isfinite(weeks), weeks, problem.shortest_lead_time).astype(np.int64)


def why_transferred(plan: Evaluation, offer: Ints, period: Ints, words: Wording) -> Iterator[tuple[int, str]]:
    """For the transfers among these lines, by their places: what the sender has, and why nothing is bought instead."""
    problem = plan.problem
    network = problem.network
    before = np.hstack([problem.opening[:, None].clip(0), plan.stock[:, :-1]])
    sends_its_own = np.cumsum(plan.arrivals, axis=1) <= TOLERANCE
    weekly_demand = problem.demand.mean(1)
    purchases = problem.usable & ~network.is_transfer[:, None]
    first_purchase = problem.least_by_product(problem.arrival, purchases)
    is_bought_for = any_in_row(problem.by_product(plan.quantity * ~network.is_transfer[:, None]) > 0)

    for place in np.flatnonzero(network.is_transfer[offer]).tolist():
        line = offer[place], period[place]
        sender = int(network.source[line[0]])
        receiver = int(network.target[line[0]])
        stock = float(before[sender, line[1]])
        if stock < plan.quantity[line] - TOLERANCE:
            has = "passes on a delivery of that week"
        elif sends_its_own[sender, line[1]] and 0 < 2 * weekly_demand[sender] <= stock:
            has = f"has {_cover(stock / weekly_demand[sender])}"
        else:
            has = f"has {words.units(np.floor(stock + TOLERANCE), sender)} in stock"

        if np.isinf(first_purchase[receiver]):
            instead = ""
        elif first_purchase[receiver] > problem.arrival[line]:
            instead = ". No purchase could come as soon"
        else:
            instead = ", rather than buying direct" if is_bought_for[sender] else ", rather than buying"
        yield place, f"From {words.site(sender)}, which {has}{instead}."


def _cover(weeks: float) -> str:
    return "over a year's cover" if weeks > WEEKS_A_YEAR else f"{int(weeks + TOLERANCE)} weeks' cover"


def where_passed_on(plan: Evaluation, offer: Ints, used: Floats, words: Wording) -> Iterator[tuple[int, str]]:
    """For those of these lines that their site sends on, where to.

    `used` [line, period] is from `coverage`. A week's lines serve that week's customers and transfers in proportion.
    """
    problem = plan.problem
    network = problem.network
    leaving = departures(problem, plan.quantity) + problem.demand
    lane, week = np.nonzero(plan.quantity * network.is_transfer[:, None])
    sender = network.source[lane]
    shares = pl.DataFrame(
        {
            "node": sender,
            "week": week,
            "to": network.target[lane],
            "share": plan.quantity[lane, week] / leaving[sender, week],
        }
    )
    place, week = np.nonzero(used > TOLERANCE)
    uses = pl.DataFrame(
        {"place": place, "node": network.target[offer[place]], "week": week, "units": used[place, week]}
    )
    passed_on = (
        uses.join(shares, on=["node", "week"])
        .group_by("place", "node", "to")
        .agg(units=(pl.col("units") * pl.col("share")).sum())
        .sort("place", pl.col("units").round(6), "to", descending=[False, True, False])
        .group_by("place", "node", maintain_order=True)
        .agg("to", pl.col("units").sum())
    )
    in_all = used.sum(1)
    for line, node, receivers, units in passed_on.iter_rows():
        sites = listed([words.site(receiver) for receiver in receivers])
        if units >= _NEARLY_ALL * in_all[line]:
            yield line, f"It goes on to {sites}."
        elif units >= 1:
            yield line, f"About {words.units(round(units), node)} will go on to {sites}."

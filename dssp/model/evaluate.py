"""The evaluator: costs, deficits and broken limits from the order quantities alone.

This repeats the rules of the model on purpose and without a solver: it is the check on the solver, and its
figures are the ones that are stored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask, any_in_row
from dssp.model.hedging.curves import curves
from dssp.model.hedging.promise import promise
from dssp.model.paper import PaperRules
from dssp.model.prices import closing_terms, credited, lost_sale_price
from dssp.model.priorities import PRIORITY_TOLERANCE, DeficitName, Score, deficit_weights
from dssp.model.stock_rules import StockRules
from dssp.network.limits import Axis, Limits
from dssp.network.problem import Problem, derived, sum_rows
from dssp.network.quantities import Quantities
from dssp.terms import TERMS, in_use, limits_of, shaped

__all__ = [
    "AXES",
    "COMPONENTS",
    "PRIORITY_TOLERANCE",
    "Evaluation",
    "binding_limits",
    "lines_behind",
    "stated_limits",
    "stock_rules",
]

COMPONENTS = ("purchase", "ordering", "contract", "transport", "holding", "shortage", "defect", "late")
_COSTS_OF_ROUTES = ("purchase", "ordering", "contract", "transport", "transfer")  # the others are of nodes
AXES: dict[str, Axis] = {  # of the masks of `Evaluation.broken`
    "firm_order": "offer",
    "validity": "offer",
    "order_multiple": "offer",
    "service_level": "product",
    "real_stock": "product",
    **{term.name: term.axis for term in TERMS},
}


def stock_rules(problem: Problem) -> StockRules:
    return PaperRules() if problem.formulation == "paper" else StockRules()


@dataclass(frozen=True, eq=False)
class Evaluation(Quantities):
    """Everything that follows from ordering `quantity` [offer, period], under the problem's terms."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "problem", shaped(self.problem))

    @cached_property
    def charges(self) -> dict[str, Floats]:
        return self._charges_of_terms()

    def _charges_of_terms(self) -> dict[str, Floats]:
        charges: dict[str, Floats] = {}
        for term in in_use(self.problem):
            for component, amount in term.charges(self).items():
                charges[component] = charges.get(component, 0) + amount
        return charges

    @cached_property
    def _net_and_waste(self) -> tuple[Floats, Floats]:
        return stock_rules(self.problem).net_and_waste(self.problem, self.supply)

    # Service.

    @cached_property
    def shortfall(self) -> Floats:
        """Backlog [product, period] beyond its limit."""
        return _positive(self.backlog - stock_rules(self.problem).backlog_limit(self.problem))

    @cached_property
    def safety_missing(self) -> Floats:
        safety_stock = self.problem.safety_stock
        return np.where(safety_stock > 0, _positive(safety_stock - self.net), 0)

    @cached_property
    def deficits(self) -> dict[DeficitName, Floats]:
        """The units [product, period] that come before cost.

        In `hedged` the shortfall is what is missed beyond the promised fill rate, and safety stock is only a cost.
        """
        if self.problem.formulation == "hedged":
            return {"shortfall": promise(self.problem).excess(self.level), "safety_missing": np.zeros(self.net.shape)}
        return {"shortfall": self.shortfall, "safety_missing": self.safety_missing}

    @property
    def fill_rate(self) -> float:
        """The share of demand that is met in its own period; an older backlog is served first."""
        demand = self.problem.demand
        return float(1 - np.minimum(self.backlog, demand).sum() / demand.sum()) if demand.any() else 1.0

    # Costs.

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """Each of `COMPONENTS` by period; in `hedged` also `closing`, and with lanes `transfer`."""
        return {name: amount.sum(0) for name, amount in self._costs_by_row.items()}

    def costs_of(self, nodes: Mask, routes: Mask) -> dict[str, Floats]:
        """The same for some of the products and suppliers, such as those of one site."""
        return {
            name: amount[routes if name in _COSTS_OF_ROUTES else nodes].sum(0)
            for name, amount in self._costs_by_row.items()
        }

    @property
    def cost_of_nodes(self) -> Floats:
        """What each product's stock costs over the horizon, with its penalties and its closing credit."""
        of_nodes = (amount.sum(1) for name, amount in self._costs_by_row.items() if name not in _COSTS_OF_ROUTES)
        return sum(of_nodes, start=np.zeros(self.problem.network.nodes))

    @cached_property
    def _costs_by_row(self) -> dict[str, Floats]:
        problem = self.problem
        suppliers = problem.suppliers
        products = problem.products
        costs = {
            "purchase": self.order_value,
            "ordering": suppliers.order_cost * self.ordered,
            "contract": suppliers.contract_cost * self._first_orders(),
            "transport": suppliers.truck_cost * self.trucks,
            "holding": products.holding_cost * self.stock,
            "shortage": products.shortage_cost * self.backlog,
            "defect": products.defect_penalty * problem.by_product(problem.offers.defect_rate * self.quantity),
            "late": products.late_penalty * problem.by_product(problem.offers.late_rate * self.quantity),
        }
        if problem.formulation == "hedged":
            costs |= self._expected_costs()
        costs = {name: amount + self.charges.get(name, 0) for name, amount in costs.items()}
        if problem.network.has_transfers:
            costs["transfer"] = self.order_value * problem.network.is_lane[:, None]
            costs["purchase"] -= costs["transfer"]
            costs["holding"] += self._holding_on_the_way()
        return costs

    def _first_orders(self) -> Mask:
        """A contract is paid with the first order under it, on the row of the supplier that carries it."""
        under_contract = np.zeros(self.ordered.shape, bool)
        np.logical_or.at(under_contract, self.problem.network.contract, self.ordered)
        first: Mask = under_contract & (under_contract.cumsum(1) == 1)
        return first

    def _holding_on_the_way(self) -> Floats:
        """A transfer pays the sending site's holding cost for each week of its lead time."""
        problem = self.problem
        transfers = problem.network.is_transfer
        unit_weeks = self.quantity[transfers] * problem.offers.lead_time[transfers]
        source = problem.network.source[transfers]
        return sum_rows(unit_weeks * problem.products.holding_cost[source], source, problem.network.nodes)

    def _expected_costs(self) -> dict[str, Floats]:
        """What is wasted at a week's end still guards that week, but is not held."""
        problem = self.problem
        left, cost_short = curves(problem).left_and_cost_short(self.level)
        unbought = lost_sale_price(problem) * self.backlog
        is_lost = problem.loses_sales[:, None]
        at_the_end = np.where(is_lost, 0, unbought)
        at_the_end[:, -1] -= closing_terms(problem).price * credited(problem, self.position)
        return {
            "holding": problem.products.holding_cost * (left - self.waste).clip(0),
            "shortage": cost_short + is_lost * unbought,
            "closing": at_the_end,
        }

    @cached_property
    def total_cost(self) -> float:
        return float(sum(amount.sum() for amount in self.costs.values()))

    @cached_property
    def score(self) -> Score:
        weights = deficit_weights(self.problem)
        weighted = tuple(float(weights @ units.sum(1)) for units in self.deficits.values())
        return Score(float(self.shortfall.sum()), float(self.safety_missing.sum()), self.total_cost, weighted)

    # Limits.

    def broken(self, limits: Limits) -> dict[str, Mask]:
        """Where the plan breaks each limit, for the limits that it breaks at all."""
        masks = self._broken_lines(limits)
        if not stock_rules(self.problem).shortfall_is_allowed:
            masks["service_level"] = self.shortfall > 0
        if self.problem.network.has_transfers:
            masks["real_stock"] = self._sends_more_than_it_has(limits)
        for limit in limits.general:
            masks[limit.name] = limit.broken(self)
        for term in in_use(self.problem):
            if (mask := term.broken(self, limits)) is not None:
                masks[term.name] = mask
        return {name: mask for name, mask in masks.items() if mask.any()}

    def _broken_lines(self, limits: Limits) -> dict[str, Mask]:
        """A firm line need not keep its offer's terms."""
        offers = self.problem.offers
        quantity = self.quantity
        bound_by_offer = quantity > 0
        if limits.give_way:
            bound_by_offer &= np.isnan(offers.firm)
        whole_packs = np.maximum(np.round(quantity / offers.order_multiple), 1) * offers.order_multiple
        return {
            "firm_order": np.abs(quantity - offers.firm) > TOLERANCE,
            "validity": bound_by_offer & ~offers.valid,
            "order_multiple": (quantity < 0) | (bound_by_offer & (np.abs(quantity - whole_packs) > TOLERANCE)),
        }

    def _sends_more_than_it_has(self, limits: Limits) -> Mask:
        """A site's backlog may grow by its own demand, and by no more. It has none while it writes off a dated lot."""
        problem = self.problem
        growth = problem.demand
        beside_write_off = np.zeros(growth.shape)
        if limits.give_way:  # to firm transfers, which the site then owes
            committed = committed_plan(problem)
            growth = np.maximum(growth, committed.backlog - committed.owed_before)
            beside_write_off = committed.backlog
        allowed = self.owed_before + growth
        allowed = np.where(problem.written_off > 0, np.minimum(allowed, beside_write_off), allowed)
        too_much: Mask = self.backlog > allowed + TOLERANCE
        return too_much


def stated_limits(problem: Problem) -> Limits:
    """The limits as the input gives them."""
    return limits_of(shaped(problem), None)


@derived
def committed_plan(problem: Problem) -> Evaluation:
    """The plan that orders nothing but what is firm."""
    return Evaluation(problem, problem.firm_orders)


@derived
def binding_limits(problem: Problem) -> Limits:
    """The limits that a plan must keep: each gives way as far as what is already committed breaks it."""
    committed = committed_plan(problem)
    return limits_of(committed.problem, committed)


def lines_behind(problem: Problem, limit: str, where: Mask) -> Mask:
    """The lines [offer, period] that have a part in a broken limit; for a product's limit, all of its lines."""
    if limit == "real_stock":
        where = np.isin(problem.network.source, np.flatnonzero(any_in_row(where)))[:, None]
    elif AXES[limit] == "product":
        where = any_in_row(where)[problem.offer_product, None]
    elif AXES[limit] == "supplier":
        where = where[problem.offer_supplier]
    return np.broadcast_to(where, problem.offers.valid.shape)


def _positive(values: Floats) -> Floats:
    return np.where(values > TOLERANCE, values, 0.0)

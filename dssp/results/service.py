"""What a buyer must hear about service: fill rates that are missed or dear, and a plan that keeps no reserve."""

from collections.abc import Iterator

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, any_in_row, ratio
from dssp.base.findings import Notice
from dssp.model.evaluate import Evaluation
from dssp.model.hedging.curves import curves
from dssp.model.hedging.fill import expected_missed
from dssp.model.hedging.promise import promise
from dssp.model.prices import closing_terms, credited
from dssp.network.stock_flow import departures
from dssp.network.wording import Wording
from dssp.results.causes import causes_of_shortage, named
from dssp.results.transfers import served_from

_ROUNDING = 5e-4  # a fill rate is shown to a tenth of a percent
_STRAIGHTENING = 0.04  # of the units that may be missed: for lumpy demand, the model's straight pieces can hide this
_DEAR = 0.5  # of what the product's demand is worth
_MOST_QUESTIONS = 10


def expected_fill_rate(plan: Evaluation) -> float:
    demand = plan.problem.demand.sum()
    return float(1 - expected_missed(plan.problem, plan.level).sum() / demand) if demand else 1.0


def no_safety_stock(plan: Evaluation) -> Iterator[Notice]:
    """In `practical`, where most of the products with uncertain demand have none, nor a site that supplies them."""
    problem = plan.problem
    if problem.formulation != "practical":
        return
    uncertain = (problem.demand_at(1) > problem.demand + TOLERANCE).any(1)
    guards = served_from(plan).T @ problem.safety_stock.sum(1)
    unguarded = uncertain & (guards == 0)
    if 2 * unguarded.sum() <= uncertain.sum():
        return
    which = f" for {unguarded.sum():,} of {uncertain.sum():,} products" if (unguarded != uncertain).any() else ""
    message = (
        f"Demand is uncertain and this plan keeps no safety stock{which}, so expect a fill rate of "
        f'{_percent(expected_fill_rate(plan))}. To plan a reserve, write formulation = "hedged" in settings.toml.'
    )
    yield Notice("no_safety_stock", message)


def missed_fill_rates(plan: Evaluation, words: Wording) -> Iterator[Notice]:
    """Each product that falls short of its fill rate, with what it reaches and why."""
    problem = plan.problem
    promised = promise(problem)
    if not promised.fill_rate.any():
        return
    has_promise = any_in_row(promised.weeks)
    weeks = promised.weeks | ~has_promise[:, None]
    missed = expected_missed(problem, plan.level) * weeks
    reached = 1 - ratio(missed.sum(1), (problem.demand * weeks).sum(1), 0)
    is_short = reached < promised.fill_rate - np.maximum(_ROUNDING, _STRAIGHTENING * (1 - promised.fill_rate))
    oversized_lines = problem.usable & ~problem.sensible & (problem.arrival < problem.periods)
    only_oversized = ~has_promise & any_in_row(problem.by_product(oversized_lines.astype(float)) > 0)

    def opening(product: int) -> str:
        return (
            f"{words.product(product)} reaches a fill rate of {_percent(reached[product])}, "
            f"not {_percent(promised.fill_rate[product])}"
        )

    # The buyer is asked about those that miss the most money, and told of the others.
    oversized = np.flatnonzero(is_short & only_oversized)
    money = missed.sum(1) * closing_terms(problem).price
    for place, product in enumerate(oversized[np.argsort(-money[oversized], kind="stable")].tolist()):
        message = (
            f"{opening(product)}, as its smallest order would last over a year or mostly spoil. Should it be bought? "
            "If so, add a row to firm_orders.csv; if not, give it a shortage_cost and a fill_rate of 0."
        )
        kind = "question" if place < _MOST_QUESTIONS else "fill_rate"
        yield Notice(
            kind, message, problem.product_codes[product], quantity=float(missed[product].sum()), cause="minimum"
        )

    others = np.flatnonzero(is_short & ~only_oversized).tolist()
    causes = causes_of_shortage(plan) if others else {}
    for product in others:
        worst = int(missed[product].argmax())
        cause, why = named(causes, product, worst, otherwise="search")
        message = f"{opening(product)}. It misses most in {words.week(worst)}: {why}."
        code = problem.product_codes[product]
        yield Notice("fill_rate", message, code, None, worst + 1, float(missed[product].sum()), cause)


def fill_rate_costs(plan: Evaluation) -> Floats:
    """For each product with a promise, what its orders cost beyond the goods that will sell, at their lowest price.

    That is their holding, their waste, dearer offers, and stock that outlasts the closing credit. Orders and trucks
    are shared with other products, and do not count.
    """
    problem = plan.problem
    has_promise = any_in_row(promise(problem).weeks)
    if not has_promise.any():
        return np.zeros(len(has_promise))
    extra = _own_cost(plan) - _own_cost(Evaluation(problem, problem.firm_orders))
    return np.where(has_promise, extra.clip(0), 0)


def _own_cost(plan: Evaluation) -> Floats:
    """A site pays for what it gets from another, and is paid for what it sends, at the lowest price."""
    problem = plan.problem
    closing = closing_terms(problem)
    left, _ = curves(problem).left_and_cost_short(plan.level)
    holding = (problem.products.holding_cost * (left - plan.waste).clip(0)).sum(1)
    paid = problem.by_product(plan.quantity * plan.price_paid).sum(1)
    transferred = plan.quantity * problem.network.is_transfer[:, None]
    paid += closing.price * (problem.by_product(transferred) - departures(problem, plan.quantity)).sum(1)
    lost = plan.backlog.sum(1) * problem.loses_sales
    cost: Floats = paid + holding + closing.price * (lost - credited(problem, plan.position))
    return cost


def dear_fill_rates(plan: Evaluation, words: Wording) -> Iterator[Notice]:
    """One slow item with a large minimum may not be worth its promise."""
    problem = plan.problem
    cost = fill_rate_costs(plan)
    if not cost.any():
        return
    worth = closing_terms(problem).price * problem.demand.sum(1)
    dear = np.flatnonzero((cost > _DEAR * worth) & (worth > 0))
    for product in dear[np.argsort(-cost[dear], kind="stable")].tolist():
        code = problem.product_codes[product]
        message = (
            f"Keeping {words.product(product)} at a fill rate of {_percent(promise(problem).fill_rate[product])} costs "
            f"{words.money(cost[product])} in holding, waste, spare stock and dearer offers, for demand worth "
            f"{words.money(worth[product])}. If that is too much, lower its fill_rate."
        )
        yield Notice("fill_rate_cost", message, code, quantity=float(cost[product]))


def _percent(share: float) -> str:
    return f"{100 * share:.1f}".removesuffix(".0") + "%"

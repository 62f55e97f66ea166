"""An offer's largest share of its product's units over the horizon.

Its bound moves with the plan, so it is no general limit, and it has a check and rows of its own. In a network only
purchases count. Where sites share an offer's limit, it is a share of what those sites buy together.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, ratio, sum_by
from dssp.base.schema import RATE, Column
from dssp.network.change import Change
from dssp.network.limits import Limits
from dssp.network.problem import Problem, sum_rows
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.rows import ModelRows, is_present
from dssp.network.summary import LimitSummary, Quota
from dssp.terms.term import Term

_MOST_COMBINED = 10  # offers whose shares are added up in every way

COLUMN = Column("max_share", RATE, "The most of the product's units over the horizon.", 1, by_period=False)


class MaxShare(Term):
    name = "max_share"
    words = {"max_share": "the supplier's share"}
    allows = ALL_REDUCTIONS  # given `least_range`
    columns = {"offers": (COLUMN,)}

    def used(self, problem: Problem) -> bool:
        return bool((problem.offers.max_share < 1).any())

    def broken(self, plan: Quantities, limits: Limits) -> Mask:
        problem = plan.problem
        units, of_product = _totals(problem, plan.quantity)
        allowed = problem.offers.max_share[:, :1] * of_product
        if limits.give_way:
            allowed = np.maximum(allowed, _totals(problem, problem.firm_orders).of_offer)
        over: Mask = units > allowed + TOLERANCE
        return over

    def summarise(self, summary: LimitSummary) -> None:
        """Where firm orders alone pass a share, the heuristics leave it to the evaluator and the model."""
        problem = summary.problem
        share = problem.offers.max_share[:, 0]
        firm = _in_pool(problem, problem.firm_orders.sum(1, keepdims=True))[:, 0]
        need = _in_pool(problem, (problem.outflow.sum(1) - problem.opening)[problem.offer_product, None])[:, 0]
        unlimited = (share >= 1) | ((firm > 0) & (firm > share * need))
        summary.quotas.append(Quota(share, np.where(unlimited, np.inf, 0), problem.pool(self.name)))
        summary.most_units = np.where(share[:, None] > 0, summary.most_units, 0)

    def least_range(self, problem: Problem, enough: Callable[[], Floats]) -> Floats:
        """Units beyond all need can pay, as they make room for another supplier's. This is how many at most.

        Take a plan with U units of a product, and a total V at which each offer's share holds what is `enough` for
        it. Cut every offer that has more than its share of V down to that, in whole packs. Nothing but the shares
        can suffer, and they hold if V units remain. If the shares of the offers that were cut add up to s, then
        (U − V)(1 − s) or V(s − 1) units are to spare, against a pack lost by each; at s = 1 none is lost if U − V
        splits into whole packs. `_margin` is large enough for each case, so some optimum has no more than V + margin.

        In a network the same is said of all the sites together, with a pool as one offer.
        """
        share = problem.offers.max_share[:, 0]
        packs = problem.offers.order_multiple
        product = problem.family[problem.offer_product]
        pool = _pool(problem)
        is_first = pool == np.arange(len(pool))

        # A line can be cut in steps that are a multiple of each of the offer's packs, until less than one is left.
        step = packs[:, 0].copy()
        for offer in np.flatnonzero((packs != packs[:, :1]).any(1)):
            step[offer] = _common_multiple([_fraction(pack) for pack in np.unique(packs[offer])])
        enough_for_offer = enough() + (step - packs.min(1)) * problem.periods
        enough_for_offer = _in_pool(problem, enough_for_offer[:, None])[:, 0] * ~problem.network.is_transfer
        for first in np.unique(pool[step != step[pool]]):
            step[first] = _common_multiple([_fraction(each) for each in step[pool == first]])
        total = np.zeros(len(problem.product_codes))
        np.maximum.at(total, product, ratio(enough_for_offer, share, 0) + step)
        if problem.pool(self.name) is not None:  # what makes room under one site's own share needs room in a pool
            has_own = sum_by(
                product, 1.0 * (share < 1) * (np.bincount(pool, minlength=len(pool))[pool] == 1), len(total)
            )
            least_share = np.ones(len(total))
            np.minimum.at(least_share, product, np.where(share > 0, share, 1))
            total /= np.where(has_own > 0, least_share, 1)

        margin = np.full(len(total), -np.inf)
        capped = pl.DataFrame({"product": product, "share": share, "step": step}).filter(
            is_first & (share > 0) & (share < 1)
        )
        for each, shares, steps in capped.group_by("product").agg("share", "step").iter_rows():
            margin[each] = _margin(tuple(shares), tuple(steps))
        most: Floats = share * np.maximum(total + margin, 0)[product]
        return most[:, None]

    def rows(self, model: ModelRows) -> None:
        """An offer keeps to its share, unless it gets nothing beyond firm orders that alone exceed that."""
        problem = model.problem
        lines = model.lines
        packs = model.columns["packs"]
        share = problem.offers.max_share[:, :1]
        product = problem.offer_product
        pool = _pool(problem)  # its first offer has the row
        most_free = sum_by(pool[lines.offer], lines.pack * lines.most * ~lines.firm, len(share))[:, None]
        capped = (share < 1) & (most_free > 0)

        # the product's units = Σ its lines
        is_shared = _products_of(problem, capped[pool])
        total = model.add_block(
            "units",
            "product",
            is_shared,
            high=_most_units(model),
            value=_units_of_products,
            weight=problem.periods**0.5,
        )
        row = model.add_rows("units", is_shared, low=0, high=0)
        model.add(
            (row[lines.product, 0], packs, lines.pack * ~problem.network.is_transfer[lines.offer]), (row, total, -1)
        )

        firm, firm_of_product = _totals(problem, problem.firm_orders)
        firm_excess = firm - share * firm_of_product
        exceeded = capped & (firm_excess > TOLERANCE)
        firm_only = model.add_block(
            "firm_only",
            "offer",
            exceeded,
            high=1,
            value=lambda plan: (
                _in_pool(problem, 1.0 * (plan.quantity != problem.firm_orders)).sum(1, keepdims=True) == 0
            ),
            kind="choice",
        )
        # the offer's units ≤ share × the product's units + the firm excess × firm_only
        row = model.add_rows(self.name, capped, high=0)
        model.add((row[pool[lines.offer], 0], packs, lines.pack), (row[pool], total[product], -share[pool]))
        model.add((row, firm_only, -firm_excess))
        # its free units ≤ their most × (1 − firm_only)
        row = model.add_rows("firm_only", exceeded, high=most_free)
        model.add((row[pool[lines.offer], 0], packs, lines.pack * ~lines.firm), (row, firm_only, most_free))

        if problem.pool(self.name) is None and not problem.network.has_transfers:
            _share_under_contract(model, capped & (firm == 0))
            _enough_suppliers(model, most_free[:, 0] > 0)

    def stops(self, change: Change) -> Mapping[str, Mask]:
        of_offer, of_product = _totals(change.plan.problem, change.plan.quantity)
        total = of_product[change.offer, 0] + change.added
        if change.moved is not None:
            total = total - change.moved
        allowed = change.plan.problem.offers.max_share[change.line] * total
        units = of_offer[change.offer, 0] + change.added
        return {self.name: (units > allowed + TOLERANCE) & ~change.plan.problem.network.is_transfer[change.offer]}


class _Totals(NamedTuple):
    """The units [offer, 1] that are bought over the horizon."""

    of_offer: Floats
    of_product: Floats


def _totals(problem: Problem, quantity: Floats) -> _Totals:
    units = quantity.sum(1, keepdims=True) * ~problem.network.is_transfer[:, None]
    return _Totals(_in_pool(problem, units), _in_pool(problem, problem.by_product(units)[problem.offer_product]))


def _pool(problem: Problem) -> Ints:
    pool = problem.pool(MaxShare.name)
    return np.arange(len(problem.offer_product)) if pool is None else pool


def _in_pool(problem: Problem, per_offer: Floats) -> Floats:
    """For each offer, the sum over its pool."""
    pool = _pool(problem)
    return sum_rows(per_offer, pool, len(pool))[pool]


def _units_of_products(plan: Quantities) -> Floats:
    """Over the horizon, [product, 1]."""
    problem = plan.problem
    return problem.by_product(plan.quantity.sum(1, keepdims=True) * ~problem.network.is_transfer[:, None])


def _most_units(model: ModelRows) -> Floats:
    """The same with every line at its most."""
    lines = model.lines
    return sum_by(lines.product, lines.pack * lines.most, len(model.problem.product_codes))[:, None]


def _products_of(problem: Problem, offers: Mask) -> Mask:
    """[offer, 1] → [product, 1]."""
    return problem.by_product(offers.astype(float)) > 0


def _enough_suppliers(model: ModelRows, usable: Mask) -> None:
    """A cut: a product that must be bought needs as many offers as it takes for their shares to add up to 1."""
    problem = model.problem
    product = problem.offer_product
    offers = pl.DataFrame({"product": product, "share": problem.offers.max_share[:, 0]}).filter(usable)
    too_few = (pl.col("share").sort(descending=True).cum_sum() < 1 - TOLERANCE).sum()
    counts = offers.group_by("product").agg(too_few)
    fewest = np.zeros(len(problem.opening))
    fewest[counts["product"].to_numpy()] = counts["share"].to_numpy() + 1

    contract = model.columns["contract"][problem.network.contract[problem.offer_supplier], 0]
    without_contract = sum_by(product, (usable & ~is_present(contract)).astype(float), len(fewest))
    contracts_needed = fewest - without_contract
    must_be_bought = (model.stock.floor > model.stock.committed.net + TOLERANCE).any(1)
    has_firm_orders = problem.by_product(problem.firm_orders).any(1)
    applies = must_be_bought & ~has_firm_orders & (fewest > 1) & (contracts_needed > 0)
    row = model.add_rows("enough_suppliers", applies, low=contracts_needed)
    model.add((row[product], contract, usable))


def _share_under_contract(model: ModelRows, capped: Mask) -> None:
    """A cut: units ≤ share × (need × contract + spare), where spare ≥ the product's units − need.

    So half a contract gets half the share. It cuts off no plan, whatever `need` is taken to be.
    """
    problem = model.problem
    lines = model.lines
    product = problem.offer_product
    share = problem.offers.max_share[:, :1]
    total = model.columns["units"]
    contract = model.columns["contract"][problem.network.contract[problem.offer_supplier]]
    capped = capped & is_present(contract)
    is_shared = _products_of(problem, capped)

    offers = np.bincount(product, minlength=len(total)).clip(1)
    good_share = sum_by(product, 1 - problem.offers.defect_rate.mean(1), len(total)) / offers
    good_units = problem.outflow.sum(1) - problem.opening + model.stock.wanted[:, -1]
    need = ratio(good_units.clip(0), good_share, 0)[:, None]

    spare = model.add_block(
        "spare_units",
        "product",
        is_shared,
        high=_most_units(model),
        value=lambda plan: (_units_of_products(plan) - need).clip(0),
    )
    row = model.add_rows("spare_units", is_shared, high=need)
    model.add((row, total, 1), (row, spare, -1))
    row = model.add_rows("share_of_contract", capped, high=0)
    model.add((row[lines.offer, 0], model.columns["packs"], lines.pack))
    model.add((row, contract, -share * need[product]), (row, spare[product], -share))


@cache
def _margin(shares: tuple[float, ...], packs: tuple[float, ...]) -> float:
    """Twice what makes up for the lost packs, once for V and once for U − V, and the step of an exact split."""
    exact = [_fraction(share) for share in shares]
    if len(exact) > _MOST_COMBINED:
        nearest_to_one = Fraction(1, math.lcm(*(share.denominator for share in exact)))
        can_be_one = True
    else:
        sums = {sum(some) for count in range(len(exact) + 1) for some in itertools.combinations(exact, count)}
        nearest_to_one = min(abs(Fraction(each) - 1) for each in sums - {1})
        can_be_one = 1 in sums
    exact_split = _common_multiple([_fraction(pack) / share for pack, share in zip(packs, exact, strict=True)])
    return 2 * sum(packs) / float(nearest_to_one) + exact_split * can_be_one


def _fraction(value: float) -> Fraction:
    return Fraction(value).limit_denominator(10**9) or Fraction(value)


def _common_multiple(values: list[Fraction]) -> float:
    numerator = math.lcm(*(value.numerator for value in values))
    return min(numerator, 10**30) / math.gcd(*(value.denominator for value in values))

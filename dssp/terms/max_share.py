"""An offer's largest share of its product's units over the horizon."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Mask, ratio, sum_by
from dssp.base.schema import RATE, Column
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.outline import Outline, Quota
from dssp.terms.term import Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation


_MOST_COMBINED = 10  # offers whose shares are added up in every way

COLUMN = Column("max_share", RATE, "The most of the product's units over the horizon.", 1, by_period=False)


class MaxShare(Term):
    name = "max_share"
    words = {"max_share": "the supplier's share"}
    columns = {"offers": (COLUMN,)}

    def used(self, problem: Problem) -> bool:
        return bool((problem.offers.max_share < 1).any())

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        """The units that an offer may have whatever its share."""
        units: Floats = problem.firm_orders.sum(1, keepdims=True) * (committed is not None)
        return units

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        problem, units = plan.problem, plan.quantity.sum(1, keepdims=True)
        share = problem.offers.max_share[:, :1] * problem.by_product(units)[problem.offer_product]
        over: Mask = units > np.maximum(share, limit) + TOLERANCE
        return over

    def outline(self, outline: Outline) -> None:
        """Where firm orders alone pass a share, the heuristics leave it to the evaluator and the model."""
        problem = outline.problem
        share, firm = problem.offers.max_share[:, 0], problem.firm_orders.sum(1)
        need = (problem.outflow.sum(1) - problem.opening)[problem.offer_product]
        free = (share >= 1) | ((firm > 0) & (firm > share * need))
        outline.quotas.append(Quota(share, np.where(free, np.inf, 0)))
        outline.most_units = np.where(share[:, None] > 0, outline.most_units, 0)

    def least_range(self, problem: Problem, enough: Callable[[], Floats]) -> Floats:
        """Units beyond all need can pay, as they make room for another supplier's. This is how many at most.

        Take a plan with U units of a product, and a total V at which each offer's share holds what is `enough` for
        it. Cut every offer that has more than its share of V down to that, in whole packs. Nothing but the shares
        can suffer, and they hold if V units remain. If the shares of the offers that were cut add up to s, then
        (U − V)(1 − s) or V(s − 1) units are to spare, against a pack lost by each; at s = 1 none is lost if U − V
        splits into whole packs. `_margin` is large enough for each case, so some optimum has no more than V + margin.
        """
        share, packs, product = problem.offers.max_share[:, 0], problem.offers.order_multiple, problem.offer_product
        step = packs[:, 0].copy()
        for offer in np.flatnonzero((packs != packs[:, :1]).any(1)):
            step[offer] = _common_multiple([_fraction(pack) for pack in np.unique(packs[offer])])
        # A line can be cut in steps that are a multiple of each of the offer's packs, until less than one is left.
        own = enough() + (step - packs.min(1)) * problem.periods
        total = np.zeros(len(problem.product_codes))
        np.maximum.at(total, product, ratio(own, share, 0) + step)
        margin = np.full(len(total), -np.inf)
        capped = pl.DataFrame({"product": product, "share": share, "step": step}).filter((share > 0) & (share < 1))
        for each, shares, steps in capped.group_by("product").agg("share", "step").iter_rows():
            margin[each] = _margin(tuple(shares), tuple(steps))
        most: Floats = (share * np.maximum(total + margin, 0)[product])[:, None]
        return most

    def rows(self, m: Draft) -> None:
        """An offer keeps to its share, unless it gets nothing beyond firm orders that alone exceed that."""
        problem, lines, packs = m.problem, m.lines, m.columns["packs"]
        share, product = problem.offers.max_share[:, :1], problem.offer_product
        free = sum_by(lines.offer, lines.pack * lines.most * ~lines.firm, len(share))[:, None]
        capped = (share < 1) & (free > 0)
        shared = np.isin(np.arange(len(problem.product_codes)), product[capped[:, 0]])[:, None]
        most = sum_by(lines.product, lines.pack * lines.most, len(shared))[:, None]
        total = m.add_block(
            "units",
            "product",
            shared,
            most,
            lambda plan: problem.by_product(plan.quantity.sum(1, keepdims=True)),
            weight=problem.periods**0.5,
        )
        row = m.add_rows("units", shared, 0, 0)
        m.add((row[lines.product, 0], packs, lines.pack), (row, total, -1))
        firm = m.limits[self.name]
        excess = firm - share * problem.by_product(firm)[product]
        firm_only = m.add_block(
            "firm_only",
            "offer",
            capped & (excess > TOLERANCE),
            1,
            lambda plan: (plan.quantity == problem.firm_orders).all(1, keepdims=True),
            kind="choice",
        )
        row = m.add_rows(self.name, capped, high=0)
        m.add((row[lines.offer, 0], packs, lines.pack), (row, total[product], -share), (row, firm_only, -excess))
        row = m.add_rows("firm_only", capped & (excess > TOLERANCE), high=free)
        m.add((row[lines.offer, 0], packs, lines.pack * ~lines.firm), (row, firm_only, free))
        self._under_contracts(m, capped & (firm == 0))
        self._enough_suppliers(m, free[:, 0] > 0)

    def _enough_suppliers(self, m: Draft, usable: Mask) -> None:
        """A product that must be bought needs as many offers as it takes for their shares to add up to 1."""
        problem, product = m.problem, m.problem.offer_product
        offers = pl.DataFrame({"product": product, "share": problem.offers.max_share[:, 0]}).filter(usable)
        too_few = (pl.col("share").sort(descending=True).cum_sum() < 1 - TOLERANCE).sum()
        counts, fewest = offers.group_by("product").agg(too_few), np.zeros(len(problem.opening))
        fewest[counts["product"].to_numpy()] = counts["share"].to_numpy() + 1
        needed = (m.allowance.floor > m.service.committed.net + TOLERANCE).any(1)
        contract = m.columns["contract"][problem.offer_supplier, 0]
        lacking = fewest - sum_by(product, usable * (contract < 0).astype(float), len(fewest))
        firm = problem.by_product(problem.firm_orders).any(1)
        row = m.add_rows("enough_suppliers", needed & ~firm & (fewest > 1) & (lacking > 0), low=lacking)
        m.add((row[product], contract, usable))

    def _under_contracts(self, m: Draft, capped: Mask) -> None:
        """Half a contract gets half the share. It cuts off no plan, whatever `need` is taken to be."""
        problem, lines, product = m.problem, m.lines, m.problem.offer_product
        contract, share, total = (
            m.columns["contract"][problem.offer_supplier],
            problem.offers.max_share[:, :1],
            m.columns["units"],
        )
        good = sum_by(product, 1 - problem.offers.defect_rate.mean(1), len(total)) / sum_by(
            product, np.ones(len(product)), len(total)
        ).clip(1)
        need = ratio((problem.outflow.sum(1) - problem.opening + m.service.wanted[:, -1]).clip(0), good, 0)[:, None]
        capped = capped & m.present(contract)
        shared = np.isin(np.arange(len(total)), product[capped[:, 0]])[:, None]
        most = sum_by(lines.product, lines.pack * lines.most, len(total))[:, None]
        spare = m.add_block(
            "spare_units",
            "product",
            shared,
            most,
            lambda plan: (problem.by_product(plan.quantity.sum(1, keepdims=True)) - need).clip(0),
        )
        row = m.add_rows("spare_units", shared, high=need)
        m.add((row, total, 1), (row, spare, -1))
        row = m.add_rows("share_of_contract", capped, high=0)
        m.add(
            (row[lines.offer, 0], m.columns["packs"], lines.pack),
            (row, contract, -share * need[product]),
            (row, spare[product], -share),
        )

    def stops(self, change: Change) -> Mapping[str, Mask]:
        problem, units = change.plan.problem, change.plan.quantity.sum(1)
        total = problem.by_product(units[:, None])[change.product, 0] + change.added
        allowed = problem.offers.max_share[change.line] * (total if change.moved is None else total - change.moved)
        return {self.name: units[change.offer] + change.added > allowed + TOLERANCE}


@cache
def _margin(shares: tuple[float, ...], packs: tuple[float, ...]) -> float:
    """Twice what makes up for the lost packs, once for V and once for U − V, and the step of an exact split."""
    exact = [_fraction(share) for share in shares]
    if len(exact) > _MOST_COMBINED:
        nearest, splits = Fraction(1, math.lcm(*(share.denominator for share in exact))), True
    else:
        sums = {sum(some) for count in range(len(exact) + 1) for some in itertools.combinations(exact, count)}
        nearest, splits = min(abs(Fraction(each) - 1) for each in sums - {1}), 1 in sums
    split = _common_multiple([_fraction(pack) / share for pack, share in zip(packs, exact, strict=True)])
    return 2 * sum(packs) / float(nearest) + split * splits


def _fraction(value: float) -> Fraction:
    return Fraction(value).limit_denominator(10**9) or Fraction(value)


def _common_multiple(values: list[Fraction]) -> float:
    numerator = math.lcm(*(value.numerator for value in values))
    return min(numerator, 10**30) / math.gcd(*(value.denominator for value in values))

"""Limits that sites share, as the lot sizing sees them: a node may have what the other nodes leave."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints
from dssp.model.builder.preprocessing import Preprocessed
from dssp.network.lines import Lines
from dssp.solve.heuristics.lot_sizing.programme import Items
from dssp.solve.heuristics.lot_sizing.records import Budget, Table
from dssp.solve.heuristics.lot_sizing.sizer import restoring, runs
from dssp.solve.heuristics.lot_sizing.tables import quota_rows


class Pools:
    """Keeps what has been used of each in step with the packs on the lines."""

    def __init__(self, preprocessed: Preprocessed, lines: Lines, items: Items, budgets: Table[Budget]) -> None:
        problem = preprocessed.problem
        self._problem = problem
        self._lines = lines
        self._items = items
        self._budgets = budgets
        self._packs: Floats = items.lines["packs"]
        self._quotas = preprocessed.summary.quotas
        self._quota_kind, self._quota_offer = quota_rows(preprocessed)

        weekly = [each for each in preprocessed.limits.general if each.pool is not None and not each.over_horizon]
        self._capacities = [(each.group(problem), each.bound) for each in weekly if each.measure == "units"]
        self._site_budget = next((limit for limit in weekly if limit.measure == "paid"), None)
        # The nodes with one number here have one budget.
        self.budget_of_node = np.zeros(problem.network.nodes, np.int64)
        if self._site_budget:
            self.budget_of_node[problem.offer_product] = self._site_budget.group(problem)[problem.offer_supplier]

        self._used = np.zeros((len(self._capacities), *problem.arrival.shape))
        self._spent = np.zeros(problem.suppliers.order_cost.shape)
        self._units = np.zeros(len(problem.offer_product))  # over the horizon

    def clear(self) -> None:
        for totals in (self._used, self._spent, self._units):
            totals[:] = 0

    def book(self, line: Ints, more_packs: Floats) -> None:
        lines = self._lines
        offer = lines.offer[line]
        period = lines.period[line]
        units = lines.pack[line] * more_packs
        np.add.at(self._units, offer, units)
        np.add.at(self._spent, (self.budget_of_node[lines.product[line]], period), lines.price[line] * more_packs)
        for used, (pool, _) in zip(self._used, self._capacities, strict=True):
            np.add.at(used, (pool[offer], period), units)

    def most_packs(self, line: Ints) -> Floats:
        """On all the lines of some nodes, of which no two share a limit."""
        lines = self._lines
        most = lines.most[line]
        offer = lines.offer[line]
        period = lines.period[line]
        for used, (pool, bound) in zip(self._used, self._capacities, strict=True):
            _, cell = np.unique(offer * self._problem.periods + period, return_inverse=True)
            own = np.bincount(cell, self._packs[line] * lines.pack[line])[cell]
            left = bound[offer, period] - used[pool[offer], period] + own
            most = np.minimum(most, np.floor(left / lines.pack[line] + TOLERANCE))
        return most

    @contextmanager
    def planning(self, nodes: Ints) -> Iterator[None]:
        """Inside the block, the quotas and the budgets are what is left for these nodes, which have one budget."""
        if len(self._quota_offer):
            self._set_quotas(nodes)
        if not self._site_budget:
            yield
            return
        budgets = self._budgets
        own = self.budget_of_node[nodes[0]]
        limit = budgets["spent"] - self._spent[own] + self._site_budget.bound[own]
        with restoring(budgets, "limit", "soft"):
            budgets["soft"] &= budgets["limit"] <= limit
            budgets["limit"] = np.minimum(budgets["limit"], limit)
            yield

    def _set_quotas(self, nodes: Ints) -> None:
        """The programme counts the node's own lines, its transfers too. The extra units make up for the difference."""
        problem = self._problem
        products = self._items.products
        rows = runs(products["first_quota"][nodes], products["end_quota"][nodes])
        of_node = np.bincount(problem.offer_product, self._units, problem.network.nodes)
        bought = np.bincount(problem.offer_product, self._units * ~problem.network.is_transfer, len(of_node))
        for kind, quota in enumerate(self._quotas):
            row = rows[self._quota_kind[rows] == kind]
            offer = self._quota_offer[row]
            pool = np.arange(len(self._units)) if quota.pool is None else quota.pool
            of_others = np.bincount(pool, self._units)[pool[offer]] - self._units[offer]
            counted = np.bincount(pool, bought[problem.offer_product])[pool[offer]]
            uncounted = counted - of_node[problem.offer_product[offer]]
            self._items.quotas["units"][row] = quota.units[offer] + quota.share[offer] * uncounted - of_others

    def refresh(self, nodes: Ints) -> None:
        """Before the cost of these nodes' present plans is asked for."""
        if len(self._quota_offer):
            self._set_quotas(nodes)

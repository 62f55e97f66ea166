"""Neighbourhoods for large-neighbourhood search: the columns to set free, while the rest of a plan stays fixed.

A good neighbourhood holds choices that depend on each other. One kind is a run of weeks for a few suppliers that
compete for the same products. The other is the whole horizon of a few products that share suppliers. In a
network a product counts with all its sites, since a transfer can change only if both of its ends may.
"""

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT


class AdaptiveSize:
    """Small neighbourhoods gain the most for their time, so they grow only while SCIP proves that they hold nothing."""

    def __init__(self, start: float, least: float, most: float, step: float = 0.05) -> None:
        self._step = step
        self._size = start
        self._least = least
        self._most = most

    def __int__(self) -> int:
        return round(self._size)

    def adapt(self, solved: bool, improved: bool) -> None:
        if not solved:
            factor = 1 - self._step
        elif improved:
            factor = 1 - self._step / 5
        else:
            factor = 1 + self._step
        self._size = min(max(self._size * factor, self._least), self._most)


class Neighbourhoods:
    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        problem = model.problem
        self._model = model
        self._rng = rng
        self._family = problem.family
        self._family_of_line = problem.family[model.lines.product]
        self._sells = np.zeros((len(problem.supplier_codes), problem.family.max() + 1))
        self._sells[model.lines.supplier, self._family_of_line] = 1
        self._visits = np.where(model.columns["order"] == ABSENT, np.inf, 0)  # [supplier, period]

    def pick_shipments(self, x: Floats, count: int) -> Mask:
        """About `count` shipments [supplier, period]: a run of weeks, for a supplier and its rivals."""
        rng = self._rng
        suppliers, periods = self._visits.shape
        is_ordered = self._model.values(x, "order") > 0.5
        is_in_use = is_ordered.any(1)
        # Centre on the least visited shipment. A supplier that is out of use gets half as many turns.
        turn = self._visits * np.where(is_in_use, 1, 2)[:, None] + rng.random(self._visits.shape)
        supplier, centre = map(int, np.unravel_index(turn.argmin(), turn.shape))

        # Where orders are weeks apart, most shipments are empty, so more of them are taken.
        weeks_between_orders = min(periods / max(is_ordered[supplier].sum(), 1), 3)
        size = count * weeks_between_orders**0.5
        weeks = int(size / rng.integers(1, 5))
        weeks = min(max(weeks, 2, count // suppliers), periods)
        start = int(np.clip(centre - weeks // 2, 0, periods - weeks))

        attraction = (self._rivalry(x, supplier) + 1e-9) * rng.random(suppliers) ** 2 * np.where(is_in_use, 1, 0.3)
        attraction[supplier] = np.inf
        group = np.argsort(-attraction)[: max(round(size / weeks), 1)]
        chosen = np.zeros(self._visits.shape, bool)
        chosen[group, start : start + weeks] = True
        self._visits += chosen
        return chosen

    def _rivalry(self, x: Floats, supplier: int) -> Floats:
        """For each supplier, the spending that could move between it and this one."""
        lines = self._model.lines
        spent = np.zeros_like(self._sells)
        np.add.at(spent, (lines.supplier, self._family_of_line), self._model.values(x, "packs") * lines.price)
        rivalry: Floats = self._sells @ spent[supplier] + spent @ self._sells[supplier]
        return rivalry

    def around_shipments(self, x: Floats, shipments: Mask, stock_to_the_end: bool) -> Ints:
        """Their lines, and the same products' lines in those weeks on orders that are placed anyway.

        Whole packs seldom add up to the same stock again, so with them the stock must be free to the horizon's end.
        """
        model = self._model
        lines = model.lines
        periods = model.problem.periods
        products = self._sells.shape[1]
        product = self._family_of_line
        is_own = shipments[lines.supplier, lines.period]
        is_transfer = model.problem.network.is_transfer[lines.offer]
        first_arrival = np.full(products, periods)
        last_arrival = np.full(products, -2)
        np.minimum.at(first_arrival, product[is_own], np.where(is_transfer, lines.period, lines.arrival)[is_own])
        np.maximum.at(last_arrival, product[is_own], lines.arrival[is_own])

        is_placed = (model.values(x, "order") > 0.5)[lines.supplier, lines.period]
        is_meanwhile = (first_arrival[product] <= lines.arrival) & (lines.arrival <= last_arrival[product])
        period = np.arange(periods)
        stock_weeks = first_arrival[:, None] - 1 <= period
        if not stock_to_the_end:
            stock_weeks &= period <= last_arrival[:, None] + 1
        return self._columns(is_own | (is_placed & is_meanwhile), shipments, stock_weeks[self._family])

    def around_products(self, product: int, count: int) -> Ints:
        """The whole horizon of a product and of others that share its suppliers, with those suppliers' trucks."""
        problem = self._model.problem
        products = self._sells.shape[1]
        product = int(self._family[product])
        suppliers_in_common = self._sells[:, product] @ self._sells
        attraction = (suppliers_in_common + 0.1) * self._rng.random(products) ** 3
        attraction[product] = np.inf
        is_chosen = np.isin(np.arange(products), np.argsort(-attraction)[:count])
        shipments = np.broadcast_to(self._sells[:, is_chosen].any(1, keepdims=True), self._visits.shape)
        stock_weeks = np.broadcast_to(is_chosen[self._family, None], problem.demand.shape)
        return self._columns(is_chosen[self._family_of_line], shipments, stock_weeks)

    def _columns(self, lines: Mask, shipments: Mask, stock_weeks: Mask) -> Ints:
        """Of every block, whichever term added it. A column about the whole horizon is free if any of its weeks is."""
        model = self._model
        by_subject = {
            "line": lines,
            "supplier": shipments,
            "product": stock_weeks,
            "offer": stock_weeks[model.problem.offer_product],
        }
        is_free = {}
        for name, block in model.blocks.items():
            chosen = by_subject[block.about]
            is_about_horizon = block.about != "line" and model.columns[name].shape[-1] == 1
            is_free[name] = chosen.any(1, keepdims=True) if is_about_horizon else chosen
        return np.flatnonzero(model.spread(is_free))

"""Fix and optimise: SCIP re-solves a few suppliers' weeks, or a few products, with the rest of the plan fixed."""

from dataclasses import replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Matrix
from dssp.model.builder.service import DeficitName
from dssp.model.evaluate import Evaluation
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scip import Scip, mended
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job

_NODES, _WHOLE_NODES = 60, 25


class Size:
    """Small neighbourhoods gain the most for their time, so they grow only while SCIP proves them barren."""

    def __init__(self, start: float, least: float, most: float) -> None:
        self._value, self._least, self._most = start, least, most

    def __int__(self) -> int:
        return round(self._value)

    def adapt(self, finished: bool, improved: bool) -> None:
        factor = 0.95 if not finished else 0.99 if improved else 1.05
        self._value = min(max(self._value * factor, self._least), self._most)


class Picker:
    """Chooses the columns to set free."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        problem = model.problem
        self._sells = np.zeros((len(problem.supplier_codes), len(problem.product_codes)))
        self._sells[model.lines.supplier, model.lines.product] = 1
        self._visits = np.where(model.columns["order"] == ABSENT, np.inf, 0)

    def shipments(self, x: Floats, count: int) -> Mask:
        """About `count` shipments [supplier, period]: a run of weeks, for suppliers that compete for products."""
        model, rng = self._model, self._rng
        suppliers, periods = self._visits.shape
        ordered = model.values(x, "order") > 0.5
        # The least visited come first, and a supplier that is out of use less often.
        rank = self._visits * np.where(ordered.any(1, keepdims=True), 1, 2) + rng.random(self._visits.shape)
        first, middle = np.unravel_index(rank.argmin(), rank.shape)
        rarity = min(periods / max(ordered[first].sum(), 1), 3)
        weeks = int(np.clip(count / rng.integers(1, 5) * rarity**0.5, min(2, periods), periods))
        weeks = min(max(weeks, count // suppliers), periods)
        start = int(np.clip(middle - weeks // 2, 0, periods - weeks))
        bought = np.zeros_like(self._sells)
        np.add.at(bought, (model.lines.supplier, model.lines.product), model.values(x, "packs") * model.lines.price)
        rivalry = self._sells @ bought[first] + bought @ self._sells[first]
        weight = (rivalry + 1e-9) * rng.random(suppliers) ** 2 * np.where(ordered.any(1), 1, 0.3)
        weight[first] = np.inf
        chosen = np.zeros(self._visits.shape, bool)
        chosen[np.argsort(-weight)[: max(round(count * rarity**0.5 / weeks), 1)], start : start + weeks] = True
        self._visits += chosen
        return chosen

    def around_shipments(self, x: Floats, shipments: Mask, to_the_end: bool) -> Ints:
        """Their lines, and the same products' lines in those weeks on trucks that run anyway."""
        model, lines = self._model, self._model.lines
        own = shipments[lines.supplier, lines.period]
        first, last = np.full(self._sells.shape[1], model.problem.periods), np.full(self._sells.shape[1], -2)
        np.minimum.at(first, lines.product[own], lines.arrival[own])
        np.maximum.at(last, lines.product[own], lines.arrival[own])
        running = (model.values(x, "order") > 0.5)[lines.supplier, lines.period]
        near = running & (first[lines.product] <= lines.arrival) & (lines.arrival <= last[lines.product])
        period = np.arange(model.problem.periods)
        # Whole packs seldom add up to the same stock again, so then it must be free to the end of the horizon.
        weeks = (first[:, None] - 1 <= period) & (to_the_end | (period <= last[:, None] + 1))
        return self._columns(own | near, shipments, weeks)

    def around_products(self, first: int, count: int) -> Ints:
        """The whole horizon of a product and of some others that share its suppliers, with those suppliers' trucks."""
        model, lines = self._model, self._model.lines
        weight = (self._sells[:, first] @ self._sells + 0.1) * self._rng.random(self._sells.shape[1]) ** 3
        weight[first] = np.inf
        products = np.isin(np.arange(len(weight)), np.argsort(-weight)[:count])
        shipments = np.broadcast_to(self._sells[:, products].any(1, keepdims=True), self._visits.shape)
        return self._columns(
            products[lines.product], shipments, np.broadcast_to(products[:, None], model.problem.demand.shape)
        )

    def _columns(self, lines: Mask, shipments: Mask, weeks: Mask) -> Ints:
        model = self._model
        chosen = {"line": lines, "product": weeks, "supplier": shipments, "offer": weeks[model.problem.offer_product]}
        blocks = {}
        for name, block in model.blocks.items():
            whole_horizon = block.about != "line" and model.columns[name].shape[-1] == 1
            blocks[name] = chosen[block.about].any(1, keepdims=True) if whole_horizon else chosen[block.about]
        return np.flatnonzero(model.spread(blocks))


def reoptimise(
    matrix: Matrix, x: Floats, free: Ints, clock: Clock, seed: int, whole_packs: bool = True
) -> tuple[Floats, bool]:
    """The best values found for the free columns, and whether SCIP finished."""
    part, _ = matrix.restricted(free, x)
    scip = Scip(part.without_slack_rows(), seed, light=True)
    if whole_packs:
        scip.with_diving()
    scip.start_from(x[free])
    scip.stop_within(1e-6 * abs(part.value(x[free]) - part.offset))
    outcome = scip.solve(clock, _WHOLE_NODES if whole_packs else _NODES)
    found = outcome.x if outcome.x is None or not whole_packs else mended(part, outcome.x, clock)
    return x[free] if found is None else found, outcome.finished


class WholeUnits:
    """Improves the best plan itself, in whole packs."""

    def __init__(
        self, search: Search, model: Model, matrix: Matrix, share: float, deficit: DeficitName | None = None
    ) -> None:
        """With a `deficit`, the matrix minimises it, and the products that have too much of it are chosen."""
        self._search, self._model, self._matrix, self._share, self._deficit = search, model, matrix, share, deficit
        self._picker = Picker(model, search.rng)
        self._products, self._shipments = Size(2, 1, 12), Size(4, 2, 60)
        self.failures = 0  # in a row

    @property
    def share(self) -> float:
        return self._share / (1 + self.failures / 30)

    def job(self) -> Job | None:
        search, best = self._search, self._search.best
        if not len(self._model.lines):
            return None
        x = self._model.point(best)
        if self._deficit or search.rng.random() < 0.3:
            size, free = self._products, self._picker.around_products(self._needy_product(best), int(self._products))
        else:
            size, shipments = self._shipments, self._picker.shipments(x, int(self._shipments))
            free = self._picker.around_shipments(x, shipments, to_the_end=True)
        return partial(self._solve, best, x, free, size, search.seed())

    def _needy_product(self, best: Evaluation) -> int:
        weight = self._search.rng.random(len(best.net))
        if self._deficit:
            weight += self._search.service.avoidable(best, self._deficit) > 0
        return int(weight.argmax())

    def _solve(self, base: Evaluation, x: Floats, free: Ints, size: Size, seed: int) -> partial[None]:
        matrix = self._model.capped_at(self._matrix, x)
        changed = x.copy()
        changed[free], finished = reoptimise(matrix, x, free, self._search.clock, seed)
        return partial(self._apply, base, self._model.plan(changed), size, finished)

    def _apply(self, base: Evaluation, plan: Evaluation, size: Size, finished: bool) -> None:
        improved = self._search.offer_change(base, plan)
        size.adapt(finished, improved)
        self.failures = 0 if improved else self.failures + 1


class FractionalUnits:
    """Improves a sketch: a plan with whole trucks and fractional packs, which SCIP re-solves many times faster."""

    def __init__(self, search: Search, model: Model, share: float) -> None:
        self._search, self._model, self.share, matrix = search, model, share, model.matrix
        self._matrix = replace(matrix, integer=matrix.integer & ~model.counts)
        self._picker = Picker(model, search.rng)
        self._size = Size(6, 5, 80)
        self.x: Floats | None = None
        self.cost = self.best_cost = np.inf  # of the sketch and of the best plan, by the model's costs
        self._seen: Evaluation | None = None

    def job(self) -> Job | None:
        if self._seen is not self._search.best:
            self._seen, x = self._search.best, self._model.point(self._search.best)
            self.best_cost = self._matrix.value(x)
            if self.best_cost < self.cost:
                self.x, self.cost = x, self.best_cost
        if self.x is None or not len(self._model.lines):
            return None
        shipments = self._picker.shipments(self.x, int(self._size))
        free = self._picker.around_shipments(self.x, shipments, to_the_end=False)
        return partial(self._solve, self.x, free, self._search.seed())

    def _solve(self, x: Floats, free: Ints, seed: int) -> partial[None]:
        values, finished = reoptimise(self._matrix, x, free, self._search.clock, seed, whole_packs=False)
        return partial(self._apply, free, values - x[free], finished)

    def _apply(self, free: Ints, change: Floats, finished: bool) -> None:
        x = np.array(self.x)
        x[free] += change
        cost = self._matrix.value(x)
        self._size.adapt(finished, cost < self.cost * (1 - 1e-6))
        if cost < self.cost and self._matrix.admits(x):  # another job may have taken the same truck space meanwhile
            self.x, self.cost = x, cost

"""Plans from the facility-location formulation, whose relaxation is nearly whole: a dive, and fix and optimise."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.lot_sizing.network_sizer import lot_sizer
from dssp.solve.heuristics.neighbourhoods import AdaptiveSize, Neighbourhoods
from dssp.solve.lp.facility_location import LocationModel
from dssp.solve.lp.first_order import FirstOrderLp
from dssp.solve.runtime.scip import Scip
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Update


@dataclass(frozen=True)
class LocationSearchParameters:
    whole_within: float = 0.03
    """A choice that is so near a whole number counts as made."""
    dive_iterations: int = 100
    dive_share: float = 0.1
    """Of the fractional choices of one kind, those that a step of the dive rounds up."""
    most_dive_steps: int = 200
    elsewhere_factor: float = 3
    """On the cost of "elsewhere" in the dive, so that it is no way round a full order."""
    left_to_scip: int = 40
    """The dive hands over to SCIP once no more choices than this are fractional."""
    nodes: int = 100
    """For SCIP, after the dive and on each neighbourhood."""
    shipments: tuple[int, int, int] = (6, 2, 300)
    """In a neighbourhood: at first, at least and at most."""
    products: tuple[int, int, int] = (4, 2, 30)
    size_step: float = 0.25
    """The share by which a neighbourhood grows or shrinks."""
    too_dear: float = 0.25
    """A choice stays fixed if, by its reduced cost, changing it would cost more than this share of the gap."""
    patience: int = 15
    """After so many neighbourhoods in a row without a gain, the method gets half its share."""


PARAMETERS = LocationSearchParameters()


def plan_from(search: Search, location: LocationModel, x: Floats, rng: np.random.Generator) -> Evaluation:
    """The plan of a solution. Lot sizing makes its packs whole, if they are not, and buys what it serves elsewhere."""
    model = location.assignments.model
    packs = location.packs(x)
    if np.abs(packs - packs.round()).max() < 1e-3 and x[location.elsewhere].sum() < 1e-6:
        return Evaluation(model.problem, model.lines.quantity(packs.round(), model.problem.firm_orders.shape))
    sizer = lot_sizer(search.preprocessed, model.lines, rng, search.clock.stopped)
    sizer.load(packs * (packs > 1e-3))
    return sizer.settle()


def diving_job(search: Search, location: LocationModel, root: FirstOrderLp) -> Job:
    """Round up the choices that are nearest to whole, the dearest kind first, and let the rest adjust.

    Rounding up only opens orders and adds trucks, so the relaxation stays feasible. SCIP settles the last choices.
    """
    rng = search.fork_rng()
    seed = search.next_seed()
    matrix = location.matrix
    is_costly = matrix.integer & (matrix.cost > 0)

    def is_fractional(x: Floats) -> Mask:
        fractional: Mask = is_costly & (np.abs(x - x.round()) > PARAMETERS.whole_within)
        return fractional

    def job() -> Update:
        lp = root.fork()
        lp.matrix.cost[location.elsewhere] *= PARAMETERS.elsewhere_factor
        for _ in range(PARAMETERS.most_dive_steps):
            fractional = np.flatnonzero(is_fractional(lp.x))
            if len(fractional) <= PARAMETERS.left_to_scip or search.clock.stopped():
                break
            dearest = fractional[matrix.cost[fractional] >= 0.25 * matrix.cost[fractional].max()]
            nearness = lp.x[dearest] % 1 + 0.05 * rng.random(len(dearest))
            chosen = dearest[np.argsort(-nearness)[: int(np.ceil(PARAMETERS.dive_share * len(dearest)))]]
            lp.matrix.low[chosen] = np.ceil(lp.x[chosen])
            lp.iterate(PARAMETERS.dive_iterations, search.clock)
        is_made = is_costly & ~is_fractional(lp.x)
        low = np.where(is_made, lp.x.round(), matrix.low)
        high = np.where(is_made, np.ceil(lp.x - 1e-3), matrix.high)  # where capacity is tight, even a trace is needed
        x, _ = _solve_within(search, location, low, high, seed)
        if x is None:  # the point was not quite within its rows, and something that it left closed is needed
            x, _ = _solve_within(search, location, low, matrix.high, seed)
        return partial(search.offer, plan_from(search, location, lp.x if x is None else x, rng))

    return job


def _solve_within(
    search: Search, location: LocationModel, low: Floats, high: Floats, seed: int, start: Floats | None = None
) -> tuple[Floats | None, bool]:
    """The best solution found within these bounds that serves nothing elsewhere, and whether it is proven the best."""
    high = high.copy()
    high[location.elsewhere] = 0
    part, free, x = location.within(low, high)
    scip = Scip(part, seed, light=True)
    scip.use_diving()
    if start is not None:
        scip.start_from(start[free])
    outcome = scip.solve(search.clock, PARAMETERS.nodes)
    if outcome.x is None:
        return None, outcome.finished
    x[free] = outcome.x
    return x, outcome.finished


class LocationFixAndOptimise:
    """Frees the costly choices of one neighbourhood of the incumbent. All quantities may change."""

    def __init__(self, search: Search, location: LocationModel, root: FirstOrderLp, share: float) -> None:
        self._reduced_cost = root.dual_bound().reduced_cost[location.choices]
        self._search = search
        self._location = location
        self._model = location.assignments.model
        self._share = share
        self._neighbourhoods = Neighbourhoods(self._model, search.rng)
        self._shipments = AdaptiveSize(*PARAMETERS.shipments, PARAMETERS.size_step)
        self._products = AdaptiveSize(*PARAMETERS.products, PARAMETERS.size_step)
        self._has_line_costs = bool(self._model.lines.fixed.any())
        self.failures = 0  # in a row

    @property
    def share(self) -> float:
        return self._share / (1 + self.failures / PARAMETERS.patience)

    def job(self) -> Job:
        search = self._search
        if self._has_line_costs and search.rng.random() < 0.4:
            size = self._products
            product = int(search.rng.integers(len(self._model.problem.product_codes)))
            columns = self._neighbourhoods.around_products(product, int(size))
        else:
            size = self._shipments
            x = self._model.point(search.best)
            shipments = self._neighbourhoods.pick_shipments(x, int(size))
            columns = self._neighbourhoods.around_shipments(x, shipments, stock_to_the_end=False)
        is_free = np.isin(self._location.model_columns, columns)
        is_used = self._model.point(search.best)[self._location.model_columns] > 0
        cost_of_change = np.where(is_used, -self._reduced_cost, self._reduced_cost)
        is_free &= cost_of_change <= PARAMETERS.too_dear * (search.best.total_cost - search.bound)
        return partial(self._solve, search.best, is_free, size, search.next_seed(), search.fork_rng())

    def _solve(
        self, base: Evaluation, is_free: Mask, size: AdaptiveSize, seed: int, rng: np.random.Generator
    ) -> Update:
        assignments = self._location.assignments
        shares = assignments.shares(base)
        location = LocationModel(assignments, self._location.kept | (shares > 0))
        start = location.point(base, shares)
        low = location.matrix.low.copy()
        high = location.matrix.high.copy()
        fixed = location.choices[~is_free & (location.matrix.cost[location.choices] > 0)]
        low[fixed] = high[fixed] = start[fixed]
        x, solved = _solve_within(self._search, location, low, high, seed, start)
        has_gained = x is not None and location.matrix.value(x) < location.matrix.value(start) * (1 - 1e-9)
        plan = plan_from(self._search, location, x, rng) if x is not None and has_gained else base
        return partial(self._record, base, plan, size, solved)

    def _record(self, base: Evaluation, plan: Evaluation, size: AdaptiveSize, solved: bool) -> None:
        improved = self._search.offer_change(base, plan)
        size.adapt(solved, improved)
        self.failures = 0 if improved else self.failures + 1

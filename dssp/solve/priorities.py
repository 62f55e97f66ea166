"""The priorities that come before cost: the least shortfall, then the least missing safety stock."""

from dataclasses import replace
from functools import partial

import numpy as np

from dssp.evaluate import PRIORITY_TOLERANCE
from dssp.problem import Floats
from dssp.solve.bound import Parts, Proving
from dssp.solve.matrix import Matrix
from dssp.solve.model import Model, build_model
from dssp.solve.neighbourhoods import WholeUnits
from dssp.solve.relaxation import Relaxation
from dssp.solve.scip import Outcome, Scip
from dssp.solve.search import Search
from dssp.solve.service import DEFICITS, DeficitName
from dssp.solve.start import LEAST_LINES, Once, Rounder, dive_job
from dssp.solve.workers import Job, Workers

_SHARE = 0.4  # of what is left of the limit, for each priority
_STALLED = 40  # neighbourhoods in a row without a gain
_FEW = 30  # products whose deficit SCIP can mend one by one


def serve_demand(search: Search, workers: Workers) -> list[DeficitName]:
    """Bring each deficit down to its least, and return those for which that is not proven."""
    if _needy(search) > 0:
        _by_heuristics(search, workers)
    unproven: list[DeficitName] = []
    for name in DEFICITS:
        if search.service.avoidable(search.best, name).any() and not _minimise(search, workers, name):
            unproven.append(name)
    return unproven


def _needy(search: Search) -> int:
    return int(np.count_nonzero(sum(search.service.avoidable(search.best, name) for name in DEFICITS)))


def _by_heuristics(search: Search, workers: Workers) -> None:
    """Lot sizing mends what one product can mend alone; where they compete for money or trucks, an LP shares it out."""
    service = search.service
    if search.best.quantity.size < LEAST_LINES or search.clock.stopped():
        return
    model = build_model(service, service.allowing(None))
    if len(model.lines) < LEAST_LINES:
        return
    dearest = float(((model.lines.cost + 1e-9) / model.lines.on_time).max())
    prices = 2 * dearest, 0.2 * dearest  # they only steer the start, and are in no bound or cost
    rounder = Rounder(search, model, prices)
    for _ in range(2):
        workers.run([Once(partial(rounder.polished, search.best, search.fork_rng()))], lambda: _needy(search) == 0)
    if _needy(search) > _FEW and not search.clock.stopped():
        cost = model.matrix.cost + sum(p * _indicator(model, name) for name, p in zip(DEFICITS, prices, strict=True))
        root = Relaxation(replace(model, matrix=replace(model.matrix, cost=cost)))
        workers.run([Once(partial(root.converge, 8, search.clock.stopped))], lambda: False)
        dives = (dive_job(search, root, rounder, 4e-8 * len(cost), 0.15) for _ in range(workers.threads))
        workers.run([Once(*dives)], lambda: False)


def _indicator(model: Model, name: DeficitName) -> Floats:
    return model.spread(dict.fromkeys(model.columns, 0) | {name: 1})


def _minimise(search: Search, workers: Workers, name: DeficitName) -> bool:
    service, clock = search.service, search.clock
    if clock.stopped():
        return False
    model = build_model(service, service.allowing(search.best, DEFICITS[DEFICITS.index(name) + 1 :]))
    matrix = replace(model.matrix, cost=_indicator(model, name))
    bounds = [0.0]
    proving = Proving(search, Parts(model, matrix, bounds.append), matrix, 0, share=1, relax=False)
    # A trace of the real costs keeps a neighbourhood from buying at random whatever does no harm.
    thrifty = replace(
        matrix, cost=matrix.cost + model.matrix.cost * 1e-3 / (model.lines.cost / model.lines.pack).max(initial=1)
    )
    improving, alone = WholeUnits(search, model, thrifty, 1, name), _ProductsAlone(search, model, matrix, name)
    until = clock.used() + _SHARE * (1 - clock.used())

    def proven() -> bool:
        reached = getattr(search.best.score, name) <= bounds[-1] + PRIORITY_TOLERANCE
        return reached or not service.avoidable(search.best, name).any()

    def hopeless() -> bool:
        return clock.used() > until or (improving.failures > _STALLED and not proving.covers_all and alone.exhausted)

    workers.run([proving, improving, alone], lambda: proven() or proving.exhausted or hopeless())
    return proven()


class _ProductsAlone:
    """A product with the trucks and the budget to itself cannot do worse than in company: a bound on its deficit."""

    share = 0.5

    def __init__(self, search: Search, model: Model, matrix: Matrix, name: DeficitName) -> None:
        self._search, self._model, self._matrix, self._name = search, model, matrix, name
        self._tried = np.zeros(len(model.problem.product_codes), bool)

    @property
    def exhausted(self) -> bool:
        return not self._search.service.avoidable(self._search.best, self._name)[~self._tried].any()

    def job(self) -> Job | None:
        if self.exhausted:
            return None
        product = int((self._search.service.avoidable(self._search.best, self._name) * ~self._tried).argmax())
        self._tried[product] = True
        return partial(self._solve, product)

    def _solve(self, product: int) -> partial[None]:
        own, a = self._model.owners == product, self._matrix.a
        inside = self._matrix.keeping_rows(np.flatnonzero(abs(a) @ (1.0 * ~own) == 0))
        part, _ = inside.restricted(np.flatnonzero(own), np.zeros(len(own)))
        return partial(self._apply, product, Scip(part).solve(self._search.clock, 200))

    def _apply(self, product: int, outcome: Outcome) -> None:
        least = self._search.service.deficits[self._name].least
        if np.isfinite(outcome.bound) and outcome.bound > least[product] + PRIORITY_TOLERANCE:
            least[product] = min(outcome.bound, getattr(self._search.best, self._name)[product].sum())

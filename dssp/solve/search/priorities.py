"""The priorities that come before cost: the least shortfall, then the least missing safety stock."""

from dataclasses import replace
from functools import partial

import numpy as np

from dssp.model.builder.assembly import Model, build_model
from dssp.model.builder.matrix import Matrix
from dssp.model.builder.service import DEFICITS, DeficitName
from dssp.model.evaluate import PRIORITY_TOLERANCE
from dssp.solve.heuristics.neighbourhoods import WholeUnits
from dssp.solve.lp.decomposition import Parts, Proving
from dssp.solve.runtime.scip import Outcome, Scip
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Workers

_STALLED, _SOON_STALLED = 40, 12  # neighbourhoods in a row without a gain


def serve_demand(search: Search, workers: Workers, share: float = 0.4) -> None:
    """Bring each deficit down to its least and prove it, in a share of what is left of the limit for each."""
    for name in DEFICITS:
        if name in search.unproven() and _minimise(search, workers, name, share):
            search.proven.add(name)


def mend_deficits(search: Search, workers: Workers, share: float) -> None:
    """The same, for as long as it comes easily. What needs whole orders moved is left to the dive."""
    for name in DEFICITS:
        if name in search.unproven():
            if not _minimise(search, workers, name, share, _SOON_STALLED):
                return
            search.proven.add(name)


def _minimise(search: Search, workers: Workers, name: DeficitName, share: float, patience: int = _STALLED) -> bool:
    service, clock = search.service, search.clock
    if clock.stopped():
        return False
    model = build_model(service, service.allowing(search.best, DEFICITS[DEFICITS.index(name) + 1 :]))
    matrix = replace(model.matrix, cost=model.indicator(name))
    bounds = [0.0]
    proving = Proving(search, Parts(model, matrix, bounds.append), matrix, 0, share=1, relax=False)
    # A trace of the real costs keeps a neighbourhood from buying at random whatever does no harm.
    thrifty = replace(
        matrix, cost=matrix.cost + model.matrix.cost * 1e-3 / (model.lines.cost / model.lines.pack).max(initial=1)
    )
    improving, alone = WholeUnits(search, model, thrifty, 1, name), _ProductsAlone(search, model, matrix, name)
    until = clock.after(share)

    def proven() -> bool:
        reached = getattr(search.best.score, name) <= bounds[-1] + PRIORITY_TOLERANCE
        return reached or not service.avoidable(search.best, name).any()

    def hopeless() -> bool:
        return clock.used() > until or (improving.failures > patience and not proving.covers_all and alone.exhausted)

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

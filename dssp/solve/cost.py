"""The search for the least cost, among the plans that serve demand as well as the best one."""

from functools import partial

from dssp.solve.bound import Parts, Proving, Tightening
from dssp.solve.model import Model, build_model
from dssp.solve.neighbourhoods import FractionalUnits, WholeUnits
from dssp.solve.search import Search
from dssp.solve.service import DeficitName
from dssp.solve.start import LEAST_LINES, Once, Rounder, Rounding, dive_job
from dssp.solve.workers import Tactic, Workers

_TINY = 40  # lines; SCIP proves these at once
_BOUND_SHARE = 0.15  # of the limit, before the dives
_DIVE_SHARE = 0.25  # of what is left then


def minimise_cost(search: Search, workers: Workers, unproven: list[DeficitName]) -> None:
    service, clock = search.service, search.clock
    if clock.stopped():
        return
    model = build_model(service, service.allowing(search.best))
    # While the least shortfall is unproven, the best plan may be one that misses more safety stock than ours.
    loose = "shortfall" in unproven and service.problem.safety_stock.any()
    whole = build_model(service, service.allowing(search.best, ("safety_missing",))) if loose else model
    parts = Parts(whole, whole.matrix, search.raise_bound)
    tightening, rounder = Tightening(search, parts, share=0.15), Rounder(search, model)
    large = len(model.lines) >= LEAST_LINES
    if len(model.lines) > _TINY:
        until = clock.used() + _BOUND_SHARE * (1 - clock.used())
        polish = Once(*[partial(rounder.polished, search.best, search.fork_rng())] * large)
        enough = partial(tightening.converged, 4e-5 if large else 2e-6)
        workers.run([tightening, polish], lambda: search.within_gap() or enough() or clock.used() > until)
        tightening.resume()
    proving = Proving(search, parts, tightening.lp.with_all_cuts(), search.gap, share=0.3 if large else 2)
    tactics: list[Tactic] = [proving, WholeUnits(search, model, model.matrix, share=0.15 if large else 1)]
    if large and not loose:
        tactics += _at_scale(search, workers, model, tightening, rounder)
    workers.run([*tactics, *[tightening] * large], lambda: search.within_gap() or proving.exhausted)


def _at_scale(search: Search, workers: Workers, model: Model, tightening: Tightening, rounder: Rounder) -> list[Tactic]:
    root, speed = tightening.lp, tightening.seconds_an_iteration
    dives = Once(*(dive_job(search, root, rounder, speed, _DIVE_SHARE) for _ in range(workers.threads)))
    workers.run([dives], search.within_gap)
    sketching = FractionalUnits(search, model, share=1)
    return [sketching, Rounding(search, sketching, lambda: tightening.lp, rounder)]

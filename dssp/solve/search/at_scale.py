"""The search on a problem too large for SCIP alone: relax, dive, round, and then improve until the limit."""

from functools import partial

from dssp.model.builder.assembly import Model, build_model
from dssp.model.builder.service import DeficitName
from dssp.model.hedging.closing import lowest_price
from dssp.solve.heuristics.construction import Rounder, Rounding, is_hurried, polished
from dssp.solve.heuristics.neighbourhoods import FractionalUnits, WholeUnits
from dssp.solve.heuristics.rationing import Rationing, is_rationed
from dssp.solve.heuristics.repair import few_are_needy
from dssp.solve.heuristics.rescheduling import Rescheduling
from dssp.solve.lp.cutting_planes import NEARLY, PricedTightening, Tightening
from dssp.solve.lp.decomposition import Parts, Proving
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.lp.shortfall_bound import bound_shortfall
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Foremost, Once, Tactic, When, Workers
from dssp.solve.search.priorities import mend_deficits, serve_demand

# Shares of what is left of the limit when each stage begins.
_MENDING, _RELAXING, _DIVING, _SERVING = 0.12, 0.15, 0.3, 0.3
_FEW_LINES = 6_000
_MOST_THREADS = 4  # of one dive, as each adds a gradient to sum


def search_at_scale(search: Search, workers: Workers) -> None:
    polishing = Once(partial(polished, search, search.fork_rng()))
    if search.unproven():  # lot sizing mends most deficits, and a model that allows none is the tighter one
        workers.run([polishing], lambda: False)
        if few_are_needy(search, search.best):
            mend_deficits(search, workers, _MENDING)
    if search.clock.stopped():
        return
    model = build_model(search.service, search.rivals())
    prices = _deficit_prices(model) if any(model.allowance.spare.values()) else None
    parts = None if prices else Parts(model, model.matrix, search.raise_bound)
    tightening = PricedTightening(search, model, prices) if prices else Tightening(search, model, parts)
    rescheduling = Rescheduling(search, share=1)
    # On a small problem the calendar moves alone come close at once, so they do not wait for the relaxation.
    small = len(model.lines) < _FEW_LINES
    early: list[Tactic] = [When(lambda: not polishing.left, rescheduling)] * (small and workers.threads > 1)
    _relax(search, workers, tightening, [polishing, *early])
    root = tightening.lp
    rounder = Rounder(search, root)
    rationing: list[Tactic] = []
    if is_rationed(search, root):
        rationing = [Rationing(search, root)]
        _ration(search, workers, rationing[0], root)
    if not rationing or small or few_are_needy(search, search.best):
        if isinstance(tightening, PricedTightening) and is_hurried(search) and tightening.is_overpriced():
            tightening.adapt()  # after the dive there would be no time
        _dive(search, workers, rounder, tightening, early)
        serve_demand(search, workers, _SERVING)
    if search.clock.stopped():
        return
    if isinstance(tightening, PricedTightening):
        tightening.adapt()
        model = build_model(search.service, search.rivals())
    matrix = root.with_all_cuts() if parts else model.matrix
    proving = Proving(search, parts or Parts(model, matrix, search.raise_bound), matrix, search.gap, share=0.3)
    sketching = FractionalUnits(search, root.model, share=1)
    optional: dict[str, Tactic] = {
        "proving": proving,
        "fractional_units": sketching,
        "whole_units": WholeUnits(search, root.model, root.model.matrix, share=0.15),
    }
    tactics = [tactic for name, tactic in optional.items() if name not in search.without]
    tactics += [tightening, Rounding(search, sketching, rounder), rescheduling, *rationing]
    workers.run(tactics, lambda: search.is_over(proving.exhausted))


def _relax(search: Search, workers: Workers, tightening: Tightening, beside: list[Tactic]) -> None:
    until = search.clock.after(_RELAXING)

    def done() -> bool:
        return search.within_gap() or tightening.converged(NEARLY) or search.clock.used() > until

    workers.run([Foremost(tightening), *beside], done, finish=True)


def _ration(search: Search, workers: Workers, rationing: Tactic, root: Relaxation) -> None:
    first = Once(partial(bound_shortfall, search, root), *filter(None, [rationing.job()]))
    workers.run([first], lambda: False)


def _dive(search: Search, workers: Workers, rounder: Rounder, tightening: Tactic, beside: list[Tactic]) -> None:
    """One on each core that is left. In a hurry all cores share one, and the bound goes on while it is rounded."""
    count, threads = workers.threads - len(beside), 1
    if is_hurried(search) and workers.threads > 1:
        count, threads, beside = 1, min(workers.threads, _MOST_THREADS), [When(lambda: not rounder.diving, tightening)]
    dives = Once(*(rounder.dive(_DIVING, threads) for _ in range(0 if "dive" in search.without else count)))
    workers.run([dives, *beside], lambda: search.within_gap() or not dives.left, finish=bool(beside))


def _deficit_prices(model: Model) -> dict[DeficitName, float]:
    dearest = float(((model.lines.cost + 1e-9) / model.lines.on_time).max(initial=1))
    problem = model.problem
    need = lowest_price(problem, per_good_unit=True) @ (problem.outflow.sum(1) - problem.opening).clip(0)
    # While the money does not even cover demand, no price may draw it into safety stock.
    rationed = problem.formulation == "practical" and need > model.service.outline.most_spent.sum()
    return {"shortfall": 6 * dearest, "safety_missing": 0 if rationed else 1.5 * dearest}

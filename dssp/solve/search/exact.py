"""The least cost of a small problem: cuts, then branch and bound, with neighbourhoods beside it."""

from functools import partial

from dssp.model.builder.assembly import build_model
from dssp.model.builder.lines import Lines
from dssp.solve.heuristics.neighbourhoods import WholeUnits
from dssp.solve.lp.cutting_planes import Tightening
from dssp.solve.lp.decomposition import Parts, Proving
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Once, Tactic, Workers
from dssp.solve.search.priorities import serve_demand

_TINY = 100  # lines; SCIP proves these sooner than the relaxation is loaded
_FIRST_SHARE, _CUT_SHARE = 0.15, 0.15  # of the limit


def needs_cuts(lines: Lines) -> bool:
    return len(lines) > _TINY


def search_exactly(search: Search, workers: Workers) -> None:
    service, clock = search.service, search.clock
    heuristics = _first_plans(search, workers) if search.sizes_lots else []
    serve_demand(search, workers)
    if clock.stopped():
        return
    model = build_model(service, search.rivals())
    parts, matrix = Parts(model, model.matrix, search.raise_bound), model.matrix
    if needs_cuts(service.lines):
        tightening, until = Tightening(search, model, parts), clock.after(_CUT_SHARE)
        workers.run([tightening], lambda: search.within_gap() or clock.used() > until, finish=True)
        matrix = tightening.lp.with_all_cuts()
    proving = Proving(search, parts, matrix, search.gap, share=2)
    workers.run(
        [proving, WholeUnits(search, model, model.matrix, share=1), *heuristics],
        lambda: search.is_over(proving.exhausted),
    )


def _first_plans(search: Search, workers: Workers) -> list[Tactic]:
    """Lot sizing and calendar moves have a good plan long before SCIP does. Returns the tactics that go on."""
    from dssp.solve.heuristics.construction import polished
    from dssp.solve.heuristics.rescheduling import Rescheduling  # these need Numba, which is slow to import

    workers.run([Once(partial(polished, search, search.fork_rng()))], lambda: False)
    rescheduling, until = Rescheduling(search, share=0.7), search.clock.after(_FIRST_SHARE)
    workers.run([rescheduling], lambda: rescheduling.failures > 0 or search.clock.used() > until, finish=True)
    return [rescheduling]

"""The search on a problem too large for SCIP alone: relax, dive, round, and then improve until the limit."""

from dataclasses import dataclass
from functools import partial

from dssp.model.builder.assembly import build_model
from dssp.solve.heuristics.construction import Constructor, PeriodicRounding, is_hurried, polishing_job
from dssp.solve.heuristics.fix_and_optimise import FixAndOptimise, RelaxedFixAndOptimise
from dssp.solve.heuristics.rationing import Rationing, needs_rationing
from dssp.solve.heuristics.repair import has_few_short_items
from dssp.solve.heuristics.rescheduling import Rescheduling
from dssp.solve.lp.branch_and_bound import BranchAndBound
from dssp.solve.lp.cutting_planes import CostBound
from dssp.solve.lp.decomposition import Decomposition
from dssp.solve.lp.priced_bound import PricedBound, first_prices
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.lp.shortfall_bound import bound_shortfall
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Delayed, Method, Once, Urgent, Workers
from dssp.solve.search.facility_location import search_by_location
from dssp.solve.search.priorities import minimise_deficits


@dataclass(frozen=True)
class AtScaleParameters:
    """A share is one of what is left of the limit when its stage begins."""

    first_deficit_share: float = 0.12
    relaxation_share: float = 0.15
    dive_share: float = 0.3
    later_deficit_share: float = 0.3
    few_lines: int = 6_000
    """Below this, calendar moves alone come close at once, so they do not wait for the relaxation."""
    most_dive_threads: int = 4
    """Of one shared dive, as each thread adds a gradient to sum."""


PARAMETERS = AtScaleParameters()


def search_at_scale(search: Search, workers: Workers) -> None:
    polishing = Once(polishing_job(search))
    if search.preprocessed.problem.network.has_transfers:  # its relaxation starts from the plan
        workers.run([polishing])
    if search.unproven():  # lot sizing removes most deficits, and a model that allows none is the tighter one
        workers.run([polishing])
        if has_few_short_items(search, search.best) or not _uses_up_the_budget(search):
            minimise_deficits(search, workers, PARAMETERS.first_deficit_share, with_lot_sizing=True, while_easy=True)
    if not search.clock.stopped():
        _Stages(search, workers, polishing).run()


def _uses_up_the_budget(search: Search) -> bool:
    """In many weeks. Deficits are then a matter for rationing, and not for repairs."""
    is_used_up = search.best.paid.sum(0) >= 0.95 * search.preprocessed.summary.most_spent
    return bool(is_used_up.mean() > 0.25)


class _Stages:
    def __init__(self, search: Search, workers: Workers, polishing: Once) -> None:
        self._search = search
        self._workers = workers
        self._polishing = polishing
        self._model = build_model(search.preprocessed, search.rivals())
        self._parts: Decomposition | None = None
        self._cutting: CostBound | PricedBound
        if any(self._model.allowance.spare.values()):
            self._cutting = PricedBound(search, self._model, first_prices(self._model))
        else:
            self._parts = Decomposition(self._model, self._model.matrix.cost, search.raise_bound)
            self._cutting = CostBound(search, self._parts)
        self._rescheduling = Rescheduling(search, share=1)
        self._is_small = len(self._model.lines) < PARAMETERS.few_lines
        self._on_spare_core: list[Method] = []
        if self._is_small and workers.threads > 1:
            self._on_spare_core = [Delayed(self._rescheduling, lambda: not polishing.unfinished)]

    def run(self) -> None:
        search = self._search
        if self._parts:
            search_by_location(search, self._workers, self._model)
        if search.within_gap() or search.clock.stopped():
            return
        root = self._relax()
        constructor = Constructor(search, root)
        rationing = [self._ration(root)] if needs_rationing(search, root) else []
        if not rationing or self._is_small or has_few_short_items(search, search.best):
            self._dive(constructor)
            minimise_deficits(search, self._workers, PARAMETERS.later_deficit_share, with_lot_sizing=True)
        if not search.clock.stopped():
            self._improve(root, constructor, rationing)

    def _relax(self) -> Relaxation:
        is_late = self._search.clock.deadline(PARAMETERS.relaxation_share)

        def done() -> bool:
            return self._search.within_gap() or self._cutting.has_roughly_converged() or is_late()

        self._workers.run([Urgent(self._cutting), self._polishing, *self._on_spare_core], done, finish=True)
        return self._cutting.lp

    def _ration(self, root: Relaxation) -> Method:
        """A first rationed plan, and beside it a bound on the shortfall. Returns the method that goes on."""
        rationing = Rationing(self._search, root)
        jobs = [rationing.job()]
        if root.model.problem.formulation != "hedged":  # there the shortfall is that of a fill rate, and not reported
            jobs.append(partial(bound_shortfall, self._search, root))
        self._workers.run([Once(*filter(None, jobs))])
        return rationing

    def _dive(self, constructor: Constructor) -> None:
        """One on each core that is left. In a hurry all cores share one, and the bound goes on while it is rounded."""
        search = self._search
        beside = self._on_spare_core
        count = self._workers.threads - len(beside)
        threads = 1
        has_transfers = search.preprocessed.problem.network.has_transfers
        if is_hurried(search):
            if isinstance(self._cutting, PricedBound) and self._cutting.is_overpriced():
                self._cutting.adapt_prices()  # after the dive there would be no time
            if self._workers.threads > 1:
                count = 1
                threads = min(self._workers.threads, PARAMETERS.most_dive_threads)
                beside = [Delayed(self._cutting, lambda: not constructor.is_diving)]
                if has_transfers:  # there the bound is the further from its end, so it keeps a core
                    threads = min(self._workers.threads - 1, PARAMETERS.most_dive_threads)
                    beside = [self._cutting]
        # In a network every other dive keeps to the main routes, beginning with the first.
        on_main_routes = [has_transfers and number % 2 == 0 for number in range(count)]
        if has_transfers and not beside:  # those dives end sooner, and their cores then go on with the bound
            beside = [self._cutting]
        if "dive" not in search.without:
            dives = Once(*(constructor.diving_job(PARAMETERS.dive_share, threads, each) for each in on_main_routes))
            self._workers.run(
                [dives, *beside], lambda: search.within_gap() or not dives.unfinished, finish=bool(beside)
            )

    def _improve(self, root: Relaxation, constructor: Constructor, rationing: list[Method]) -> None:
        search = self._search
        if isinstance(self._cutting, PricedBound):
            self._cutting.adapt_prices()
        branching = self._branch_and_bound(root)
        in_fractions = RelaxedFixAndOptimise(search, root.model, share=1)
        optional: dict[str, Method] = {
            "branch_and_bound": branching,
            "relaxed_fix_and_optimise": in_fractions,
            "fix_and_optimise": FixAndOptimise(search, root.model, root.model.matrix, share=0.15),
        }
        methods = [method for name, method in optional.items() if name not in search.without]
        methods += [self._cutting, PeriodicRounding(search, in_fractions, constructor), self._rescheduling, *rationing]
        self._workers.run(methods, lambda: search.is_over(branching.exhausted))

    def _branch_and_bound(self, root: Relaxation) -> BranchAndBound:
        """Where deficits were priced, on a new model: without prices, and with only the deficits still in doubt."""
        search = self._search
        if self._parts:
            return BranchAndBound(search, self._parts, root.with_all_cuts(), search.gap, share=0.3)
        model = build_model(search.preprocessed, search.rivals())
        parts = Decomposition(model, model.matrix.cost, search.raise_bound)
        return BranchAndBound(search, parts, model.matrix, search.gap, share=0.3)

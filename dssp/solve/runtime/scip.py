"""SCIP, the exact solver, on a `Matrix`. No other module calls it directly."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import PY_SCIP_PARAMSETTING as SCIP_PARAMSETTING
from pyscipopt.scip import PY_SCIP_STAGE as SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from dssp.base.arrays import TOLERANCE, Floats
from dssp.model.builder.matrix import Matrix
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scaling import scaled

# A model with a good start gains from many cheap nodes, and not from SCIP's heavier machinery at each.
QUICK_NODES: dict[str, object] = {
    "presolving/maxrestarts": 0,
    "separating/maxrounds": 0,
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/inititer": 20,
    "conflict/enable": False,
}
_REPAIR_NODES = 50


@dataclass(frozen=True, eq=False)
class Outcome:
    x: Floats | None  # the best solution so far
    bound: float  # infinite if there is no solution at all
    finished: bool


class Scip:
    """A model that can be solved a number of nodes at a time, from any thread."""

    def __init__(self, matrix: Matrix, seed: int = 0, light: bool = False) -> None:
        """`light` switches off SCIP's heuristics, and most of its presolving and cuts."""
        self.model: Any = pyscipopt.Model()
        self.model.hideOutput()
        if light:
            self.model.setPresolve(SCIP_PARAMSETTING.FAST)
            self.model.setHeuristics(SCIP_PARAMSETTING.OFF)
            self.model.setSeparating(SCIP_PARAMSETTING.FAST)
            self.configure(QUICK_NODES | {"separating/maxroundsroot": 2})
        self.configure({"misc/catchctrlc": False, "randomization/randomseedshift": seed, "numerics/feastol": 1e-7})
        self._is_whole = matrix.integer
        self._scaled = scaled(matrix)
        self._variables = self._add_columns(self._scaled.matrix)
        self._add_rows(self._scaled.matrix)

    def configure(self, parameters: Mapping[str, object]) -> None:
        self.model.setParams(dict(parameters))

    def stop_within(self, money: float) -> None:
        """Stop once the best solution is proven within this amount of the optimum."""
        self.configure({"limits/absgap": money * self._scaled.cost_factor})

    def use_diving(self) -> None:
        """Switch on rounding and diving, since branching alone seldom gets as deep as whole packs on every line."""
        for name in ("simplerounding", "rounding", "zirounding", "oneopt"):
            self.configure({f"heuristics/{name}/freq": 1})
        for name in ("guideddiving", "fracdiving"):
            settings = {"freq": 10, "freqofs": 0, "maxlpiterofs": 2000}
            self.configure({f"heuristics/{name}/{key}": value for key, value in settings.items()})
        self.configure({"heuristics/shifting/freq": 10})

    def use_quick_nodes(self) -> None:
        """For a proof whose solutions come from elsewhere: all cuts at the root, and then nothing but branching."""
        self.configure(QUICK_NODES)
        self.model.setHeuristics(SCIP_PARAMSETTING.OFF)

    def start_from(self, x: Floats) -> None:
        """Offer a solution; SCIP ignores it if it is infeasible."""
        solution = self.model.createOrigSol()
        for variable, value in zip(self._variables, (x / self._scaled.unit).tolist(), strict=True):
            self.model.setSolVal(solution, variable, value)
        if self.model.getStage() == SCIP_STAGE.PROBLEM:
            self.model.addSol(solution)
        else:
            self.model.trySol(solution, printreason=False)

    def solve(self, clock: Clock, nodes: int | None = None) -> Outcome:
        """Go on for some more nodes, or to the end."""
        model = self.model
        has_begun = model.getStage() != SCIP_STAGE.PROBLEM
        nodes_so_far = model.getNTotalNodes() if has_begun else 0
        self.configure(
            {
                "limits/totalnodes": -1 if nodes is None else nodes_so_far + nodes,
                "limits/time": min(model.getSolvingTime() + clock.seconds_left(), 1e19),
            }
        )
        with clock.interrupting(self.interrupt):
            model.optimizeNogil()  # `optimize` would hold the GIL, and so block the other threads and the interrupt
        status = model.getStatus()
        if status in ("infeasible", "inforunbd"):
            return Outcome(None, np.inf, finished=True)
        bound = model.getDualbound() / self._scaled.cost_factor
        return Outcome(self._best_solution(), bound, finished=status in ("optimal", "gaplimit"))

    def interrupt(self) -> None:
        """SCIP refuses while it sets up a solve, and prints that it does. The clock asks again in a moment."""
        if self.model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            with suppress(Exception):  # the stage may just have changed, and PySCIPOpt raises nothing narrower
                self.model.interruptSolve()

    def _best_solution(self) -> Floats | None:
        if not self.model.getNSols():
            return None
        solution = self.model.getBestSol()
        x = np.array([self.model.getSolVal(solution, variable) for variable in self._variables]) * self._scaled.unit
        rounded: Floats = np.where(self._is_whole, np.round(x), x)
        return rounded

    def _add_columns(self, matrix: Matrix) -> list[Any]:
        kinds = np.where(matrix.integer, "I", "C")
        columns = zip(kinds.tolist(), matrix.low.tolist(), matrix.high.tolist(), matrix.cost.tolist(), strict=True)
        self.model.addObjoffset(matrix.offset)
        return [self.model.addVar("", kind, low, high, cost) for kind, low, high, cost in columns]

    def _add_rows(self, matrix: Matrix) -> None:
        """Expressions are built from dictionaries, as adding up terms in Python takes several times as long."""
        terms = [Term(variable) for variable in self._variables]
        entry_terms = [terms[column] for column in matrix.a.indices.tolist()]
        entry_values = matrix.a.data.tolist()
        starts = matrix.a.indptr.tolist()
        for row, (low, high) in enumerate(zip(matrix.row_low.tolist(), matrix.row_high.tolist(), strict=True)):
            if low == -np.inf and high == np.inf:
                continue
            entries = slice(starts[row], starts[row + 1])
            activity = Expr(dict(zip(entry_terms[entries], entry_values[entries], strict=True)))
            self.model.addCons(ExprCons(activity, low if low > -np.inf else None, high if high < np.inf else None))


def refined(matrix: Matrix, x: Floats, clock: Clock) -> Floats:
    """A solution near `x` that keeps every row, or `x` itself if it does so already.

    SCIP's feasibility tolerance is relative to a row's size, so among millions its answer is off by whole units.
    This is one step of iterative refinement: solve for a small correction to `x`, in which the same rows are small.
    """
    if matrix.admits(x, TOLERANCE / 2):
        return x
    quantities = np.flatnonzero(~matrix.integer | (matrix.high > 1))  # the 0-1 choices stay
    part, _ = matrix.restricted(quantities, x)
    centre = x[quantities]
    activity = part.a @ centre
    radius = 100 + 1e-5 * np.abs(centre).max(initial=0)
    around_centre = replace(
        part,
        row_low=part.row_low - activity,
        row_high=part.row_high - activity,
        low=np.maximum(part.low - centre, -radius),
        high=np.minimum(part.high - centre, radius),
        offset=0,
        size=None,
    )
    correction = Scip(around_centre.without_slack_rows()).solve(clock, _REPAIR_NODES).x
    corrected = x.copy()
    if correction is not None:
        corrected[quantities] += correction
    return corrected


def solver_version() -> str:
    model: Any = pyscipopt.Model()
    return f"SCIP {model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"

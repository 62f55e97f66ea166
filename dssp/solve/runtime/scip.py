"""SCIP on a `Matrix`."""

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
from dssp.solve.runtime.scaling import rescaled

# A neighbourhood is small and starts from a good plan, so branching pays there and SCIP's heavier machinery does not.
LIGHT: dict[str, object] = {
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 2,
    "separating/maxrounds": 0,
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/inititer": 20,
    "conflict/enable": False,
}


@dataclass(frozen=True, eq=False)
class Outcome:
    x: Floats | None
    bound: float  # infinite if there is no solution at all
    finished: bool


class Scip:
    """A model that can be solved a number of nodes at a time, from any thread."""

    def __init__(self, matrix: Matrix, seed: int = 0, light: bool = False, names: list[str] | None = None) -> None:
        self.model: Any = pyscipopt.Model()
        self.model.hideOutput()
        if light:
            self.model.setPresolve(SCIP_PARAMSETTING.FAST)
            self.model.setHeuristics(SCIP_PARAMSETTING.OFF)
            self.model.setSeparating(SCIP_PARAMSETTING.FAST)
        self.configure({"misc/catchctrlc": False, "randomization/randomseedshift": seed, "numerics/feastol": 1e-7})
        self.configure(LIGHT if light else {})
        self._whole = matrix.integer
        matrix, self._unit, self._scale = rescaled(matrix)
        columns = zip(*(each.tolist() for each in (matrix.integer, matrix.low, matrix.high, matrix.cost)), strict=True)
        self.variables = [
            self.model.addVar("", "I" if whole else "C", low, high, cost) for whole, low, high, cost in columns
        ]
        self.model.addObjoffset(matrix.offset)
        self._add_rows(matrix, names or [""] * len(matrix.row_low))

    def configure(self, parameters: Mapping[str, object]) -> None:
        self.model.setParams(dict(parameters))

    def stop_within(self, money: float) -> None:
        self.configure({"limits/absgap": money * self._scale})

    def with_diving(self) -> None:
        """Branching alone seldom gets as deep as a whole number for every line."""
        rounding = {f"heuristics/{name}/freq": 1 for name in ("simplerounding", "rounding", "zirounding", "oneopt")}
        diving = {"freq": 10, "freqofs": 0, "maxlpiterofs": 2000}
        dives = {
            f"heuristics/{name}/{key}": value
            for name in ("guideddiving", "fracdiving")
            for key, value in diving.items()
        }
        self.configure(rounding | dives | {"heuristics/shifting/freq": 10})

    def start_from(self, x: Floats) -> None:
        """Offer a solution; SCIP ignores it if it is infeasible."""
        solution = self.model.createOrigSol()
        for variable, value in zip(self.variables, (x / self._unit).tolist(), strict=True):
            self.model.setSolVal(solution, variable, value)
        if self.model.getStage() == SCIP_STAGE.PROBLEM:
            self.model.addSol(solution)
        else:
            self.model.trySol(solution, printreason=False)

    def solve(self, clock: Clock, nodes: int | None = None) -> Outcome:
        """Go on for some more nodes. `optimizeNogil` lets the clock interrupt it, and other threads run."""
        model = self.model
        begun = model.getStage() != SCIP_STAGE.PROBLEM
        limit = -1 if nodes is None else nodes + (model.getNTotalNodes() if begun else 0)
        seconds = min(clock.seconds_left() + model.getSolvingTime(), 1e19)
        self.configure({"limits/totalnodes": limit, "limits/time": seconds})
        with clock.interrupting(self.interrupt):
            model.optimizeNogil()
        status = model.getStatus()
        if status in ("infeasible", "inforunbd"):
            return Outcome(None, np.inf, True)
        return Outcome(self._best(), model.getDualbound() / self._scale, status in ("optimal", "gaplimit"))

    def interrupt(self) -> None:
        """SCIP refuses while it sets up a solve, and prints that it does. The clock asks again in a moment."""
        if self.model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            with suppress(Exception):  # the stage may just have changed, and PySCIPOpt raises nothing narrower
                self.model.interruptSolve()

    def _best(self) -> Floats | None:
        if not self.model.getNSols():
            return None
        solution = self.model.getBestSol()
        x = np.array([self.model.getSolVal(solution, variable) for variable in self.variables]) * self._unit
        values: Floats = np.where(self._whole, np.round(x), x)
        return values

    def _add_rows(self, matrix: Matrix, names: list[str]) -> None:
        terms = [Term(variable) for variable in self.variables]
        ends, values = matrix.a.indptr.tolist(), matrix.a.data.tolist()
        columns = [terms[column] for column in matrix.a.indices.tolist()]
        for name, first, end, low, high in zip(
            names, ends, ends[1:], matrix.row_low.tolist(), matrix.row_high.tolist(), strict=False
        ):
            if low > -np.inf or high < np.inf:
                row = Expr(dict(zip(columns[first:end], values[first:end], strict=True)))
                self.model.addCons(ExprCons(row, low if low > -np.inf else None, high if high < np.inf else None), name)


def mended(matrix: Matrix, x: Floats, clock: Clock) -> Floats:
    """Among millions, SCIP's answer is off by whole units. Counted from `x`, the same rows are small."""
    if matrix.admits(x, TOLERANCE / 2):
        return x
    free = np.flatnonzero(~matrix.integer | (matrix.high > 1))
    part, at = matrix.restricted(free, x)[0], x[free]
    activity, reach = part.a @ at, 100 + 1e-5 * np.abs(at).max(initial=0)
    low, high = np.maximum(part.low - at, -reach), np.minimum(part.high - at, reach)
    moved = replace(
        part,
        row_low=part.row_low - activity,
        row_high=part.row_high - activity,
        low=low,
        high=high,
        offset=0,
        size=None,
    )
    step, result = Scip(moved.without_slack_rows()).solve(clock, 50).x, x.copy()
    result[free] += 0 if step is None else step
    return result


def solver_version() -> str:
    model: Any = pyscipopt.Model()
    return f"SCIP {model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"

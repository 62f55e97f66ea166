"""Stock as the cuts see it, [product, period]: counted from the level that a plan is asked to keep."""

import numpy as np

from dssp.problem import Floats
from dssp.solve.model.assembly import Model
from dssp.solve.model.matrix import ABSENT, values_at


class Levels:
    def __init__(self, model: Model, x: Floats) -> None:
        problem, (level, deficit) = model.problem, model.demanded
        self.kept = np.maximum(level, 0)
        # Columns: what stock lacks of that level at the period's end, and what net stock lacked of it at its start.
        self.missing = np.where(self.kept > 0, deficit, ABSENT)
        owing = np.where(self.missing != ABSENT, self.missing, model.columns["backlog"])
        self.owing = np.pad(owing[:, :-1], ((0, 0), (1, 0)), constant_values=ABSENT)
        # The supply so far that reaches it at either end.
        self.at_end = problem.outflow.cumsum(1) + self.kept
        self.at_start = np.hstack([problem.opening[:, None], self.at_end[:, :-1]])
        self.owed = values_at(x, self.owing)
        self.surplus = model.values(x, "stock") + values_at(x, self.missing) - self.kept

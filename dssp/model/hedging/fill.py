"""The demand that a plan is expected to miss, over the whole belief. It holds for every formulation."""

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.hedging import errors, rules
from dssp.network.problem import Problem


def expected_missed(problem: Problem, level: Floats) -> Floats:
    """By [product, period], the units not met in their own week: those short at its end, less those short before.

    `level` is the planned net stock, before any write-off.
    """
    weeks, missed = rules.error_weeks(problem), np.zeros(level.shape)
    for rows, weekly in errors.weekly_errors(problem):
        error = errors.over_weeks(problem, rows, weekly, weeks[rows])
        followed = errors.with_lost_sales(problem, rows, weekly, error)
        earlier = errors.over_weeks(problem, rows, weekly, weeks[rows] - 1, before=1)
        owed = errors.expected_short(earlier, level[rows] + problem.demand[rows])
        # Where lost sales were followed path by path, nothing is owed from before.
        missed[rows] = errors.expected_short(followed, level[rows]) - owed * (followed == error).all(-1)
    return missed.clip(0, problem.demand)

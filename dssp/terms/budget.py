"""The most that is paid for goods in a period, after discounts."""

from dataclasses import replace

import numpy as np

from dssp.base.arrays import Floats
from dssp.network.problem import Problem
from dssp.terms.term import LimitTerm


class Budget(LimitTerm):
    name = "budget"
    measure = "paid"
    axis = "period"
    words = {"budget": "the budget"}

    def used(self, problem: Problem) -> bool:
        return bool(np.isfinite(problem.budget).any())

    def stated(self, problem: Problem) -> Floats:
        return problem.budget[None]

    def restated(self, problem: Problem, values: Floats) -> Problem:
        return replace(problem, budget=values[0])

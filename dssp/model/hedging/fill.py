"""The demand that a plan is expected to miss, over the whole belief. It holds for every formulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.model.hedging import delays, errors, pooling, rules
from dssp.network.problem import Problem


@dataclass(frozen=True, eq=False)
class Exposure:
    """The errors that the stock of some products must cover, [product, period, stratum]."""

    problem: Problem
    rows: slice
    weekly: Floats

    @cached_property
    def summed(self) -> Floats:
        """Over the weeks since the last order that can still help, with late deliveries and the sites that it feeds."""
        of_demand = errors.over_weeks(self.problem, self.rows, self.weekly, rules.error_weeks(self.problem)[self.rows])
        return self._with_the_rest(of_demand)

    def _with_the_rest(self, of_demand: Floats) -> Floats:
        if (pooled := pooling.pooled_errors(self.problem, self.rows)) is not None:
            of_demand = delays.independent_sum(of_demand, pooled)
        return delays.with_delays(self.problem, self.rows, of_demand)

    @cached_property
    def at_end(self) -> Floats:
        """Of net stock at the end of the week."""
        return errors.with_lost_sales(self.problem, self.rows, self.weekly, self.summed)

    @cached_property
    def _at_start(self) -> Floats:
        weeks = rules.error_weeks(self.problem)[self.rows] - 1
        of_demand = errors.over_weeks(self.problem, self.rows, self.weekly, weeks, before=1)
        return self._with_the_rest(of_demand)

    @cached_property
    def _may_be_owed(self) -> Mask:
        """Where lost sales were followed path by path, nothing is owed from before."""
        return np.asarray((self.at_end == self.summed).all(-1))

    def missed(self, level: Floats) -> Floats:
        """The units not met in their own week: those short at its end, less those that were short at its start."""
        demand = self.problem.demand[self.rows]
        owed = errors.expected_short(self._at_start, level + demand) * self._may_be_owed
        return (errors.expected_short(self.at_end, level) - owed).clip(0, demand)


def exposures(problem: Problem) -> Iterator[Exposure]:
    """For a run of products at a time, as all at once would take too much memory."""
    for rows, weekly in errors.weekly_errors(problem):
        yield Exposure(problem, rows, weekly)


def expected_missed(problem: Problem, level: Floats) -> Floats:
    """By [product, period]. `level` is the planned net stock, before any write-off."""
    missed = np.zeros(level.shape)
    for exposure in exposures(problem):
        missed[exposure.rows] = exposure.missed(level[exposure.rows])
    return missed

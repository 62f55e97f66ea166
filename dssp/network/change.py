"""What if some lines of a plan were larger or smaller, each by itself? Reasons are made from the answers."""

from dataclasses import dataclass
from functools import cached_property

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.network.limits import MEASURED_ON, Limit, Limits, Measure
from dssp.network.quantities import Quantities, trucks_for


@dataclass(frozen=True, eq=False)
class Change:
    plan: Quantities
    limits: Limits
    offer: Ints  # these two broadcast to the shape of all the rest
    period: Ints
    added: Floats  # units; below 0 if the line shrinks
    dearer: Floats  # what that adds to the order's value
    moved: Floats | None = None  # if it replaces another line of the product: that line's units
    freed: Floats | float = 0  # and the money that this frees in the same period

    @property
    def line(self) -> tuple[Ints, Ints]:
        return self.offer, self.period

    @cached_property
    def order(self) -> tuple[Ints, Ints]:
        return self.plan.problem.offer_supplier[self.offer], self.period

    @cached_property
    def product(self) -> Ints:
        return self.plan.problem.offer_product[self.offer]

    @cached_property
    def units(self) -> Floats:
        return self.plan.quantity[self.line] + self.added

    @cached_property
    def order_value(self) -> Floats:
        return self.plan.order_value[self.order] + self.dearer

    @cached_property
    def trucks(self) -> Floats:
        load = self.plan.load[self.order] + self._adds_to("load")
        return trucks_for(load, self.plan.problem.suppliers.truck_capacity[self.order])

    def loses(self, threshold: Floats) -> Mask:
        """Whether the order reaches this value [supplier, period] as planned, and would no longer."""
        least = threshold[self.order] - TOLERANCE
        return (least > 0) & (self.plan.order_value[self.order] >= least) & (self.order_value < least)

    def breaks(self, limit: Limit) -> Mask:
        """Whether the limit would be broken after the change."""
        problem = self.plan.problem
        row = {"offer": self.offer, "supplier": self.order[0], "product": self.product}[MEASURED_ON[limit.measure]]
        cell = limit.group(problem)[row], 0 if limit.over_horizon else self.period
        weight = 1 if limit.weight is None else limit.weight[row, self.period]
        usage = limit.usage(self.plan)[cell] + weight * self._adds_to(limit.measure)
        bound = limit.bound[cell]
        broken: Mask = (bound > 0) & (usage < bound - TOLERANCE) if limit.is_minimum else usage > bound + TOLERANCE
        return broken

    def _adds_to(self, measure: Measure) -> Floats:
        plan = self.plan
        match measure:
            case "units" | "stock":
                return self.added
            case "value":
                return self.dearer
            case "load":
                return self.added * plan.problem.unit_load[self.line]
            case "lines":
                return 1.0 * (self.units > 0) - (plan.quantity[self.line] > 0)
            case "paid":
                return self.dearer * plan.share_paid[self.order] - self.freed
            case "trucks":
                return self.trucks - plan.trucks[self.order]

"""The most stock of a product at the end of a period."""

from collections.abc import Mapping

import numpy as np

from dssp.base.arrays import TOLERANCE, Mask
from dssp.base.schema import NO_LIMIT, UNITS_LIMIT, Column
from dssp.network.change import Change
from dssp.terms.term import LimitTerm

COLUMN = Column("storage_capacity", UNITS_LIMIT, "The most stock at the end of a period.", NO_LIMIT, uncertain=True)


class StorageCapacity(LimitTerm):
    name = "storage_capacity"
    measure = "stock"
    axis = "product"
    words = {"storage": "the room in the store"}
    in_paper = True
    columns = {"products": (COLUMN,)}

    def stops(self, change: Change) -> Mapping[str, Mask]:
        """Units that are added stay in the store, so they need room in every period from their arrival on."""
        if change.moved is not None:  # the same goods come either way
            return {}
        problem = change.plan.problem
        capacity = change.limits[self.name].bound
        spare = np.where(capacity < problem.most_kept, capacity - change.plan.net, np.inf)
        spare_from_then_on = np.minimum.accumulate(spare[:, ::-1], axis=1)[:, ::-1]
        room = problem.at_arrival(spare_from_then_on, np.inf)[change.line]
        good = change.added * (1 - problem.offers.defect_rate[change.line])
        return {"storage": good > room + TOLERANCE}

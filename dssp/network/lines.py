"""The order lines that a model may use."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask, sum_by
from dssp.network.limits import Measure
from dssp.network.problem import in_units


@dataclass(frozen=True, eq=False)
class Lines:
    """One entry for each offer, period and price tier. In packs, a line is 0 or from `least` to `most`."""

    offer: Ints
    period: Ints
    supplier: Ints
    product: Ints
    arrival: Ints  # of the on-time share
    pack: Floats
    least: Floats
    most: Floats
    firm: Mask
    fixed: Floats  # the cost of having the line at all
    price: Floats  # this and the rest are for one pack
    cost: Floats  # with the penalties for its defective and late shares, and a transfer's holding on the way
    load: Floats
    on_time: Floats
    late: Floats  # all that comes later
    arrived: Floats  # [line, delay]: the good units that have come by so many periods after `arrival`

    def __len__(self) -> int:
        return len(self.offer)

    @property
    def lumpy(self) -> Mask:
        return (self.least > 1) | (self.pack > 1)

    def per_pack(self, measure: Measure) -> Floats:
        """What a pack adds to the units, the value or the load."""
        return {"units": self.pack, "value": self.price, "load": self.load}[measure]

    def delivered_by(self, period: Ints | int, which: Ints | None = None) -> Floats:
        """The good units that a pack of each line, or of some, has brought by the end of a period."""
        line = np.arange(len(self)) if which is None else which
        waited = period - self.arrival[line]
        return np.where(waited >= 0, self.arrived[line, waited.clip(0, self.arrived.shape[1] - 1)], 0.0)

    def take(self, which: Ints | Mask) -> "Lines":
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)})

    @staticmethod
    def joined(parts: Sequence["Lines"]) -> "Lines":
        return Lines(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Lines)))

    def quantity(self, packs: Floats, shape: tuple[int, ...]) -> Floats:
        """Units [offer, period]."""
        offers, periods = shape
        units = np.where(self.firm, packs * self.pack, in_units(packs, self.pack))
        return sum_by(self.offer * periods + self.period, units, offers * periods).reshape(shape)

    def packs(self, quantity: Floats) -> Floats:
        """The inverse of `quantity`; a line outside every tier's range is lost."""
        packs = np.round(quantity[self.offer, self.period] / self.pack)
        return np.where((packs >= self.least) & (packs <= self.most), packs, 0.0)

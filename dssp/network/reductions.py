"""The ways in which the model is made smaller or tighter. Each keeps an optimum only if the terms allow it."""

from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class Reductions:
    """Which reductions are safe. A term allows none unless it says so, and one is used only if all terms allow it."""

    # A line that meets all need, and alone passes every minimum and reward, can drop a pack and be no worse.
    surplus_packs: bool = False
    # An order that costs nothing and has no threshold counts as placed, with all the trucks that it could fill.
    free_orders: bool = False
    # Net stock moves only by whole packs, so it takes only values that lie a pack apart.
    stock_lattice: bool = False
    # A product's stock follows from its own lines, demand and departures, so the cuts and the lot sizing apply.
    single_item: bool = False

    def __and__(self, other: "Reductions") -> "Reductions":
        return Reductions(*(ours and theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))


ALL_REDUCTIONS = Reductions(surplus_packs=True, free_orders=True, stock_lattice=True, single_item=True)

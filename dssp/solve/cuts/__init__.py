"""Cutting planes: inequalities that every plan keeps, and that a point of the linear relaxation may break.

A separator takes the model and a point, and returns the rows that the point breaks. All of them rest on one stock
balance for each product or, in a network, each group of `stocks`. So they are used only where
`Preprocessed.reductions.single_item` holds.

Sources: Pochet and Wolsey, Production Planning by Mixed Integer Programming (2006), for lot sizing; Marchand and
Wolsey, "Aggregation and mixed integer rounding to solve MIPs", Operations Research 49 (2001), for rounding.
"""

from collections.abc import Callable, Collection

from dssp.base.arrays import Floats
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Matrix
from dssp.solve.cuts.contracts import contract_cuts
from dssp.solve.cuts.cover import cover_cuts
from dssp.solve.cuts.lot_sizing import band_cuts, lot_sizing_cuts
from dssp.solve.cuts.trucks import truck_cuts

Separator = Callable[[Model, Floats], Matrix]

SEPARATORS: tuple[Separator, ...] = (lot_sizing_cuts, band_cuts, contract_cuts, cover_cuts, truck_cuts)
_MOST_COLUMNS_FOR_TRUCK_CUTS = 6_000  # on larger models they move the bound by next to nothing


def separators_for(model: Model, without: Collection[str] = ()) -> list[Separator]:
    """Those that are valid for a model and worth their time."""
    if not model.preprocessed.reductions.single_item:
        return []
    chosen = [separator for separator in SEPARATORS if separator.__name__ not in without]
    if len(model.matrix.cost) > _MOST_COLUMNS_FOR_TRUCK_CUTS:
        return [separator for separator in chosen if separator is not truck_cuts]
    return chosen

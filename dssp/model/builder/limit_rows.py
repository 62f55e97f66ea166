"""The rows of the general limits: Σ weight × measure ≤ bound, or ≥ bound × used."""

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.model_builder import ModelBuilder
from dssp.network.limits import Limit, Measure
from dssp.network.rows import Amounts, is_present


def limit_rows(model: ModelBuilder) -> None:
    """It comes after the terms' own rows, since a discount changes what is paid."""
    for limit in model.summary.limits.general:
        if not _is_a_column_bound(limit):
            _add_rows(model, limit)


def _is_a_column_bound(limit: Limit) -> bool:
    """Whether the range of a line, or of the column of an order's trucks or of a stock, says it all."""
    if limit.pool is not None:
        return False
    return (
        (limit.measure == "units" and limit.is_on_each("offer"))
        or (limit.measure == "trucks" and limit.is_on_each("supplier"))
        or (limit.measure == "stock" and limit.is_on_each("product"))
    )


def _add_rows(model: ModelBuilder, limit: Limit) -> None:
    amounts = [_towards_bound(model, limit, each) for each in _measure(model, limit.measure)]
    if limit.is_minimum:
        where = (limit.bound > 0) & _has_columns(limit, amounts)
        row = model.add_rows(limit.name, where, low=0)
        model.add((row, _used(model, limit, where), -limit.bound))
    elif limit.axis == "supplier" and not limit.over_horizon and limit.pool is None:
        # With the order as a factor, a fraction of an order gets only that fraction of the room.
        row = model.add_rows(limit.name, limit.bound < _highest(model, limit, amounts), high=0)
        model.add((row, model.columns["order"], -limit.bound))
    else:
        row = model.add_rows(limit.name, limit.bound < _highest(model, limit, amounts), high=limit.bound)
    for each in amounts:
        model.add((row[each.row, each.period], each.column, each.coefficient))


def _measure(model: ModelBuilder, measure: Measure) -> list[Amounts]:
    """The columns that make up a measure."""
    lines = model.lines
    match measure:
        case "paid":
            return model.payments
        case "lines":
            return [Amounts(lines.offer, lines.period, model.columns["switch"], np.ones(1))]
        case "trucks" | "stock":
            return [Amounts.of_block(model.columns[measure], np.ones(1))]
        case "units" | "value" | "load":
            return [Amounts(lines.offer, lines.period, model.columns["packs"], lines.per_pack(measure))]


def _towards_bound(model: ModelBuilder, limit: Limit, amounts: Amounts) -> Amounts:
    """Those that are present, weighted, and with the bound's cell in place of the measure's."""
    broadcast = np.broadcast_arrays(*amounts)
    present = is_present(broadcast[2])
    row, period, column, coefficient = (each[present] for each in broadcast)
    if limit.weight is not None:
        coefficient = coefficient * limit.weight[row, period]
    return Amounts(limit.group(model.problem)[row], period * (not limit.over_horizon), column, coefficient)


def _has_columns(limit: Limit, amounts: list[Amounts]) -> Mask:
    found = np.zeros(limit.bound.shape, bool)
    for each in amounts:
        found[each.row, each.period] = True
    return found


def _highest(model: ModelBuilder, limit: Limit, amounts: list[Amounts]) -> Floats:
    """The weighted sum can be no more than this, so a bound above it needs no row."""
    high = model.upper_bounds()
    highest = np.zeros(limit.bound.shape)
    for each in amounts:
        np.add.at(highest, (each.row, each.period), each.coefficient.clip(0) * high[each.column])
    return highest


def _used(model: ModelBuilder, limit: Limit, where: Mask) -> Ints:
    """The 0-1 columns that are 1 wherever a minimum's group has a line."""
    if limit.axis == "supplier" and not limit.over_horizon:
        return model.columns["order"]
    assert limit.axis != "period"
    lines = model.lines
    used = model.add_block(f"{limit.name}_used", limit.axis, where, high=1, value=limit.is_used, kind="choice")
    of_line = used[limit.group(model.problem)[lines.offer], lines.period * (not limit.over_horizon)]
    row = model.add_rows(f"{limit.name}_used", is_present(of_line), high=0)
    model.add((row, model.columns["packs"], 1), (row, of_line, -lines.most))
    return used

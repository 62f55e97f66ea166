"""Where a product's lines all bring multiples of one amount, its net stock can only take values that far apart.

For slow movers that is most of what the relaxation does not know.
"""

from dataclasses import replace

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, any_in_row, ratio, sum_by
from dssp.model.builder.draft import Draft
from dssp.model.builder.service import Allowance, Service

_FINEST = 0.02  # of a week's demand; a finer step changes too little to be worth a row


def _steps(service: Service) -> Floats:
    """[product, 1]; 0 where there is no such amount."""
    problem, lines = service.problem, service.lines.take(~service.lines.firm)
    step = np.full(len(problem.opening), np.inf)
    np.minimum.at(step, lines.product, lines.on_time)
    multiple = lines.on_time / step[lines.product]
    uneven = sum_by(lines.product, lines.late + (np.abs(multiple - multiple.round()) > 1e-12 * multiple), len(step)) > 0
    uneven |= problem.loses_sales | any_in_row(np.isfinite(problem.most_kept)) | (problem.formulation == "paper")
    return np.where(uneven | np.isinf(step) | (step < _FINEST * problem.demand.mean(1)), 0, step)[:, None]


def _at_or_above(service: Service, step: Floats, level: Floats) -> Floats:
    base = service.committed.net
    return np.where(step > 0, base + step * np.ceil(ratio(level - base - TOLERANCE, step, 0)), level)


def rounded_up(service: Service, allowance: Allowance) -> Allowance:
    floor = _at_or_above(service, _steps(service), allowance.floor)
    return replace(
        allowance,
        floor=np.where(floor > allowance.floor + TOLERANCE, floor * (1 - 1e-12 * np.sign(floor)), allowance.floor),
    )


def around_zero(m: Draft) -> None:
    """If 0 lies between two of those values, there is either some stock or some backlog."""
    step = _steps(m.service)
    over = _at_or_above(m.service, step, np.zeros(m.everywhere.shape))
    share = ratio(over, step, 0)
    row = m.add_rows("around_zero", (m.allowance.floor < 0) & (share > 0.02) & (share < 0.98), low=over * (1 - 1e-9))
    m.add((row, m.columns["stock"], 1), (row, m.columns["backlog"], ratio(share, 1 - share, 0)))

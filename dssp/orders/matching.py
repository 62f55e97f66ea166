"""Which row of the open orders' export is which order that was known before."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.optimize import linear_sum_assignment

from dssp.base.names import fold_code

_NEVER = 1e6


@dataclass(frozen=True, eq=False)
class OpenOrder:
    """A row of an export, or a placed line that no export has shown yet. Quantities are in stock units."""

    supplier: str | None
    product: str
    quantity: float
    outstanding: float
    due_date: date
    order: str | None = None  # its number in the export
    order_date: date | None = None
    placed_order: str | None = None
    line: int | None = None
    exported: bool = True

    @property
    def numbers(self) -> set[str]:
        return {fold_code(number) for number in (self.order, self.placed_order) if number}


def match(
    rows: Sequence[OpenOrder], known: Sequence[OpenOrder], today: date, own_numbers: set[str]
) -> dict[OpenOrder, OpenOrder]:
    """For each row that is known, by its number or else by supplier, product and nearest due date.

    `known` holds the last export's other orders too, so that none of them is taken for an order placed since.
    A row with one of `own_numbers` is matched by that alone.
    """
    numbered: dict[tuple[str, str], list[OpenOrder]] = defaultdict(list)
    for each in known:
        for number in each.numbers:
            numbered[number, each.product].append(each)
    found: dict[OpenOrder, OpenOrder] = {}
    for row in rows:
        # There are several if the order has several offers of the product.
        if lines := [each for number in row.numbers for each in numbered.get((number, row.product), ())]:
            found[row] = _likest(
                row, [each for each in lines if len(lines) == 1 or each not in found.values()] or lines
            )
    taken = set(found.values())
    groups: dict[str, tuple[list[OpenOrder], list[OpenOrder]]] = defaultdict(lambda: ([], []))
    for row in (row for row in rows if row not in found and not row.numbers & own_numbers):
        groups[row.product][0].append(row)
    for each in (each for each in known if each not in taken and each.outstanding > 0):
        groups[each.product][1].append(each)
    return found | {row: each for own, others in groups.values() for row, each in _nearest(own, others, today)}


def _likest(row: OpenOrder, lines: list[OpenOrder]) -> OpenOrder:
    return min(lines, key=lambda each: (abs(each.quantity - row.quantity), abs(each.due_date - row.due_date)))


def _nearest(rows: list[OpenOrder], known: list[OpenOrder], today: date) -> Iterator[tuple[OpenOrder, OpenOrder]]:
    if rows and known:
        distances = np.array([[_distance(row, each, today) for each in known] for row in rows])
        pairs = zip(*linear_sum_assignment(distances), strict=True)
        yield from ((rows[row], known[each]) for row, each in pairs if distances[row, each] < _NEVER)


def _distance(row: OpenOrder, known: OpenOrder, today: date) -> float:
    """In weeks. An order that was in the export and is not due yet is most likely still there."""
    other_supplier = row.supplier and known.supplier and row.supplier != known.supplier
    older = row.order_date and known.order_date and row.order_date < known.order_date - timedelta(days=6)
    # An export that lists finished orders may bring up an old one at any time.
    done_before = not row.outstanding and known.order_date and row.due_date < known.order_date
    if other_supplier or older or done_before or (row.order and known.order):
        return _NEVER
    weeks, awaited = abs((row.due_date - known.due_date).days) / 7, known.due_date >= today
    # Some exports give only the rest of an order that has arrived in part.
    a_rest = known.exported and not awaited and row.quantity < known.outstanding
    unlike = 0 if abs(row.quantity - known.quantity) < 1e-6 else 0.5 if a_rest else 3
    if unlike and weeks > (8 if known.exported else 3):
        return _NEVER
    early = awaited and not known.exported and row.outstanding < row.quantity
    return weeks + unlike + 2 * early - (1.5 if awaited else 0.1) * known.exported

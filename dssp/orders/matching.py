"""Which row of the open orders' export is which order that was known before.

A row is an order if it has its number, or if both its quantity and its dates fit. Among the pairs that fit, the
assignment with the least distance is taken, since a firm may order the same quantity every week.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from scipy.optimize import linear_sum_assignment

from dssp.base.references import references_in
from dssp.orders.facts import OpenOrder, PlacedLine, erp_number, is_about

Matches = dict[OpenOrder, OpenOrder]  # for a row, the known order that it is

_NEVER = 1e6
_KEYED_IN_EARLY = 6  # days by which the ERP's order date may lie before dssp's
_KEYED_IN_LATE = 21
_KEYED_IN_AT_ONCE = 3
_POSTPONED = 8  # weeks by which a due date may have moved
_NEARBY = 3  # weeks between the due dates of an order and of a row that may be it, with another quantity


def match(rows: Sequence[OpenOrder], known: Sequence[OpenOrder], last_matches: Matches, today: date) -> Matches:
    """`known` holds the last export's other orders too, so that none of them is taken for an order placed since.

    `last_matches` are the rows of that export.
    """
    found = _unchanged(rows, last_matches) | _by_number(rows, known)
    taken = set(found.values())
    groups: dict[str, tuple[list[OpenOrder], list[OpenOrder]]] = defaultdict(lambda: ([], []))
    for row in rows:
        if row not in found:
            groups[row.product][0].append(row)
    for each in known:
        if each not in taken and not _is_settled(each):
            groups[each.product][1].append(each)
    for own_rows, candidates in groups.values():
        found.update(_nearest(own_rows, candidates, today))
    return found | _rest_of_matched_orders(rows, known, found)


def may_be(row: OpenOrder, line: PlacedLine, today: date) -> bool:
    """Whether a row that does not fit a placed line is still so like it that only the buyer can tell."""
    if not row.outstanding or not could_be_of(row.supplier, row.order, row.order_date, line):
        return False
    weeks = _weeks_between(row, line)
    if is_about(row.quantity, line.quantity):
        return weeks <= _POSTPONED
    may_be_the_rest = line.due_date <= today and row.quantity < line.quantity
    is_similar = line.quantity / 2 <= row.quantity <= 2 * line.quantity
    return weeks <= _NEARBY and (may_be_the_rest or is_similar)


def could_be_of(supplier: str | None, number: str | None, order_date: date | None, known: OpenOrder) -> bool:
    """Whether nothing that a row or a receipt says of its order rules out this one. The numbers did not match."""
    if supplier and known.supplier and supplier != known.supplier:
        return False
    if references_in(number) and (known.placed_order or references_in(known.order)):
        return False
    if not (order_date and known.order_date):
        return True
    if isinstance(known, PlacedLine) and known.erp_order_date:
        return order_date == known.erp_order_date
    days_later = (order_date - known.order_date).days
    return -_KEYED_IN_EARLY <= days_later <= _KEYED_IN_LATE if known.placed_order else days_later == 0


def has_other_number(number: str | None, known: OpenOrder) -> bool:
    sent_as = known.erp_order if isinstance(known, PlacedLine) else None
    return bool(erp_number(number) and (erp_number(known.order) or sent_as))


def _unchanged(rows: Sequence[OpenOrder], last_matches: Matches) -> Matches:
    """A row without a number that stands as it did last time is the order that it was then."""

    def cells(row: OpenOrder) -> tuple[object, ...]:
        return row.supplier, row.product, row.order, row.order_date, row.due_date, row.quantity

    before = defaultdict(list)
    for row, known in last_matches.items():
        before[cells(row)].append(known)
    # Of two that are alike, the one that is still awaited is the likelier.
    for alike in before.values():
        alike.sort(key=lambda known: known.outstanding)
    return {row: before[cells(row)].pop() for row in rows if not row.order and before[cells(row)]}


def _by_number(rows: Sequence[OpenOrder], known: Sequence[OpenOrder]) -> Matches:
    numbered: dict[tuple[str, str], list[OpenOrder]] = defaultdict(list)
    for each in known:
        for number in each.numbers:
            numbered[number, each.product].append(each)
    found: Matches = {}
    taken: set[OpenOrder] = set()
    for row in rows:
        lines = next(filter(None, (numbered.get((number, row.product)) for number in row.numbers)), [])
        # A store that was started anew gives out bare numbers that the export already had.
        lines = [each for each in lines if not each.placed_order] or lines
        # There are several if the order has several offers of the product.
        if lines := [each for each in lines if each not in taken] or lines:
            found[row] = _likest(row, lines)
            taken.add(found[row])
    # A row with the reference disproves what was only inferred of another.
    proven = {each: erp_number(row.order) for row, each in found.items() if references_in(row.order)}
    return {
        row: each
        for row, each in found.items()
        if references_in(row.order) or proven.get(each, erp_number(row.order)) == erp_number(row.order)
    }


def _likest(row: OpenOrder, lines: list[OpenOrder]) -> OpenOrder:
    return min(lines, key=lambda each: (abs(each.quantity - row.quantity), abs(each.due_date - row.due_date)))


def _is_settled(known: OpenOrder) -> bool:
    """Only its number can bring it back."""
    return isinstance(known, PlacedLine) and (known.marked or known.arrived_on is not None)


def _nearest(rows: list[OpenOrder], known: list[OpenOrder], today: date) -> Iterator[tuple[OpenOrder, OpenOrder]]:
    if not (rows and known):
        return
    # An ERP may hold an order's two offers of one product as one row.
    in_order: dict[str | None, float] = defaultdict(float)
    for each in known:
        in_order[each.placed_order] += each.quantity
    distances = np.array([[_distance(row, each, in_order[each.placed_order], today) for each in known] for row in rows])
    for row, column in zip(*linear_sum_assignment(distances), strict=True):
        if distances[row, column] < _NEVER:
            yield rows[row], known[column]


def _distance(row: OpenOrder, known: OpenOrder, in_order: float, today: date) -> float:
    """In weeks, with more for each thing that speaks against the pair."""
    # An export that lists finished orders may bring up an old one at any time.
    was_done_before = not row.outstanding and known.order_date and row.due_date < known.order_date
    if was_done_before or not could_be_of(row.supplier, row.order, row.order_date, known):
        return _NEVER
    if known.exported:
        return _from_last_export(row, known, today)
    if has_other_number(row.order, known):
        return _NEVER
    return _from_placed_line(row, known, in_order)


def _from_last_export(row: OpenOrder, known: OpenOrder, today: date) -> float:
    """An order that was in the export and is not due yet is most likely still there."""
    weeks = _weeks_between(row, known)
    is_awaited = known.due_date >= today
    is_as_large = is_about(row.quantity, known.quantity) or is_about(row.quantity, known.outstanding)
    has_same_date = not weeks or (row.order_date is not None and row.order_date == known.order_date)
    if has_other_number(row.order, known) or not known.outstanding:
        return weeks + 0.5 if is_as_large and has_same_date else _NEVER  # it was renumbered, or left out by a slip
    # Some exports give only the rest of an order that has arrived in part.
    is_rest = not is_awaited and row.quantity < known.outstanding
    if weeks > _POSTPONED or not (is_as_large or has_same_date):
        return _NEVER
    unlike = 0 if is_as_large else 0.5 if is_rest else 3
    return weeks + unlike - (0.9 if is_awaited else 0.1)


def _from_placed_line(row: OpenOrder, line: OpenOrder, in_order: float) -> float:
    sizes = (row.quantity, row.quantity + (row.in_receipts or 0))
    misfits = [abs(size / own - 1) for size in sizes for own in (line.quantity, in_order) if is_about(size, own)]
    weeks = _weeks_between(row, line)
    days_apart = abs((row.order_date - line.order_date).days) if row.order_date and line.order_date else None
    was_ordered_then = days_apart is not None and days_apart <= _KEYED_IN_AT_ONCE
    if not misfits or weeks > (_POSTPONED if was_ordered_then else 1):
        return _NEVER
    # A quantity that was rounded leaves no room for other dates as well.
    if min(misfits) > 1e-6 and (days_apart if days_apart is not None else weeks):
        return _NEVER
    return weeks + (days_apart or 0) / 7 + 10 * min(misfits) + (0 if line.outstanding else 0.5)


def _rest_of_matched_orders(rows: Sequence[OpenOrder], known: Sequence[OpenOrder], found: Matches) -> Matches:
    """An ERP's order that holds most of a placed order's lines is that order, even where a quantity was changed."""
    lines = Counter(each.placed_order for each in known)
    fitting = Counter((erp_number(row.order), each.placed_order) for row, each in found.items())
    placed_as = {
        number: order for (number, order), count in fitting.items() if number and order and count > lines[order] / 2
    }
    taken = set(found.values())
    free = {(each.placed_order, each.product): each for each in known if each.placed_order and each not in taken}
    pairs = ((row, free.get((placed_as.get(erp_number(row.order), ""), row.product))) for row in rows)
    return {row: line for row, line in pairs if line and row not in found}


def _weeks_between(row: OpenOrder, known: OpenOrder) -> float:
    return abs((row.due_date - known.due_date).days) / 7

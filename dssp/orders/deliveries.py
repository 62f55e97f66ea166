"""Each order line with its rows in the export and its receipts, and what has come that the export does not yet show."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import accumulate, combinations
from math import isclose

from dssp.orders.facts import Facts, OpenOrder, PlacedLine, Receipt, is_about, numbers_in
from dssp.orders.matching import Matches, could_be_of, has_other_number, match

_MOST_PARTS = 3  # of an order, among receipts that do not name it
_MOST_CANDIDATES = 8
_EARLY = timedelta(days=6)  # a receipt with no number and no dates that came sooner may be the week before's order


@dataclass(eq=False)
class TrackedLine:
    """One product on one order, whether or not it was placed through dssp."""

    known: OpenOrder | None  # the placed line, or what the last plan counted; None if the export is first to show it
    rows: list[OpenOrder] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)

    @property
    def head(self) -> OpenOrder:
        return self.known or self.rows[0]

    @property
    def in_export(self) -> float:
        return sum(row.outstanding for row in self.rows)

    @property
    def received(self) -> float:
        """A return does not open an order again, unless the export says so."""
        return sum(max(receipt.quantity, 0) for receipt in self.receipts)

    @property
    def last_receipt(self) -> date | None:
        return max((receipt.received_date for receipt in self.receipts if receipt.quantity > 0), default=None)

    @property
    def ordered(self) -> float:
        """The most that is known to have been ordered."""
        in_rows = sum(row.quantity for row in self.rows)
        known = self.known
        return max(in_rows, known.quantity, known.outstanding + (known.in_receipts or 0)) if known else in_rows


def track(lines: Sequence[PlacedLine], facts: Facts) -> tuple[list[TrackedLine], list[Receipt]]:
    """Every line that is known, and the receipts that belong to none."""
    known, last_matches = _known_before(lines, facts)
    rows = _with_receipts(facts.rows, facts.receipts)
    found = match(rows, known, last_matches, facts.today)

    tracked = {each: TrackedLine(each) for each in known}
    for row, each in found.items():
        tracked[each].rows.append(row)
    new = [TrackedLine(None, own) for own in _by_order(row for row in rows if row not in found)]
    every = [*tracked.values(), *new]
    return every, _share_out_receipts(every, facts)


def _known_before(lines: Sequence[PlacedLine], facts: Facts) -> tuple[list[OpenOrder], Matches]:
    """The placed lines and the last export's other orders, and which of them each row of that export was."""
    last_rows = [row for row in facts.last_rows if row.exported]
    order_dates = {(row.placed_order, row.line): row.order_date for row in last_rows}
    in_book = {}
    for line in lines:
        key = (line.placed_order, line.line)
        in_book[key] = replace(line, erp_order_date=order_dates.get(key))

    known: list[OpenOrder] = [*in_book.values()]
    last_matches: Matches = {row: own for row in last_rows if (own := in_book.get((row.placed_order, row.line)))}
    for others in _by_order([row for row in last_rows if row not in last_matches]):
        known.append(_as_one(others))
        last_matches |= dict.fromkeys(others, known[-1])
    return known, last_matches


def _share_out_receipts(lines: list[TrackedLine], facts: Facts) -> list[Receipt]:
    """By the surest sign first. Returns those that are left over."""
    by_product: dict[str, tuple[list[TrackedLine], list[Receipt]]] = defaultdict(lambda: ([], []))
    for line in sorted(lines, key=_first_to_be_served):
        by_product[line.head.product][0].append(line)
    for receipt in sorted(facts.receipts, key=lambda each: each.received_date):
        by_product[receipt.product][1].append(receipt)
    spare = []
    for own_lines, receipts in by_product.values():
        if receipts:
            left = _by_dates(own_lines, _by_number(own_lines, receipts))
            spare += _by_quantity(own_lines, left, facts)
    for line in lines:
        line.receipts.sort(key=lambda each: each.received_date)
    return spare


def come_since_export(line: TrackedLine, facts: Facts) -> float:
    """The units that the receipts show and the export's rows still await, because the export is the older of the two.

    That is so if what the export takes to have come is just what the receipts show up to some day. If the two tell
    different stories, as after a change of quantity, the export wins.
    """
    if facts.is_live or not line.receipts:
        return 0
    if line.known:
        receipts = line.receipts
        known = line.known
        ordered = known.outstanding + known.in_receipts if known.exported and known.in_receipts is not None else None
        ordered = ordered or line.ordered
    else:
        # The order may have had earlier lots that the export no longer lists.
        receipts = of_this_lot(line)
        ordered = line.ordered
        if not (facts.states_received or any(receipt.ordered == ordered for receipt in receipts)):
            return 0
    come_by_export = ordered - line.in_export
    with_rejects = [0, *accumulate(receipt.quantity for receipt in receipts)]
    accepted = [0, *accumulate(receipt.quantity - receipt.rejected for receipt in receipts)]
    for count in reversed(range(len(with_rejects))):
        if any(isclose(sums[count], come_by_export, abs_tol=1e-6) for sums in (with_rejects, accepted)):
            return min(max(with_rejects[-1] - with_rejects[count], 0), line.in_export)
    return 0


def of_this_lot(line: TrackedLine) -> list[Receipt]:
    """The receipts that are for the very dates of the export's rows."""
    days = {row.due_date for row in line.rows}
    return [
        receipt
        for receipt in line.receipts
        if (receipt.due_date in days if receipt.due_date else receipt.received_date >= min(days) - _EARLY)
    ]


def may_be_for(receipt: Receipt, known: OpenOrder) -> bool:
    """Whether nothing rules out that a receipt whose number matched no order is for this one."""
    is_in_time = not known.order_date or receipt.received_date >= known.order_date
    is_marked_off = isinstance(known, PlacedLine) and known.marked and known.state != "received"
    return (
        receipt.quantity > 0
        and is_in_time
        and not is_marked_off
        and could_be_of(receipt.supplier, receipt.order, receipt.order_date, known)
    )


def _first_to_be_served(line: TrackedLine) -> tuple[bool, bool, date]:
    """The receipts go to the oldest order first, but last to one that the export still awaits or that fell through."""
    fell_through = isinstance(line.known, PlacedLine) and line.known.state in ("closed", "cancelled")
    return fell_through, line.in_export > 0, line.head.due_date


def _by_number(lines: list[TrackedLine], receipts: list[Receipt]) -> list[Receipt]:
    numbered = defaultdict(list)
    for line in sorted(lines, key=lambda each: (not each.rows, each.head.due_date)):
        for number in {*line.head.numbers, *(number for row in line.rows for number in row.numbers)}:
            numbered[number].append(line)
    left = []
    for receipt in receipts:
        own = next(filter(None, map(numbered.get, numbers_in(receipt.order))), [])
        # A store that was started anew gives out numbers that old receipts have.
        own = [line for line in own if not _is_before(receipt, line.head)]
        if own:
            _fill(own, receipt)
        else:
            left.append(receipt)
    return left


def _is_before(receipt: Receipt, known: OpenOrder) -> bool:
    return bool(known.placed_order and known.order_date and receipt.received_date < known.order_date)


def _fill(lines: list[TrackedLine], receipt: Receipt) -> None:
    """An order with two offers of a product may get both in one receipt."""
    for line in lines[:-1]:
        room = line.ordered - line.received
        if receipt.quantity <= room:
            line.receipts.append(receipt)
            return
        if room > 0:
            line.receipts.append(replace(receipt, quantity=room, rejected=0))
            receipt = replace(receipt, quantity=receipt.quantity - room)
    lines[-1].receipts.append(receipt)


def _by_dates(lines: list[TrackedLine], receipts: list[Receipt]) -> list[Receipt]:
    """A receipt that repeats an order's date is for that order, also if it brings only a part."""
    dated: dict[tuple[str, date | None], list[TrackedLine]] = defaultdict(list)
    for line in lines:
        for each in (line.head, *line.rows):
            dated["ordered", each.order_date].append(line)
            dated["due", each.due_date].append(line)
    left = []
    for receipt in receipts:
        same_due = dated.get(("due", receipt.due_date), [])
        same_day = dated.get(("ordered", receipt.order_date), []) if receipt.order_date else same_due
        fitting = [line for line in same_day if _has_room_for(line, receipt)]
        if fitting:
            best = min(fitting, key=lambda line: (not _completes(line, receipt.quantity), line not in same_due))
            best.receipts.append(receipt)
        else:
            left.append(receipt)
    return left


def _has_room_for(line: TrackedLine, receipt: Receipt) -> bool:
    if not may_be_for(receipt, line.head) or any(has_other_number(receipt.order, each) for each in line.rows):
        return False
    if has_other_number(receipt.order, line.head):
        return not line.rows and _completes(line, receipt.quantity)  # it was renumbered
    is_too_much = line.received + receipt.quantity > line.ordered and not _completes(line, receipt.quantity)
    return line.known is None or not is_too_much  # a new row may give only the rest


def _completes(line: TrackedLine, quantity: float) -> bool:
    return is_about(line.received + quantity, line.ordered)


def _by_quantity(lines: list[TrackedLine], receipts: list[Receipt], facts: Facts) -> list[Receipt]:
    """Receipts that bring what an order still lacked, at about its time, are for that order.

    Exact sums are shared out first, so that no order takes another's receipt for a rounding. A quantity alone is too
    little to overrule a fresh export, so an order that is still in it takes only what the export has as come.
    """
    left = list(receipts)

    def claim(line: TrackedLine, units: float, fits: Callable[[float, float], bool]) -> None:
        if not left or units < line.received or fits(line.received, units):
            return
        possible = [each for each in left if _is_at_its_time(each, line) and (fits is isclose or not each.order_date)]
        for chosen in _selections(possible):
            if fits(line.received + sum(each.quantity for each in chosen), units):
                line.receipts += chosen
                for receipt in chosen:
                    left.remove(receipt)
                return

    known = [line for line in lines if line.known]
    for line in known:
        claim(line, line.ordered - line.in_export, isclose)
    for line in known:
        if not line.in_export:
            claim(line, line.ordered, is_about)
        elif facts.is_export_unchanged:
            claim(line, line.ordered, isclose)
    return left


def _is_at_its_time(receipt: Receipt, line: TrackedLine) -> bool:
    known = line.head
    arrived_on = known.arrived_on if isinstance(known, PlacedLine) and not known.marked else None
    return (
        known.due_date - _EARLY <= receipt.received_date <= (arrived_on or date.max)
        and may_be_for(receipt, known)
        and not any(has_other_number(receipt.order, each) for each in (known, *line.rows))
    )


def _selections(receipts: list[Receipt]) -> Iterator[tuple[Receipt, ...]]:
    """The ways in which one order may have come: whole before in parts, and the earliest first."""
    for parts in range(1, _MOST_PARTS + 1):
        for chosen in combinations(receipts[:_MOST_CANDIDATES], parts):
            if len({(each.order, each.order_date) for each in chosen}) == 1:
                yield chosen


def _with_receipts(rows: Sequence[OpenOrder], receipts: Sequence[Receipt]) -> list[OpenOrder]:
    """A row that gives only the rest of an order fits that order once its receipts are added."""
    units: dict[tuple[object, ...], float] = defaultdict(float)
    for receipt in receipts:
        units[receipt.product, numbers_in(receipt.order) or (receipt.supplier, receipt.order_date)] += receipt.quantity
    return [
        replace(row, in_receipts=units.get((row.product, row.numbers or (row.supplier, row.order_date or date.min))))
        for row in rows
    ]


def _by_order(rows: Iterable[OpenOrder]) -> list[list[OpenOrder]]:
    """An order may have several rows of a product, one for each lot. A row without a number stands alone."""
    groups = defaultdict(list)
    for row in rows:
        groups[row.product, row.numbers or row].append(row)
    return list(groups.values())


def _as_one(rows: list[OpenOrder]) -> OpenOrder:
    return replace(
        min(rows, key=lambda row: row.due_date),
        quantity=sum(row.quantity for row in rows),
        outstanding=sum(row.outstanding for row in rows),
        in_receipts=next((row.in_receipts for row in rows if row.in_receipts is not None), None),
        placed_order=None,
        line=None,
    )

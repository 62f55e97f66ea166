"""This week's exports and receipts against the order book, so that each order counts exactly once.

Only facts end an order: a receipt, the export, the buyer's mark, or its day having passed. The stock level is none.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

from dssp.base.findings import Notice
from dssp.base.labels import Labels
from dssp.base.names import fold_code
from dssp.base.settings import monday_of
from dssp.orders.deliveries import TrackedLine, come_since_export, may_be_for, of_this_lot, track
from dssp.orders.facts import LONG_AGO, Facts, OpenOrder, PlacedLine, is_about, numbers_in
from dssp.orders.matching import may_be
from dssp.orders.messages import Messages, Remark

_TIME_TO_KEY_IN = timedelta(weeks=2)
_RECEIPTS_KEPT_UP = timedelta(weeks=4)  # receipts that end longer before an order are an old export, and cannot tell


@dataclass
class Reconciled:
    orders: list[OpenOrder] = field(default_factory=list)  # all that count, exported or not
    states: list[dict[str, object]] = field(default_factory=list)  # rows of order_states
    notices: list[Notice] = field(default_factory=list)
    overruled: list[tuple[OpenOrder, OpenOrder]] = field(default_factory=list)  # a row as exported, and as it counts

    def __add__(self, other: "Reconciled") -> "Reconciled":
        return Reconciled(
            self.orders + other.orders,
            self.states + other.states,
            self.notices + other.notices,
            self.overruled + other.overruled,
        )

    def with_overdue_settled(self, notices: Iterable[Notice]) -> list[Notice]:
        """Reading the export has called every overdue row one to chase, also those that may have come."""
        quiet = [exported for exported, _ in self.overruled] + [row for row in self.orders if not row.is_chased]
        settled = {(row.product, row.supplier, row.outstanding) for row in quiet}
        numbers = {(row.product, row.supplier, row.outstanding): row.placed_order for row in self.orders}
        kept = []
        for notice in notices:
            row = (notice.product or "", notice.supplier, notice.quantity or 0)
            if notice.kind != "overdue_order":
                kept.append(notice)
            elif row not in settled:
                kept.append(replace(notice, cause=numbers.get(row)))
        return kept


def reconciled(lines: Sequence[PlacedLine], facts: Facts, labels: Labels) -> Reconciled:
    """`lines` are the book's that are live or have lately ended, as they stood on the run's day."""
    return _Reconciliation(lines, facts, labels).result()


class _Reconciliation:
    def __init__(self, lines: Sequence[PlacedLine], facts: Facts, labels: Labels) -> None:
        self._facts = facts
        self._today = facts.today
        self._site_codes = labels.site_codes
        self._tracked, spare = track(lines, facts)
        self._result = Reconciled()
        self._stale_rows: list[OpenOrder] = []  # that a new export would hardly show as they are
        self._messages = Messages(lines, labels, facts.today)

        self._of_product = defaultdict(list)
        for each in self._tracked:
            self._of_product[each.head.product].append(each)
        self._spare_receipts = defaultdict(list)
        for receipt in spare:
            self._spare_receipts[receipt.product].append(receipt)
        self._unnamed_receipts: dict[tuple[str | None, str], date] = {  # the last that does not say what it is for
            (supplier, each.product): each.received_date
            for each in sorted(facts.receipts, key=lambda each: each.received_date)
            for supplier in (each.supplier, None)
            if not (each.order or each.order_date or each.due_date)
        }
        self._orders_in_export = {each.head.placed_order for each in self._tracked if each.rows}

    def result(self) -> Reconciled:
        for each in self._tracked:
            line = each.known if isinstance(each.known, PlacedLine) else None
            if each.rows:
                counted = self._count_rows(each, line)
                if line and not line.marked:
                    self._follow_export(line, each, counted)
            elif line and not line.marked:
                self._without_row(line, each)
        if self._stale_rows and self._facts.same_export_since:
            self._result.notices.append(
                self._messages.unchanged_export(self._stale_rows, self._facts.same_export_since)
            )
        self._result.notices += self._messages.notices()
        for state in self._result.states:
            state["question"] = self._messages.question_on(state["order"], state["line"])
        return self._result

    # The export's rows

    def _count_rows(self, tracked: TrackedLine, line: PlacedLine | None) -> list[OpenOrder]:
        """They count as they stand, less what the receipts show to have come since the export was made."""
        come = come_since_export(tracked, self._facts)
        # A delivery that falls short by a rounding is the last.
        left = tracked.in_export if come and is_about(tracked.received, tracked.ordered) else come
        known_to_have_come = self._known_to_have_come(tracked, left)
        promised = line.promised_date if line else None
        counted: list[OpenOrder] = []
        for row in sorted(tracked.rows, key=lambda each: each.due_date):
            taken = min(left, row.outstanding)
            left -= taken
            due = promised if promised and row.due_date < self._today <= promised else row.due_date
            own = replace(
                row,
                outstanding=row.outstanding - taken,
                due_date=due,
                placed_order=line.placed_order if line else None,
                line=line.line if line else None,
                in_receipts=None if counted else known_to_have_come,
            )
            if own.outstanding and self._may_have_come(own, tracked, line):
                own = replace(own, is_chased=False)
            if taken or due != row.due_date:
                self._result.overruled.append((row, own))
            if taken:
                self._messages.add(Remark.COME_SINCE_EXPORT, replace(own, outstanding=taken))
                if self._facts.is_export_unchanged:
                    self._stale_rows.append(replace(own, outstanding=row.outstanding))
            if taken and own.outstanding and own.is_chased and due < monday_of(self._today):
                self._messages.add(Remark.REST_OVERDUE, own)
            counted.append(own)
        self._result.orders += counted
        return counted

    def _known_to_have_come(self, tracked: TrackedLine, since_export: float) -> float | None:
        """With what is outstanding it makes the whole order, by which the next run judges its export."""
        if self._facts.receipts_until is None:
            return None
        known = tracked.known
        before = known.outstanding + known.in_receipts if known and known.in_receipts is not None else 0
        by_export = max(before, known.quantity if known and known.placed_order else 0) - tracked.in_export
        return max(by_export + since_export, tracked.received, 0)

    def _may_have_come(self, row: OpenOrder, tracked: TrackedLine, line: PlacedLine | None) -> bool:
        """If so, the buyer is told why, and is not told to chase it."""
        facts = self._facts
        if line and line.marked and line.state != "closed":
            self._messages.add(Remark.MARKED_BUT_EXPORTED, row, state=line.state)
            return True
        if row.due_date >= self._today or facts.is_live:
            return False

        since = facts.same_export_since
        was_seen_overdue = since and row.due_date < since and since >= monday_of(self._today)
        may_be_in_receipts = self._unnamed_receipts.get((row.supplier, row.product), date.min) >= (since or date.max)
        do_receipts_tell = facts.receipts_until is not None and not (facts.same_stock_since or may_be_in_receipts)
        if facts.is_export_unchanged and not (was_seen_overdue or do_receipts_tell):
            self._stale_rows.append(row)
            return True

        is_new_rest = tracked.known is None and not facts.states_received
        if is_new_rest and is_about(sum(each.quantity for each in of_this_lot(tracked)), row.outstanding):
            self._messages.add(Remark.REST_OR_RECEIVED, row)
            return True
        return False

    def _follow_export(self, line: PlacedLine, tracked: TrackedLine, rows: list[OpenOrder]) -> None:
        """The export wins on quantity and date."""
        outstanding = sum(row.outstanding for row in rows)
        due = min(row.due_date for row in rows if row.outstanding or not outstanding)
        seen = replace(line, outstanding=outstanding, due_date=due, order=rows[0].order)
        has_begun = tracked.received > 0 or any(row.outstanding < row.quantity for row in rows)
        if outstanding:
            has_shrunk = line.exported and outstanding < line.outstanding and self._facts.receipts_until is None
            is_part = has_begun or has_shrunk or line.state == "part_received"
            self._record(seen, "part_received" if is_part else "open")
        elif not has_begun:
            self._end(seen, "closed")  # all of it was cancelled
        elif not line.arrived_on:
            self._record(seen, "received", tracked.last_receipt or self._day_of_arrival(seen))
        if outstanding and not line.exported and not set(line.numbers) & set(rows[0].numbers):
            self._messages.add(Remark.MATCHED, line, row=rows[0])

    # Placed lines that have no row

    def _without_row(self, line: PlacedLine, tracked: TrackedLine) -> None:
        facts = self._facts
        is_promised = line.promised_date is not None and line.promised_date >= self._today
        was_there = facts.has_export and (line.exported or (facts.is_live and line.erp_order is not None))
        has_all_come = tracked.received >= line.quantity or is_about(tracked.received, line.quantity)
        if has_all_come or (tracked.receipts and (line.has_ended or (was_there and not is_promised))):
            if (line.state, line.arrived_on) != ("received", tracked.last_receipt):
                number = line.order or tracked.receipts[0].order
                self._record(replace(line, outstanding=0, order=number), "received", tracked.last_receipt)
            return
        if line.has_ended:
            if line.question:
                self._record(line, line.state, line.arrived_on)
            return

        rest = replace(line, outstanding=min(line.outstanding, line.quantity - tracked.received))
        product = fold_code(self._site_codes.node(line.product)[0])
        numbered = {(number, product) for number in line.numbers}
        if self._is_merged(line):
            self._end(rest, "closed")
        elif numbered & facts.cancelled:
            self._end(rest, "closed", Remark.CANCELLED)
        elif is_promised:
            self._count(rest, tracked)
        elif was_there or numbered & facts.finished:
            self._has_left(rest)
        elif line.due_date >= self._today:
            self._awaited(rest, tracked)
        else:
            self._past_due(rest, tracked)

    def _has_left(self, line: PlacedLine) -> None:
        """That an order is gone from the export does not say that it came, so alone it dates no delivery."""
        if self._receipts_can_tell(line):
            self._end(line, "closed", Remark.LEFT_WITHOUT_RECEIPT)
        elif line.state == "part_received":
            self._record(replace(line, outstanding=0), "received", self._day_of_arrival(line))
        elif monday_of(line.due_date) <= self._today:
            self._end(line, "received")
        else:
            self._end(line, "closed", Remark.LEFT_EARLY)

    def _awaited(self, line: PlacedLine, tracked: TrackedLine) -> None:
        self._count(line, tracked)
        if self._ask_if_twice(line):
            return
        if line.from_site and line.shipped_on:
            return
        if line.from_site and self._site_codes:
            is_of_this_week = _ordered(line) >= monday_of(self._today)
            self._messages.add(Remark.NOT_SHIPPED if is_of_this_week else Remark.MAY_BE_SHIPPED, line)
        elif line.placed_order in self._orders_in_export and not tracked.receipts:
            self._messages.add(Remark.LINE_MISSING, line)
        elif (
            self._facts.rows and not self._facts.is_export_unchanged and _ordered(line) <= self._today - _TIME_TO_KEY_IN
        ):
            self._messages.add(Remark.NEVER_KEYED_IN, line)
        else:
            self._messages.add(Remark.NOT_IN_EXPORT if self._facts.has_export else Remark.NO_EXPORT, line)

    def _past_due(self, line: PlacedLine, tracked: TrackedLine) -> None:
        facts = self._facts
        export_since = facts.same_export_since if facts.has_export else facts.same_stock_since
        is_stock_older = all(since and since <= line.due_date for since in (export_since, facts.same_stock_since))
        if line.due_date < self._today - LONG_AGO:
            is_missed = is_stock_older or self._receipts_can_tell(line)
            self._end(line, "closed" if is_missed else "received", Remark.GIVEN_UP if is_missed else Remark.PAST_DUE)
        elif self._receipts_can_tell(line):
            self._count(line, tracked)
            if not self._ask_if_twice(line):
                self._messages.add(Remark.NOT_RECEIVED, line)
        elif is_stock_older:
            self._count(line, tracked)
            self._messages.add(Remark.FILES_UNCHANGED, line, since=facts.same_stock_since)
        elif facts.receipts_until:
            self._end(line, "received")
            self._messages.add(Remark.RECEIPTS_TOO_OLD, line, since=facts.receipts_until)
        else:
            self._end(line, "received", Remark.PAST_DUE)
            if facts.same_export_since and facts.same_export_since <= line.due_date and self._should_have_changed:
                self._stale_rows.append(line)

    def _ask_if_twice(self, line: PlacedLine) -> bool:
        """About a row or a receipt that is new, or has been asked about and not answered."""
        for other in self._of_product[line.product]:
            is_open_to_doubt = other.known is None or (line.question and not other.head.placed_order)
            for row in other.rows if is_open_to_doubt else ():
                if may_be(row, line, self._today):
                    self._messages.add(Remark.MAY_BE_ROW, line, row=row)
                    return True
        for receipt in self._spare_receipts[line.product]:
            is_new = line.question or receipt.received_date >= (self._facts.last_day or date.min)
            is_too_much = receipt.quantity > 2 * line.quantity
            if is_new and not is_too_much and may_be_for(receipt, line):
                self._messages.add(Remark.MAY_BE_RECEIPT, line, receipt=receipt)
                return True
        return False

    def _receipts_can_tell(self, line: PlacedLine) -> bool:
        until = self._facts.receipts_until
        return until is not None and until >= _ordered(line) - _RECEIPTS_KEPT_UP

    @cached_property
    def _should_have_changed(self) -> bool:
        """Whether, since the export last changed, one of its rows has fallen due or an order has been placed."""
        since = self._facts.same_export_since or self._today
        has_row_due = any(row.outstanding and row.due_date < self._today for row in self._facts.rows)
        unlisted = (each.head for each in self._tracked if each.head.placed_order and not each.rows)
        return has_row_due or any(
            line.outstanding and since <= (line.order_date or since) < self._today <= line.due_date for line in unlisted
        )

    def _is_merged(self, line: PlacedLine) -> bool:
        """An ERP may hold an order's two offers of one product as one row."""
        siblings = [each for each in self._of_product[line.product] if each.head.placed_order == line.placed_order]
        beyond = sum(sum(row.quantity for row in each.rows) - each.head.quantity for each in siblings if each.rows)
        return beyond > line.quantity / 2

    # What is kept

    def _count(self, line: PlacedLine, tracked: TrackedLine) -> None:
        """It is never chased as late, since for all that is known it may have come."""
        has_come = None if self._facts.receipts_until is None else tracked.received
        is_chased = line.due_date >= self._today
        self._result.orders.append(replace(line, exported=False, in_receipts=has_come, is_chased=is_chased))
        number = line.order or next((each.order for each in tracked.receipts if numbers_in(each.order)), None)
        self._record(replace(line, order=number), "part_received" if line.outstanding < line.quantity else "placed")

    def _end(self, line: PlacedLine, state: str, remark: Remark | None = None) -> None:
        self._record(replace(line, outstanding=0), state)
        if remark:
            self._messages.add(remark, line)

    def _day_of_arrival(self, line: PlacedLine) -> date:
        """Without receipts an arrival is only known to lie between two runs; its due date is taken if that does too."""
        last_day = self._facts.last_day
        earliest = last_day + timedelta(days=1) if last_day else line.due_date
        return min(max(line.due_date, earliest), self._today)

    def _record(self, line: PlacedLine, state: str, arrived_on: date | None = None) -> None:
        self._result.states.append(
            {
                "order": line.placed_order,
                "line": line.line,
                "state": state,
                "arrived_on": arrived_on,
                "outstanding": line.outstanding,
                "expected_date": line.due_date,
                "export_order": line.order,
            }
        )


def _ordered(line: PlacedLine) -> date:
    return line.order_date or line.due_date

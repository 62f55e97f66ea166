"""What a run says of the open orders: once for each order, however many of its lines are concerned."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from enum import Enum

from dssp.base.findings import Notice
from dssp.base.formatting import counted, day_in_words, listed
from dssp.base.labels import Labels
from dssp.base.references import without_references
from dssp.orders.facts import OpenOrder, PlacedLine, Receipt

_MOST_NAMED = 3  # lines of an order
_ARRIVED = ("If it has come", "--received")
_COMING = ("If it is still to come", "--reopen")
_CANCELLED = ("If it will not come", "--cancel")
_SHIPPED = ("If it has left", "--shipped")
_SAME = ("If they are one", "--in-export")
_SEPARATE = ("If not", "--reopen")


class Remark(Enum):
    """The kind of exception, what is said after the order is named, and the commands that answer it."""

    NOT_IN_EXPORT = ("not_in_export", "is not in the open orders yet, and counts until that day.", (_CANCELLED,))
    NO_EXPORT = ("input", "counts until that day, as there is no export that could show it.", ())
    NOT_SHIPPED = ("input", "counts until that day, and comes off the sender's stock.", (_SHIPPED,))
    MAY_BE_SHIPPED = (
        "question",
        "is not in the open transfers, so it still comes off the sender's stock. Has it left?",
        (_SHIPPED, _CANCELLED),
    )
    MATCHED = ("input", "is taken to be {row} in the export.", ())
    COME_SINCE_EXPORT = ("input", "is still in the open orders, but the receipts show that so much has come.", ())
    REST_OVERDUE = ("overdue_order", "is the overdue rest of a part delivery, and counts this week. Chase it.", ())
    PAST_DUE = ("order_ended", "is past due and not in the open orders, so it is taken to have come.", (_COMING,))
    CANCELLED = ("order_ended", "is cancelled in the export, and no longer counts.", ())
    LEFT_EARLY = (
        "order_ended",
        "has left the open orders before it was due. It came early or was cancelled, and no longer counts.",
        (_COMING,),
    )
    LEFT_WITHOUT_RECEIPT = (
        "order_ended",
        "has left the open orders without a receipt. It is taken to be cancelled, and no longer counts.",
        (_COMING,),
    )
    MARKED_BUT_EXPORTED = ("suspect", "is marked {state}, but the open orders still have it, so it counts.", ())
    MAY_BE_ROW = ("question", "may be {row} in the export. Both count. Are they one order?", (_SAME, _SEPARATE))
    MAY_BE_RECEIPT = (
        "question",
        "may be what came as {receipt}. It still counts. Has it come?",
        (_ARRIVED, _COMING),
    )
    LINE_MISSING = (
        "question",
        "is missing from the open orders, which have the rest of that order. It still counts. Is it coming?",
        (_COMING, _CANCELLED),
    )
    NOT_RECEIVED = (
        "question",
        "is in neither the open orders nor the receipts. It counts as coming this week. Is it?",
        (_ARRIVED, _COMING, _CANCELLED),
    )
    FILES_UNCHANGED = (
        "question",
        "still counts, as the exports are the same as on {since}, so that stock cannot hold it. Did the exports run?",
        (_ARRIVED, _CANCELLED),
    )
    RECEIPTS_TOO_OLD = (
        "question",
        "is taken to have come, though the receipts end on {since} and cannot show it. Has it?",
        (_COMING,),
    )
    GIVEN_UP = ("question", "has not been seen since, and no longer counts. Is it still coming?", (_COMING,))
    NEVER_KEYED_IN = (
        "question",
        "is still not in the open orders, two weeks or more after it was placed. It counts. Is it coming?",
        (_COMING, _CANCELLED),
    )
    REST_OR_RECEIVED = (
        "question",
        "is overdue in the open orders, and the receipts show just as much for that order. It still counts. If all "
        "has come, export the open orders anew.",
        (),
    )

    def __init__(self, kind: str, words: str, answers: tuple[tuple[str, str], ...]) -> None:
        self.kind = kind
        self.words = words
        self.answers = answers


@dataclass(frozen=True)
class _Said:
    remark: Remark
    line: OpenOrder
    details: dict[str, str]


class Messages:
    def __init__(self, book: Sequence[PlacedLine], labels: Labels, today: date) -> None:
        self._labels = labels
        self._today = today
        self._lines_in_order = Counter(line.placed_order for line in book)
        self._said: dict[tuple[object, ...], list[_Said]] = defaultdict(list)
        self._questions: dict[tuple[object, object], str] = {}

    def add(
        self,
        remark: Remark,
        line: OpenOrder,
        row: OpenOrder | None = None,
        receipt: Receipt | None = None,
        since: date | None = None,
        state: str | None = None,
    ) -> None:
        details = {"since": day_in_words(since, self._today) if since else "", "state": state or ""}
        if row:
            name = f"order {row.order}" if row.order else "the row"
            units = self._labels.units(row.quantity, row.product)
            details["row"] = f"{name} ({units}, due {day_in_words(row.due_date, self._today)})"
        if receipt:
            units = self._labels.units(receipt.quantity, receipt.product)
            number = f" under {receipt.order}" if receipt.order else ""
            details["receipt"] = f"{units} on {day_in_words(receipt.received_date, self._today)}{number}"
        order = line.placed_order or line.numbers or (line.supplier, line.order_date)
        topic = remark.kind if remark.kind == "question" else remark
        self._said[order, topic].append(_Said(remark, line, details))

    def notices(self) -> Iterator[Notice]:
        for said in self._said.values():
            parts = defaultdict(list)
            for each in said:
                parts[each.remark].append(each)
            text = " ".join(self._sentence(own) for own in parts.values())
            hints = [hint for own in parts.values() for hint in self._hints(own)]
            first = said[0].line
            if said[0].remark.kind == "question":
                self._questions |= {(each.line.placed_order, each.line.line): text for each in said}
            is_one = len(said) == 1
            yield Notice(
                said[0].remark.kind,
                " ".join([text, *hints]),
                product=first.product if is_one else None,
                supplier=first.supplier,
                quantity=first.outstanding if is_one else None,
                cause=first.placed_order,
            )

    def unchanged_export(self, rows: Sequence[OpenOrder], since: date) -> Notice:
        """One question for the whole export."""
        more = f" So may {counted(len(rows) - 1, 'other line')}." if len(rows) > 1 else ""
        message = (
            f"The open orders are the same as on {day_in_words(since, self._today)}. "
            f"{named(rows[:1], self._labels, self._today)} may have come since.{more} Did the export run? If not, "
            "what was ordered, received or cancelled since then may be counted wrongly. If it did, chase what is late."
        )
        return Notice("question", message)

    def question_on(self, order: object, line: object) -> str | None:
        """Without the commands that answer it, since the desk has buttons for those."""
        return self._questions.get((order, line))

    def _sentence(self, said: list[_Said]) -> str:
        about = named([each.line for each in said], self._labels, self._today)
        return f"{about} {said[0].remark.words.format(**said[0].details)}"

    def _hints(self, said: list[_Said]) -> Iterator[str]:
        """A hint about some of an order's lines must not mark them all."""
        number = said[0].line.placed_order
        if number is None:
            return
        products = dict.fromkeys(self._labels.site_codes.node(each.line.product)[0] for each in said)
        is_whole = len(said) >= self._lines_in_order[number]
        only = "" if is_whole else "".join(f" --product {_as_argument(product)}" for product in products)
        for condition, flag in said[0].remark.answers:
            yield f"{condition}: `dssp orders {flag} {number}{only}`."


def named(lines: Sequence[OpenOrder], labels: Labels, today: date) -> str:
    """Such as "Order P12 from Ash Ltd, for 48 pcs of Hex bolt (01390) due 4 Jan,". The lines are of one order."""
    first = lines[0]
    from_site = first.from_site if isinstance(first, PlacedLine) else labels.site_codes.from_site(first.supplier or "")
    noun = "transfer" if from_site else "order"
    name = f"{noun.title()} {number_of(first)}" if number_of(first) else f"The open {noun}"
    source = f" from {from_site or labels.source(first.supplier)}" if first.supplier else ""
    goods = [labels.goods(line.outstanding or line.quantity, line.product) for line in lines[:_MOST_NAMED]]
    if len(lines) > _MOST_NAMED:
        goods.append(counted(len(lines) - _MOST_NAMED, "more line"))
    return f"{name}{source}, for {listed(goods)} due {day_in_words(max(line.due_date for line in lines), today)},"


def number_of(order: OpenOrder) -> str:
    """The ERP's number and dssp's, as far as they are known."""
    theirs = without_references(order.order)
    if theirs and order.placed_order:
        return f"{theirs} ({order.placed_order})"
    return order.placed_order or order.order or ""


def _as_argument(code: str) -> str:
    """Quoted where a shell would split it or act on it."""
    if re.fullmatch(r"[\w.+/-]+", code):
        return code
    return f'"{code}"' if re.fullmatch(r"[^\"$`\\!]+", code) else "'" + code.replace("'", "'\\''") + "'"

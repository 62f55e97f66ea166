"""Rows that an unmapped column marks as not counting, such as drop shipments. `knowledge/rows.toml` lists the kinds."""

from dataclasses import dataclass, replace
from functools import cache

import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import counted, figure, quoted
from dssp.base.names import fold_code
from dssp.ingest.columns import HISTORY, IGNORE, OFFERS
from dssp.ingest.linking.codes import code_in
from dssp.ingest.mapping import words
from dssp.ingest.mapping.kept_rows import NOT, as_returned, note_finished_orders
from dssp.ingest.mapping.layout import RETURNED, Layout, is_among
from dssp.ingest.mapping.unmapped_columns import UnmappedColumn
from dssp.ingest.mapping.words import Words
from dssp.ingest.parsing import periods

_MOST_STATUSES = 25  # a column with more values is something else


@dataclass(frozen=True)
class RowKind:
    tables: list[str]
    headings: Words
    values: list[str]
    also: Words
    are: str
    unless_mapped: list[str]
    refuse: bool
    returned: bool

    def marked_in(self, column: UnmappedColumn) -> list[str]:
        """The cells that mark a row as one of this kind."""
        layout = column.layout
        applies = layout.table.name in self.tables and not set(self.unless_mapped) & set(layout.known)
        if not applies or column.heading not in self.headings:
            return []
        if "filled" in self.values and column.holds_dates:
            return [text for text in column.distinct if periods.date_if_any(text)]
        if len(column.distinct) > _MOST_STATUSES and self.values != ["no_store"]:
            return []
        if {"yes", "no"} & set(self.values) and not column.holds_flags:
            return []
        return [text for text in column.distinct if self._marks(text)]

    def _marks(self, text: str) -> bool:
        flags = {"yes": 1, "no": 0}
        return text in self.also or any(
            words.flag_of(text) == flags[name] if name in flags else text in words.values(name)
            for name in self.values
            if name != "filled"
        )


@cache
def _kinds() -> list[RowKind]:
    return [
        RowKind(
            tables=each["tables"],
            headings=Words(each["headings"]),
            values=each["values"],
            also=Words(each.get("also", ())),
            are=each["are"],
            unless_mapped=each.get("unless_mapped", []),
            refuse=each.get("refuse", False),
            returned=each.get("returned", False),
        )
        for each in words.knowledge("rows")["rows"]
    ]


def without_known_rows(layout: Layout, findings: Findings) -> Layout:
    for index in layout.unmapped:
        column = UnmappedColumn(layout, index)
        for kind in _kinds():
            if marked := kind.marked_in(column):
                layout = _applied(kind, column, marked, findings)
                column = UnmappedColumn(layout, index)
                if kind.refuse:
                    break
    return _with_credited_rows(layout, findings) if layout.table is HISTORY else layout


def without_what_production_used(layout: Layout, parts: set[str], findings: Findings) -> Layout:
    """The demand for a part is worked out from the sales of its products, so its use in a ledger would count twice."""
    if layout.table is not HISTORY or not parts:
        return layout
    product = layout.known["product"]
    of_parts = is_among(product, (text for text in layout.distinct(product) if fold_code(code_in(text)) in parts))
    telling = (words.headings("document_type"), words.headings("destination"))
    for index in (index for index in layout.unmapped if any(layout.header[index] in each for each in telling)):
        marked = [text for text in layout.distinct(index) if text in words.values("consumed")]
        kept = layout.without(of_parts & is_among(index, marked))
        if rows := layout.body.height - kept.body.height:
            heading = layout.heading(index)
            findings.note(
                layout.file,
                f"{counted(rows, 'row')} left out: by '{heading}' ({quoted(marked, 3)}) they are parts that production "
                f"used, which the components give. If they count too, add {layout.mapping(heading, IGNORE)}.",
            )
            layout = replace(kept, filters=layout.filters | {index})
    return layout


def _with_credited_rows(layout: Layout, findings: Findings) -> Layout:
    """Some credit notes have their quantity above 0, and only their amount below."""
    for index in (index for index in layout.unmapped if layout.header[index] in words.headings("amount")):
        if layout.measure is None or not layout.distinct(index).str.contains(r"[-(]").any():
            continue
        units = layout.numbers(layout.measure)
        amounts = layout.numbers(index)
        is_credit = ((units > 0) & (amounts < 0) & ~layout.body[RETURNED]).fill_null(False)
        if 0 < is_credit.sum() <= ((units > 0) & (amounts > 0)).sum():
            heading = layout.heading(index)
            findings.note(
                layout.file,
                f"{counted(int(is_credit.sum()), 'row')} counted below 0, as returns, since their '{heading}' is. "
                f"If they are sales, add {layout.mapping(heading, IGNORE)}.",
            )
            body = layout.body.with_columns(pl.col(RETURNED) | is_credit)
            return replace(layout, body=body, filters=layout.filters | {index})
    return layout


def _applied(kind: RowKind, column: UnmappedColumn, marked: list[str], findings: Findings) -> Layout:
    layout = column.layout
    if kind.refuse:
        others = [text for text in column.values if text not in marked]
        keep = findings.remedy(
            "keep", layout.table.name, column.heading, value=others or [NOT + each for each in marked]
        )
        cause = f"marks rows as {quoted(marked, 5)}, which would count like the rest"
        findings.faults.append(layout.fault(column.heading, cause, f"To take only the other rows, add {keep}."))
        return layout
    rows = is_among(column.index, marked)
    chosen = replace(layout, body=layout.body.filter(rows))
    what = counted(chosen.body.height, "row")
    if layout.measure is not None and layout.table is not OFFERS:
        what += f" with {figure(float(chosen.numbers(layout.measure).abs().sum()))} units"
    effect = "counted below 0" if kind.returned else "left out"
    findings.note(
        layout.file,
        f"{what} {effect}: by '{column.heading}' ({quoted(marked, 3)}) they are {kind.are}. "
        f"If they count like the rest, add {layout.mapping(column.heading, IGNORE)}.",
    )
    layout = replace(layout, filters=layout.filters | {column.index})
    if kind.returned:
        return as_returned(layout, column.index, marked)
    finished = [each for each in marked if each not in words.values("draft")]
    cancelled = [each for each in finished if kind.are == "cancelled" or each in words.values("cancelled")]
    note_finished_orders(layout, is_among(column.index, finished), is_among(column.index, cancelled), findings)
    return layout.without(rows)

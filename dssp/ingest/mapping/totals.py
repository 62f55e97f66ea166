"""Rows that are no data: totals, the sums above a grouped list's groups, footers and repeated headers."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import counted
from dssp.ingest.linking.codes import code_in
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import Layout, cell, is_among, is_blank

_TOTAL = "|".join(sorted(words.spellings("total"), key=len, reverse=True))
_PLAIN_TOTAL = re.compile(rf"(?i)(?:{_TOTAL})")
_TOTAL_OF = re.compile(rf"(?i)(?:{_TOTAL})[ :]+(.*)|(.*?)[ :-]+(?:{_TOTAL})")
_GROUP = r"^\s*(.*\S) \((\d+)\)\s*$"  # a name and a count
_MOST_FOOTER_ROWS = 30
_ADDED_UP = ("stock", "open_orders", "receipts", "demand", "history")


def names_a_total(heading: str) -> bool:
    return bool(re.search(rf"(?i)\b(?:{_TOTAL})\b", heading))


def without_totals(layout: Layout, listed: set[str], listed_elsewhere: set[str], findings: Findings) -> Layout:
    """`listed` are the codes of suppliers and products, which are data even if one is "Total"."""
    steps = (
        (
            "as totals or a repeated header",
            lambda: [*_totals(layout, listed), *_repeated_headers(layout), *_units_row(layout)],
        ),
        ("as the report's footer", lambda: _footer(layout, listed_elsewhere)),
        ("as captions", lambda: _captions(layout, listed)),
        ("as the sums of a grouped list's groups", lambda: _group_rows(layout, listed_elsewhere)),
        ("as subtotals without a label", lambda: _bare_subtotals(layout)),
    )
    for why, find in steps:
        if lines := sorted(set(find())):
            findings.note(layout.file, f"{counted(len(lines), 'row')} from line {lines[0]} left out, {why}.")
            layout = layout.without(pl.col("line").is_in(lines))
    return layout


def _lines(layout: Layout, rows: pl.Expr) -> list[int]:
    return layout.body.select(pl.col("line").filter(rows))["line"].to_list()


def _repeated_headers(layout: Layout) -> list[int]:
    columns = list(layout.known.values())
    if len(columns) < 2 or layout.header[columns[0]] not in layout.distinct(columns[0]):
        return []
    return _lines(layout, pl.all_horizontal(cell(index) == layout.header[index] for index in columns))


def _units_row(layout: Layout) -> list[int]:
    """The header's second row, with "pcs" or "EUR" where the figures will stand."""
    if "product" not in layout.known or layout.measure is None or not layout.body.height:
        return []
    first = layout.body.row(0, named=True)
    figure = first[str(layout.measure)]
    is_units = first[str(layout.known["product"])] is None and figure and not any(map(str.isdigit, figure))
    return [first["line"]] if is_units else []


def _totals(layout: Layout, listed: set[str]) -> Iterator[int]:
    table = layout.table
    keys = {index for name, index in layout.known.items() if table[name].kind.parser in ("code", "period")}
    incomplete = pl.any_horizontal(False, *(is_blank(i) for name, i in layout.known.items() if table[name].required))
    for index in {0, *keys}:
        sure: list[str] = []
        if_incomplete: list[str] = []
        for text in _with_a_total_word(layout, index):
            label = text.strip(" *:")
            about = _TOTAL_OF.fullmatch(label)
            if label in listed:
                continue
            if _PLAIN_TOTAL.fullmatch(label):
                (sure if index in keys else if_incomplete).append(text)
            elif about:
                (sure if code_in(about[1] or about[2] or "") in listed else if_incomplete).append(text)
        if sure or if_incomplete:
            yield from _lines(layout, is_among(index, sure) | (is_among(index, if_incomplete) & incomplete))
    if table.name in _ADDED_UP and "product" in layout.known:
        for index in set(layout.labels) - {0}:
            # A product's row that says Total where its others name a bin or a customer.
            if texts := [t for t in _with_a_total_word(layout, index) if _PLAIN_TOTAL.fullmatch(t.strip(" *:"))]:
                total = is_among(index, texts)
                product = layout.known["product"]
                yield from _lines(layout, total & (is_blank(product) | ~total.all().over(str(product))))


def _with_a_total_word(layout: Layout, index: int) -> pl.Series:
    texts = layout.distinct(index)
    return texts.filter(texts.str.contains(f"(?i){_TOTAL}"))


def _footer(layout: Layout, listed: set[str]) -> Iterator[int]:
    """Text in the last rows, or a page's foot anywhere, in a row that has at most one other cell."""
    names = [str(index) for index in range(len(layout.header))]
    measure = layout.measure
    last_rows = layout.body.tail(_MOST_FOOTER_ROWS + 1).select("line", *names).rows()
    trailing = []  # from the end: each row's line, and whether it is surely a footer's
    for (above, *_), (line, *cells) in reversed(list(pairwise(last_rows))):
        filled = [text.strip() for text in cells if text]
        is_caption = filled[0].endswith(":") or filled[0] in words.values("footer")
        has_figure = measure is not None and cells[measure] is not None
        if code_in(filled[0]) in listed or not (is_caption or (len(filled) == 1 and not has_figure)):
            break
        is_sentence = ": " in filled[0] or (line > above + 1 and " " in filled[0])
        trailing.append((line, is_caption or is_sentence))
    begins = min((line for line, is_sure in trailing if is_sure), default=None)
    yield from (line for line, _ in trailing if begins and line >= begins)
    if measure is not None and layout.body[str(measure)].has_nulls():
        first = layout.body.filter(is_blank(measure)).select("line", pl.coalesce(map(cell, range(len(names)))))
        feet = [text for text in first.to_series(1).unique() if text in words.values("footer") and text not in listed]
        yield from first.filter(first.to_series(1).is_in(feet))["line"]


def _captions(layout: Layout, listed: set[str]) -> list[int]:
    """A row with nothing but a text where the product would stand, such as a category above its items."""
    product = layout.known.get("product")
    if layout.table.name not in _ADDED_UP or product is None or layout.measure is None or not listed:
        return []
    others = [index for index in range(len(layout.header)) if index != product]
    if not all(layout.body[str(index)].has_nulls() for index in others):
        return []
    alone = layout.body.filter(pl.all_horizontal(map(is_blank, others))).select("line", text=cell(product))
    return [line for line, text in alone.rows() if code_in(text) not in listed]


def _group_rows(layout: Layout, listed: set[str]) -> Iterator[int]:
    """Odoo writes "name (count)" in the first column, with the sums of that many rows that follow."""
    texts = layout.distinct(0)
    labels = [text for text in texts.filter(texts.str.contains(_GROUP)) if text.strip() not in listed]
    if not labels:
        return
    body = layout.body.with_columns(
        is_label=is_among(0, labels),
        count=cell(0).str.extract(_GROUP, 2).cast(pl.Int64, strict=False),
        filled=pl.sum_horizontal(~is_blank(index) for index in range(len(layout.header))),
        figure=layout.numbers(layout.measure) if layout.measure is not None else pl.lit(None, pl.Float64),
    )
    members = body.filter(~pl.col("is_label"))
    lines = members["line"].to_numpy()
    sums = np.concatenate([[0], members["figure"].fill_null(0).cum_sum().to_numpy()])
    for row in body.filter("is_label").iter_rows(named=True):
        first = int(np.searchsorted(lines, row["line"]))
        end = first + (row["count"] or 0)
        if not first < end <= len(lines):
            continue
        is_their_sum = row["figure"] is not None and np.isclose(row["figure"], sums[end] - sums[first])
        has_their_name = row["0"].strip().rpartition(" (")[0] in members.row(first)
        if (
            has_their_name
            or (is_their_sum and row["filled"] <= members["filled"][first])
            or (
                row["filled"] < members["filled"][first]
                and code_in(row["0"]) not in listed
                and _lacks_a_key(layout, row)
            )
        ):
            yield row["line"]


def _lacks_a_key(layout: Layout, row: dict[str, object]) -> bool:
    keys = [index for name, index in layout.known.items() if layout.table[name].required and index != layout.measure]
    return any(row[str(index)] is None for index in keys)


def _bare_subtotals(layout: Layout) -> Iterator[int]:
    """A row with no product whose quantity is the sum of the rows above: all of them, or those since the last sum."""
    product = layout.known.get("product")
    if layout.table.name not in _ADDED_UP or product is None or layout.measure is None:
        return
    if not layout.body[str(product)].has_nulls():
        return
    dates = [index for name, index in layout.known.items() if layout.table[name].kind.parser == "period"]
    rows = layout.body.select(
        "line", is_bare=pl.all_horizontal(map(is_blank, (product, *dates))), figure=layout.numbers(layout.measure)
    )
    rows = rows.with_columns(above=(pl.col("figure").fill_null(0) * ~pl.col("is_bare")).cum_sum())
    summed = 0.0
    for line, _, figure, above in rows.filter("is_bare", pl.col("figure") != 0).iter_rows():
        if np.isclose(figure, [above, above - summed]).any():
            summed = above
            yield line

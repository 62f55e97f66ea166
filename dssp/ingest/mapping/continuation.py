"""Rows that continue the row above. Many systems write a record's own cells, such as an order's date, only once."""

from dataclasses import replace

import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import Layout, is_blank

# A row continues the one above if it lacks all of one of these.
_SIGNS = {
    "open_orders": (("order", "supplier"),),
    "receipts": (("supplier", "received_date"),),
    "offers": (("supplier", "product"), ("product",)),
    "price_breaks": (("supplier", "product"),),
    "history": (("period",), ("product",)),
    "demand": (("period",), ("product",)),
    "stock": (("product",),),
    "components": (("product",),),
}
# The known columns that may belong to a record. The others belong to each of its lines.
_OF_A_RECORD = {
    *("order", "supplier", "product", "variant", "period", "due", "order_date", "site", "kind", "unit", "active"),
    *(
        "currency",
        "lead_time",
        "lead_time_days",
        "supplier_item",
        "description",
        "category",
        "received_date",
        "due_date",
    ),
}
_OF_A_RECIPE = {"product", "variant", "per", "per_unit", "recipe", "lead_time_days", "active", "site"}
_OF_AN_OFFER = {"purchase_unit", "conversion", "price_per", "order_multiple"}


def with_continuations(layout: Layout, findings: Findings) -> Layout:
    layout = _within_repeated_numbers(layout, findings)
    for names in _SIGNS.get(layout.table.name, ()):
        if set(names) <= set(layout.known):
            layout = _where_blank(layout, names, findings)
    return layout


def _where_blank(layout: Layout, names: tuple[str, ...], findings: Findings) -> Layout:
    continues = pl.all_horizontal(is_blank(layout.known[name]) for name in names)
    if "product" in names and layout.measure is not None:
        continues &= ~is_blank(layout.measure)  # a row with neither is a note, or in Shopify a further picture
    later = layout.body.filter(continues)
    if not later.height or later["line"][0] == layout.body["line"][0]:
        return layout
    shared = _blank_throughout(layout, later)
    if len(names) == 1 and not _is_outline(layout, later, shared, names[0]):
        return layout
    rows = f"{counted(later.height, 'row')} from line {later['line'][0]} with no {' and no '.join(names)}"
    if layout.table.name == "components":
        return _with_recipes_numbered(
            _filled_down(layout, continues, shared), layout.body.select(continues).to_series()
        )
    if names == ("product",):
        message = f"{rows}: taken to be for the product above."
        findings.ask(layout.file, message, key=f"{layout.table.name} continues the product above")
    else:
        findings.note(layout.file, f"{rows}: taken to continue the row above.")
    return _filled_down(layout, continues, shared)


def _with_recipes_numbered(layout: Layout, continues: pl.Series) -> Layout:
    """Each record is a recipe of its own, whether or not it has a name."""
    index = len(layout.header)
    body = layout.body.with_columns((~continues).cum_sum().cast(pl.String).alias(str(index)))
    return replace(layout, header=[*layout.header, "recipe"], body=body).reading(index, "recipe")


def _is_outline(layout: Layout, later: pl.DataFrame, shared: list[int], name: str) -> bool:
    """A single blank may be a gap in the data. In an outline, the first column is blank, and the row has a label."""
    if 0 not in shared or any(index not in shared for index in range(layout.known[name])):
        return False
    has_labels = [index for index in (*layout.known.values(), *layout.labels) if index not in (*shared, layout.measure)]
    names_a_product = name == "product" and any(layout.header[i] in words.headings("description") for i in has_labels)
    return any(not later[str(index)].has_nulls() for index in has_labels) and not names_a_product


def _within_repeated_numbers(layout: Layout, findings: Findings) -> Layout:
    """Shopify repeats an order's number on each of its lines, and writes the rest of the order on the first alone."""
    if layout.table.name not in ("history", "open_orders", "offers", "products") or layout.known.get("period") == 0:
        return layout
    if 0 not in layout.labels and layout.known.get("order") != 0:
        return layout
    with_blanks = [index for index in range(len(layout.header)) if layout.body[str(index)].has_nulls()]
    if not with_blanks:
        return layout
    continues = (pl.col("0") == pl.col("0").shift()).fill_null(False)
    later = layout.body.filter(continues)
    firsts = layout.body.remove(continues)
    shared = _blank_throughout(layout, later) if later.height else []
    # Without a column that every first line has, a blank may just be a line's own no.
    if not any(not firsts[str(index)].has_nulls() for index in shared) or firsts.height < 2:
        return layout
    filled = [layout.heading(index) for index in shared if firsts[str(index)].is_not_null().any()]
    findings.note(
        layout.file, f"{quoted(filled, 4)} on the first row of each '{layout.heading(0)}' hold for its others."
    )
    return _filled_down(layout, continues, shared)


def _blank_throughout(layout: Layout, later: pl.DataFrame) -> list[int]:
    """The columns that may belong to a record, and that none of the later rows fills."""
    names = _OF_A_RECORD | (_OF_AN_OFFER if layout.table.name == "offers" else set())
    if layout.table.name == "components":
        names = _OF_A_RECIPE
    candidates = {index for name, index in layout.known.items() if name in names} | set(layout.labels)
    # Odoo and Tryton put the name of a record's lines before each of their headings, as in Order Lines/Quantity.
    of_lines, slash, _ = layout.header[layout.measure].rpartition("/") if layout.measure is not None else ("", "", "")
    return [
        index
        for index in sorted(candidates)
        if later[str(index)].null_count() == later.height
        and not (slash and layout.header[index].startswith(of_lines + slash))
    ]


def _filled_down(layout: Layout, continues: pl.Expr, columns: list[int]) -> Layout:
    first_row = pl.when(~continues).then(pl.int_range(pl.len())).forward_fill()
    firsts = layout.body.select(first_row).to_series()
    return replace(layout, body=layout.body.with_columns(layout.body[str(index)].gather(firsts) for index in columns))

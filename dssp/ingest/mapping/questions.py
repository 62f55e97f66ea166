"""Questions about the unmapped columns that could change the plan. The run goes on as if they were not there."""

from collections.abc import Iterator

import polars as pl

from dssp.base.findings import Answer, Findings, Setting
from dssp.base.formatting import counted, figure, quoted, shorten
from dssp.base.names import fold_name
from dssp.ingest.columns import IGNORE, MASTERS, OFFERS
from dssp.ingest.mapping import words
from dssp.ingest.mapping.column_roles import MOST_KINDS, Role, kinds_of, role_of
from dssp.ingest.mapping.kept_rows import NOT
from dssp.ingest.mapping.known_columns import PROGRESS, suggested_column
from dssp.ingest.mapping.layout import MEASURES, Layout
from dssp.ingest.mapping.unmapped_columns import UnmappedColumn
from dssp.sources.cell_text import EXACT

# What a second number or date most often is, in each table.
_USUAL_NUMBERS = {
    "stock": ("blocked", "committed"),
    "open_orders": ("received", "outstanding", "conversion"),
    "receipts": ("rejected", "ordered", "conversion"),
    "demand": ("shipped", "outstanding"),
    "history": ("days_out_of_stock",),
    "offers": ("discount %", "duty %", "min_order_qty", "order_multiple", "price_per", "lead_time_days"),
}
_USUAL_DATES = {
    "stock": ("expires",),
    "open_orders": ("confirmed_date", "order_date"),
    "receipts": ("due_date", "order_date"),
    "offers": ("valid_from", "valid_to"),
}


def ask_about_columns(layout: Layout, read_elsewhere: set[int], findings: Findings) -> None:
    """`read_elsewhere` are the positions that another table reads from the same file."""
    ignored = []
    for index in layout.unmapped:
        column = UnmappedColumn(layout, index)
        if index in read_elsewhere or index in layout.answered:
            continue
        is_asked = layout.table.name in MEASURES and _asked(column, findings)
        if not (is_asked or index in layout.filters):
            ignored.append(column.heading)
    if ignored:
        sentence = "the column {} is ignored" if len(ignored) == 1 else "the columns {} are ignored"
        homes = "".join(map(_home_of, ignored)) if layout.table in MASTERS else ""
        findings.note(layout.file, f"{sentence.format(quoted(ignored, 60))}{homes}.")


def _asked(column: UnmappedColumn, findings: Findings) -> bool:
    for doubt in (_subtotal, _partly_received, _price_tier, _by_its_role):
        if found := doubt(column):
            message, answers = found
            ignore = column.layout.mapping(column.heading, IGNORE)
            findings.ask(
                column.layout.file,
                f"{message} If it changes nothing, add {ignore}.",
                answers=[Answer("It changes nothing", ignore), *answers],
            )
            return True
    return False


Doubt = tuple[str, list[Answer]] | None


def _by_its_role(column: UnmappedColumn) -> Doubt:
    role = role_of(column)
    if role is Role.KINDS:
        return _kinds(column)
    if role is Role.NUMBER:
        return _second_number(column)
    return _second_date(column) if role is Role.DATE else None


def _kinds(column: UnmappedColumn) -> Doubt:
    layout = column.layout
    shares = _by_kind(layout, kinds_of(column).str.strip_prefix(EXACT))
    kinds = list(shares)
    listed = "; ".join(f"{f'{shorten(kind)!r}' if kind else 'blank'}: {share}" for kind, share in shares.items())
    answers = [Answer(f"Only {kind or 'blank'} counts", layout.keeping(column.heading, [kind])) for kind in kinds]
    if len(kinds) > 2:
        answers += [
            Answer(f"All but {kind or 'blank'}", layout.keeping(column.heading, [NOT + kind])) for kind in kinds
        ]
    message = (
        f"do all rows count, whatever their '{column.heading}'? They do now ({listed}). "
        f"If only some do, name them, as in {answers[0].setting}."
    )
    if layout.table.name == "history":
        returns = [
            Answer(f"{kind} are returns", Setting(("returns", column.heading), [kind])) for kind in kinds if kind
        ]
        message += f" Name returns as in {returns[-1].setting}."
        answers += returns
    return message, answers


def _by_kind(layout: Layout, kinds: pl.Series) -> dict[str, str]:
    """What hangs on each kind, the largest first."""
    figures = pl.sum_horizontal(0.0, *(pl.lit(layout.numbers(index)) for index in layout.across))
    figures = figures if layout.measure is None else pl.lit(layout.numbers(layout.measure))
    rows = pl.DataFrame({"kind": kinds}).with_columns(figure=figures.fill_null(0))
    figure_of = pl.col("figure")
    sums = rows.group_by("kind", maintain_order=True).agg(
        rows=pl.len(), total=figure_of.sum(), low=figure_of.min(), high=figure_of.max()
    )
    shares = {}
    for kind, count, total, low, high in (
        sums.sort("rows", descending=True, maintain_order=True).head(MOST_KINDS).rows()
    ):
        if layout.table is OFFERS:
            prices = " to ".join(dict.fromkeys(map(figure, (low, high))))
            shares[kind] = f"{counted(count, 'price')} of {prices}"
        else:
            shares[kind] = f"{figure(total)} units"
    return shares


def _second_number(column: UnmappedColumn) -> Doubt:
    layout = column.layout
    values = layout.numbers(column.index)
    if layout.table is OFFERS or layout.measure is None:
        weight = f"for {counted(int((values != 0).sum()), 'row')}"
    else:
        total = figure(float(layout.numbers(layout.measure).sum()))
        weight = f"{figure(float(values.sum()))} in all, beside {total} in '{layout.heading(layout.measure)}'"
    message = f"what is '{column.heading}'? It is not read ({_examples(column)}; {weight})."
    return _with_mappings(column, message, _USUAL_NUMBERS[layout.table.name])


def _days_of_counts(column: UnmappedColumn) -> Doubt:
    """No setting answers this, since a day that is named there is wrong a week later."""
    if not column.varies_within_a_product:
        return None
    shares = "; ".join(f"{day}: {share}" for day, share in _by_kind(column.layout, kinds_of(column)).items())
    fix = "If they are counts of several days, export only the newest."
    return f"rows that differ in '{column.heading}' are added up ({shares}). {fix}", []


def _second_date(column: UnmappedColumn) -> Doubt:
    layout = column.layout
    if layout.table.name == "stock" and column.heading in words.headings("date_of_count"):
        return _days_of_counts(column)
    dated = _by_kind(layout, column.cells.is_not_null().cast(pl.String))["true"]
    message = f"what is the date in '{column.heading}'? It is not read ({_examples(column)}; {dated} have one)."
    message, answers = _with_mappings(column, message, _USUAL_DATES.get(layout.table.name, ()))
    if "period" in layout.known and not column.has_blanks:
        message += (
            f" If it dates the rows better, map it to period in place of '{layout.heading(layout.known['period'])}'."
        )
    if column.has_blanks and layout.table is not OFFERS:
        answers.append(Answer("Rows with such a date do not count", layout.keeping(column.heading, [""])))
        message += f" If rows with such a date do not count, add {answers[-1].setting}."
    return message, answers


def _with_mappings(column: UnmappedColumn, message: str, usual: tuple[str, ...]) -> tuple[str, list[Answer]]:
    layout = column.layout
    suggested = suggested_column(column)
    names = list(dict.fromkeys(filter(None, (suggested, *_still_free(layout, usual)))))
    answers = [Answer(f"It is {name}", layout.mapping(column.heading, name)) for name in names]
    if answers:
        others = f" Or map it to {' or '.join(names[1:])}." if names[1:] else ""
        message += f" If it is {names[0].partition(' ')[0]}, add {answers[0].setting}.{others}"
    return message, answers


def _still_free(layout: Layout, names: tuple[str, ...]) -> Iterator[str]:
    return (name for name in names if name.partition(" ")[0] not in layout.known)


def _examples(column: UnmappedColumn) -> str:
    return quoted((text.removeprefix(EXACT) for text in column.filled_values[:3]), 3)


def _subtotal(column: UnmappedColumn) -> Doubt:
    """A product's one row without a bin, which holds what its other rows do."""
    layout = column.layout
    if layout.table.name != "stock" or layout.measure is None or not column.has_blanks:
        return None
    rows = pl.DataFrame(
        {"product": layout.column("product"), "bare": column.cells.is_null(), "units": layout.numbers(layout.measure)}
    )
    units = pl.col("units")
    is_sum = (pl.len() > 2) & (pl.col("bare").sum() == 1) & (units > 0) & ((2 * units - units.sum()).abs() < 1e-6)
    products = rows.filter("bare", is_sum.over("product"))["product"]
    if products.is_empty():
        return None
    keep = layout.keeping(column.heading, [NOT])
    message = (
        f"the row of {quoted(products, 3)} without a '{column.heading}' equals the sum of the others, and is added to "
        f"it. If such rows are subtotals, add {keep}."
    )
    return message, [Answer("Such rows are subtotals", keep)]


def _partly_received(column: UnmappedColumn) -> Doubt:
    layout = column.layout
    if layout.table.name != "open_orders" or PROGRESS & set(layout.known):
        return None
    partly = [text for text in column.filled_values if text in words.values("partly")]
    if not (partly and column.heading in words.headings("status")):
        return None
    return f"orders whose '{column.heading}' is {quoted(partly)} count in full. Export what was received too.", []


def _price_tier(column: UnmappedColumn) -> Doubt:
    if column.layout.table is OFFERS and column.heading in words.headings("price_tier") and (column.numbers != 0).any():
        return f"the price tier '{column.heading}' is not read. Give each tier a row, with its min_order_qty.", []
    return None


def _home_of(heading: str) -> str:
    for table in MASTERS:
        if any(each.kind.parser == "number" and fold_name(each.name) == fold_name(heading) for each in table.columns):
            return f"; dssp reads '{heading}' from {table.name}.csv"
    return ""

"""Which rows of a file count, and those rows as a table of text under dssp's names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from dssp.base.errors import rejection
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import counted, quoted
from dssp.base.names import did_you_mean, fold_code, fold_name
from dssp.base.settings import DEFAULT_SITE, Settings
from dssp.base.size_limits import MAX_ROWS
from dssp.ingest.mapping.header import TOTAL, Layout, cell
from dssp.ingest.mapping.statuses import FLAGS, has_ended, is_dead, is_yes_or_no
from dssp.sources.cell_text import EXACT
from dssp.sources.files.grid import too_many_rows
from dssp.sources.source import SETTINGS_FILE

NOT = "!"  # before each value under `[keep]`: all rows count but these
_PART_OF = {"blocked": "on_hand", "received": "quantity"}  # a yes stands for all of it
_IN_WORDS = {word: value for word, value in FLAGS.items() if word.isalpha()}


@dataclass(frozen=True, eq=False)
class TextTable:
    rows: pl.DataFrame  # `file`, `line`, a text column for each known heading, and `rest`, a hash of the other cells
    file: str = ""
    header_line: int = 1
    headings: Mapping[str, str] = field(default_factory=dict)  # of each column, as written
    in_percent: frozenset[str] = frozenset()


def rows_that_count(layout: Layout, settings: Settings, findings: Findings) -> Layout:
    layout = replace(layout, body=_whole_rows(layout, findings))
    layout = _with_order_headers(layout, findings) if {"order", "supplier"} <= set(layout.known) else layout
    for heading, values in settings.keep.get(layout.table.name, {}).items():
        layout = _kept(layout, heading, list(map(str, values)), findings)
    return _of_site(layout, settings, findings) if "site" in layout.known else layout


def without_totals(layout: Layout, listed: set[str], findings: Findings) -> Layout:
    """A pivot's totals, and a header that is repeated on each page. `listed` are codes, even if one is "Total"."""
    table, known = layout.table, layout.known
    labels = {0, *(index for name, index in known.items() if table[name].kind.parser in ("code", "period"))}
    incomplete = pl.any_horizontal(False, *(cell(i).is_null() for name, i in known.items() if table[name].required))
    left_out = pl.all_horizontal(cell(index) == layout.header[index] for index in known.values()) & (len(known) > 1)
    for index in labels:
        label = cell(index).str.strip_chars(" *:")
        rest = label.str.extract_groups(rf"(?i)^(?:(?:{TOTAL})(?:[ :]+(.*))?|(.*?)[ :-]+(?:{TOTAL}))$")
        about = pl.coalesce(rest.struct[0], rest.struct[1])
        found = layout.cells(index).unique()
        if found.str.contains(f"(?i){TOTAL}").any():
            plain = label.str.contains(f"(?i)^(?:{TOTAL})$") & (index in known.values() or incomplete)
            left_out |= (plain | about.is_in(listed) | (about.is_not_null() & incomplete)) & ~label.is_in(listed)
    for subtotal in _subtotals(layout, labels):
        left_out |= subtotal
    left_out = left_out.fill_null(False)
    if (dropped := layout.body.filter(left_out)).height:
        rows = f"{counted(dropped.height, 'row')} from line {dropped['line'][0]}"
        findings.note(layout.file, f"{rows} left out, as totals or a repeated header.")
        return replace(layout, body=layout.body.filter(~left_out))
    return layout


def _subtotals(layout: Layout, labels: set[int]) -> Iterator[pl.Expr]:
    """A product's row that says Total where its others name a bin or a customer, even in a column that is ignored."""
    if layout.table.name in ("stock", "demand", "history") and "product" in layout.known:
        for index in set(range(len(layout.header))) - labels - set(layout.known.values()) - set(layout.across):
            total = cell(index).str.strip_chars(" *:").str.contains(f"(?i)^(?:{TOTAL})$")
            if layout.body.select(total.any()).item():
                yield total & ~total.all().over(cell(layout.known["product"]))


def text_table(layout: Layout, findings: Findings) -> TextTable:
    rest = pl.struct(map(str, layout.unmapped)).hash() if layout.unmapped else pl.lit(0, pl.UInt64)
    rows = layout.body.select("file", "line", rest=rest, **{name: cell(index) for name, index in layout.known.items()})
    for part, whole in _PART_OF.items():
        if {part, whole} <= set(rows.columns):
            flag = pl.col(part).str.strip_chars().str.to_lowercase().replace_strict(_IN_WORDS, default=None)
            rows = rows.with_columns(pl.when(flag == 1).then(whole).when(flag.is_null()).then(part).alias(part))
    if layout.across:
        rows = _periods_down(rows, layout)
        findings.guesses[layout.file]["layout"] = "periods across the top"
    headings = {name: layout.header[index] for name, index in layout.known.items()}
    return TextTable(rows, layout.file, layout.line, headings, frozenset(layout.in_percent))


def _periods_down(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """A row for each filled cell. A period with none gets a zero, so that it still counts for the horizon."""
    if rows.height * len(layout.across) > MAX_ROWS:
        raise too_many_rows(layout.file)
    parts = []
    for index in layout.across:
        at = pl.lit(layout.header[index])
        part = rows.with_columns(period=at, heading=at, value=layout.cells(index))
        filled = part.drop_nulls("value")
        parts.append(filled if filled.height else part.head(1).with_columns(value=pl.lit("0")))
    return pl.concat(parts)


def _whole_rows(layout: Layout, findings: Findings) -> pl.DataFrame:
    """Refuse rows that run past the header: some cell was split, so none of theirs can be trusted."""
    header, file = layout.header, layout.file
    width = max(index for index, text in enumerate(header) if text.strip()) + 1
    surplus, length = str(width + 1), pl.col("width")
    beyond = [cell(index) for index in range(width, layout.body.width - 3)]
    long = layout.body.filter(pl.any_horizontal(False, *(each.is_not_null() for each in beyond)))
    long = long.with_columns(
        pl.concat_str(pl.lit(None, pl.String), *beyond, separator=" ", ignore_nulls=True).alias(surplus)
    )
    fix = "Remove the extra cell, or put quotes round a value that holds the separator, such as 1,200."
    findings.refuse(long, surplus, f"stands beyond the header's {width} columns", fix)
    if "separator" in findings.guesses[file] and (short := layout.body.filter(length < width)).height:
        first = short["line"][0]
        findings.note(file, f"{counted(short.height, 'row')} from line {first} end early; the rest is taken as blank.")
    for index in (index for index, text in enumerate(header[:width]) if not text.strip()):
        if layout.cells(index).is_not_null().any():
            findings.note(file, f"column {index + 1} has no heading and is ignored.")
    return layout.body.filter(~pl.col("line").is_in(long["line"].implode())) if long.height else layout.body


def _with_order_headers(layout: Layout, findings: Findings) -> Layout:
    """Some ERPs write an order's number, supplier and status on its first line alone."""
    further = cell(layout.known["order"]).is_null() & cell(layout.known["supplier"]).is_null()
    later = layout.body.filter(further)
    if not later.height or later["line"][0] == layout.body["line"][0]:
        return layout
    of_order = {layout.known.get(name) for name in ("order", "supplier", "order_date", "site", "due")} | set(
        layout.unmapped
    )
    shared = {index for index in of_order if index is not None and later.select(cell(index).is_null().all()).item()}
    cells = (cell(i).first().over((~further).cum_sum()) for i in shared)
    findings.note(
        layout.file, f"{counted(later.height, 'row')} with no order and no supplier continue the order above."
    )
    return replace(layout, body=layout.body.with_columns(cells))


def _kept(layout: Layout, heading: str, values: list[str], findings: Findings) -> Layout:
    folded = [fold_name(text) for text in layout.header]
    index = folded.index(fold_name(heading)) if fold_name(heading) in folded else layout.known.get(heading)
    if index is None:
        fix = f"{did_you_mean(heading, layout.header)}Correct it under [keep.{layout.table.name}] in {SETTINGS_FILE}."
        raise rejection(layout.file, f"has no column '{heading}' to choose rows by", fix, layout.line)
    all_but = bool(values) and all(text.startswith(NOT) for text in values)
    named = {fold_code(text.removeprefix(NOT) if all_but else text) for text in values}
    cells = layout.cells(index).fill_null("").str.strip_prefix(EXACT)
    others = [text for text in cells.unique(maintain_order=True) if (fold_code(text) in named) == all_but]
    body = layout.body.filter(~cells.is_in(others))
    if {"order", "product"} <= set(layout.known):
        ended = layout.body.filter(cells.is_in([text for text in others if has_ended(text)]))
        findings.finished_orders += (
            ended.select(cell(layout.known[name]).str.strip_prefix(EXACT).alias(name) for name in ("order", "product"))
            .drop_nulls()
            .rows()
        )
    if others:
        message = f"{counted(len(cells) - body.height, 'row')} left out, as {heading} is {quoted(others)}."
        # A status that appears for the first time may well be a live one, such as "Partly received".
        strange = layout.table.name == "open_orders" and any(map(is_dead, others)) | ("stat" in folded[index])
        strange = strange and not all(is_dead(text) or is_yes_or_no(text) for text in others)
        if not all_but and (strange or not (body.height or all(map(is_dead, others)))):
            findings.suspect(
                layout.file, f"{message} If such rows count, add the value under [keep.{layout.table.name}]."
            )
        else:
            findings.note(layout.file, message)
    # What is not named may yet be a value that must not count, so that column is still looked at.
    return replace(layout, body=body, unmapped=[each for each in layout.unmapped if each != index or all_but])


def _of_site(layout: Layout, settings: Settings, findings: Findings) -> Layout:
    cells = layout.column("site").str.strip_prefix(EXACT)
    sites = cells.drop_nulls().unique(maintain_order=True).to_list()
    others = [site for site in sites if fold_code(site) != fold_code(settings.site)]
    unnamed = others == sites and settings.site == DEFAULT_SITE
    if unnamed and len(sites) == 1 and findings.is_only_site(fold_code(sites[0])):
        return layout
    if sites and others == sites and (unnamed or (layout.table.name == "demand" and not cells.has_nulls())):
        fix = f"Choose one with --site, or add {Setting(('site',), sites[0])}."
        raise rejection(
            layout.file, f"has rows for the sites {quoted(sites)}, and none for '{settings.site}'", fix, layout.line
        )
    body = layout.body.filter(~cells.is_in(others).fill_null(False))
    if others:
        tell = findings.suspect if others == sites else findings.note
        tell(
            layout.file,
            f"{counted(len(cells) - body.height, 'row')} of {quoted(others)} left out, as the site is "
            f"'{settings.site}'.",
        )
    return replace(layout, body=body)

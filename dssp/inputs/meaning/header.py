"""A grid → a text table whose columns have dssp's names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from dssp import fuzzy
from dssp.errors import Fault, InputError, rejection
from dssp.formatting import counted, shorten
from dssp.inputs.columns import ACTUALS, DEMAND, MASTERS, STOCK, Column, Table
from dssp.inputs.files.grid import HEADER_WITHIN, too_many_rows
from dssp.inputs.findings import Findings
from dssp.inputs.meaning.numbers import without_currency
from dssp.inputs.meaning.periods import looks_like_period
from dssp.inputs.names import fold_name, near_miss
from dssp.limits import MAX_ROWS

IGNORE = "ignore"
CURRENCY = "currency"  # a column that is only read to see that all money is in one
_SHORT_FORMS = {"quantity": "qty", "minimum": "min", "maximum": "max", "costs": "cost"}


@dataclass(frozen=True)
class Headings:
    """What the headings of one table's file mean, the user's own names included."""

    table: Table
    own_names: Mapping[str, str]

    @cached_property
    def _meanings(self) -> dict[str, str]:
        priced = any(column.kind.currency for column in self.table.columns)
        named = {name: name for name in (*self.table.names, *[CURRENCY] * priced)} | dict(self.own_names)
        return {fold_name(heading): name for heading, name in named.items()}

    def meaning(self, heading: str) -> str | None:
        return self._meanings.get(fold_name(heading)) or self._meanings.get(fold_name(without_currency(heading)))

    def score(self, cells: list[str]) -> int:
        """How much a row looks like the header."""
        known = len({self.meaning(cell[:200]) for cell in cells} - {None})
        return 2 * known + bool(known and sum(bool(cell.strip()) for cell in cells) > 1)


@dataclass(frozen=True, eq=False)
class TextTable:
    rows: pl.DataFrame  # with `file`, `line` and a text column for each known heading
    file: str = ""
    header_line: int = 1
    headings: Mapping[str, str] = field(default_factory=dict)  # of each column, as written


def text_table(grid: pl.DataFrame, headings: Headings, file: str, findings: Findings) -> TextTable:
    at = _header_row(grid, headings, file)
    header_line, header = grid.row(at)
    findings.guesses[file]["header line"] = str(header_line)
    if at:
        findings.note(file, f"{counted(at, 'row')} above the header on line {header_line} ignored.")
    known, across = _match(header, headings, file, header_line, findings)
    body = _whole_rows(grid.slice(at + 1).with_columns(file=pl.lit(file)), header, file, findings)
    rows = body.select("file", "line", **{name: _cell(index) for name, index in known.items()})
    if across:
        rows = _periods_down(rows, body, {header[index]: index for index in across}, file)
        findings.guesses[file]["layout"] = "periods across the top"
    return TextTable(rows, file, header_line, {name: header[index] for name, index in known.items()})


def _periods_down(rows: pl.DataFrame, body: pl.DataFrame, across: dict[str, int], file: str) -> pl.DataFrame:
    """A row for each filled cell. A period with none gets a zero, so that it still counts for the horizon."""
    if body.height * len(across) > MAX_ROWS:
        raise too_many_rows(file)
    parts = []
    for at, index in across.items():
        part = rows.with_columns(period=pl.lit(at), heading=pl.lit(at), value=body.select(_cell(index)).to_series())
        filled = part.drop_nulls("value")
        parts.append(filled if filled.height else part.head(1).with_columns(value=pl.lit("0")))
    return pl.concat(parts)


def _cell(index: int) -> pl.Expr:
    cell = pl.col("cells").list.get(index, null_on_oob=True)
    return pl.when(cell.str.strip_chars() != "").then(cell)


def _header_row(grid: pl.DataFrame, headings: Headings, file: str) -> int:
    scores = [headings.score(cells) for cells in grid["cells"].head(HEADER_WITHIN).to_list()]
    if not any(scores):
        needed = ", ".join(column.name for column in headings.table.columns if column.required)
        fix = f"Start it with a row that names its columns ({needed}), or map your own names in settings.toml."
        raise rejection(
            file, "has no header that dssp knows" if scores else "is empty", fix, grid["line"][0] if scores else None
        )
    return scores.index(max(scores))


def _match(
    header: list[str], headings: Headings, file: str, line: int, findings: Findings
) -> tuple[dict[str, int], list[int]]:
    """The position of each known column, and of each period if they run across the top."""
    table = headings.table
    names = {index: headings.meaning(cell) for index, cell in enumerate(header) if cell.strip()}
    known = {name: index for index, name in reversed(names.items()) if name and name != IGNORE}
    unknown = [index for index, name in names.items() if not name]
    wide = table in (DEMAND, ACTUALS) and set(known) == {"product"}
    across = [index for index in unknown if wide and looks_like_period(header[index])]
    repeated = [index for index, name in names.items() if known.get(name or "", index) != index]
    repeated += [index for index in across if header.index(header[index]) != index]
    or_ignore = f'or map it to "{IGNORE}" under [columns.{table.name}] in settings.toml.'
    faults = [Fault(file, "repeats an earlier column", f"Remove it, {or_ignore}", line, header[i]) for i in repeated]
    slips = {}
    for heading in (header[index].strip() for index in unknown if index not in across):
        if meant := _probably_meant(heading, table, set(known)):
            slips[heading] = meant
        elif near_miss(heading, table.lacks):
            cause = f"cannot limit a row of {table.name}, which would hold whatever it says"
            faults.append(
                Fault(file, cause, f"Keep only the rows that hold. Then remove it, {or_ignore}", line, heading)
            )
        else:
            findings.note(file, f"the column '{shorten(heading)}' is ignored{_home_of(heading)}.")
    faults += [_slip(file, line, heading, meant, table) for heading, meant in slips.items()]
    if not across:
        faults += _missing(table, {*known, *slips.values()}, file, line)
    if faults:
        raise InputError(faults)
    return known, across


def _probably_meant(heading: str, table: Table, present: set[str]) -> str | None:
    absent = [column for column in table.columns if column.name not in present]
    return near_miss(heading, table.names) or next((c.name for c in absent if _resembles(heading, c, present)), None)


def _resembles(heading: str, column: Column, present: set[str]) -> bool:
    """Whether a heading is the column's name spelt out, with a unit behind it, or one of its usual other names."""
    if column.name.startswith("lead_time") and present & {"lead_time", "lead_time_days"}:
        return False
    folded, name = _abbreviated(heading), _abbreviated(column.name)
    with_suffix = len(name) > 5 and column.kind.parser == "number" and folded.startswith(name)
    return with_suffix or folded in map(_abbreviated, (column.name, *column.lookalikes))


def _abbreviated(name: str) -> str:
    return re.sub("|".join(_SHORT_FORMS), lambda word: _SHORT_FORMS[word[0]], fold_name(name))


def _home_of(heading: str) -> str:
    homes = [
        t.name
        for t in MASTERS
        for c in t.columns
        if c.kind.parser == "number" and fold_name(c.name) == fold_name(heading)
    ]
    return f"; dssp reads it from {homes[0]}.csv" if homes else ""


def _slip(file: str, line: int, heading: str, meant: str, table: Table) -> Fault:
    fix = f'Rename it to {meant}, or map it to "{meant}" or "{IGNORE}" under [columns.{table.name}] in settings.toml.'
    return Fault(file, f"is not a known column, but is close to {meant}", fix, line, heading)


def _missing(table: Table, present: set[str], file: str, line: int) -> list[Fault]:
    missing = [column.name for column in table.columns if column.required and column.name not in present]
    if "membership" in table.names and not any(present.issuperset(cells) for cells in fuzzy.FORMS.values()):
        missing.append("value (or low, likely, high; or a, b, c, d)")
    if table is STOCK and not present & {"on_hand", "backlog"}:
        missing.append("on_hand")
    fix = f"Add it, or map your own name to it under [columns.{table.name}] in settings.toml."
    return [Fault(file, "is missing", fix, line, name) for name in missing]


def _whole_rows(body: pl.DataFrame, header: list[str], file: str, findings: Findings) -> pl.DataFrame:
    """Refuse rows that run past the header: some cell was split, so none of theirs can be trusted."""
    width = max(index for index, cell in enumerate(header) if cell.strip()) + 1
    surplus = pl.col("cells").list.slice(width).list.join(" ").str.strip_chars()
    body = body.with_columns(surplus.alias(str(width + 1)))
    too_long = pl.col(str(width + 1)) != ""
    fix = "Remove the extra cell, or put quotes round a value that holds the separator, such as 1,200."
    findings.refuse(body.filter(too_long), str(width + 1), f"stands beyond the header's {width} columns", fix)
    short = body.filter(pl.col("cells").list.len() < width)
    if short.height and "separator" in findings.guesses[file]:
        first = short["line"][0]
        findings.note(file, f"{counted(short.height, 'row')} from line {first} end early; the rest is taken as blank.")
    for index in (index for index, cell in enumerate(header[:width]) if not cell.strip()):
        if body.select(_cell(index).is_not_null().any()).item():
            findings.note(file, f"column {index + 1} has no heading and is ignored.")
    return body.filter(~too_long)

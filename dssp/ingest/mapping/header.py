"""Finding a grid's header, and what each heading stands for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from dssp.base.errors import Fault, InputError, rejection
from dssp.base.findings import Findings
from dssp.base.formatting import counted
from dssp.base.names import fold_name, near_miss
from dssp.base.schema import Column, Table
from dssp.demand import fuzzy
from dssp.ingest.columns import IGNORE, OPEN_ORDERS, STOCK
from dssp.ingest.mapping import no_header, words
from dssp.ingest.mapping.layout import MEASURES, RETURNED, Layout
from dssp.ingest.mapping.totals import names_a_total
from dssp.ingest.parsing.periods import looks_like_period
from dssp.sources.cell_text import without_currency
from dssp.sources.files.grid import HEADER_WITHIN

_BESIDE_PERIODS = {"product", "site", "kind", "unit", "variant"}


@dataclass(frozen=True)
class Headings:
    """What the headings of one table's file mean, the user's own names included."""

    table: Table
    own_names: Mapping[str, str]

    @cached_property
    def _meanings(self) -> dict[str, str]:
        # A name that the user has given to another heading is taken: "Name" = "supplier" frees a column "Supplier".
        taken = {name.partition(" ")[0] for name in self.own_names.values()}
        taken |= set(words.columns_read_unasked(self.table.name)) - {"outstanding"}  # their values decide
        named = {name: name for name in self.table.names if name not in taken or self.table[name].guarded}
        return {fold_name(heading): name for heading, name in (named | dict(self.own_names)).items()}

    def meaning(self, heading: str) -> str | None:
        if exact := self.own_names.get(heading.strip()):
            return exact
        return self._meanings.get(fold_name(heading)) or self._meanings.get(fold_name(without_currency(heading)))

    def score(self, cells: list[str]) -> int:
        """How much a row looks like the header."""
        known = len({self.meaning(cell[:200]) for cell in cells} - {None})
        has_several_cells = sum(bool(cell.strip()) for cell in cells) > 1
        return 2 * known + bool(known and has_several_cells)


def layout_of(grid: pl.DataFrame, rows: pl.DataFrame, headings: Headings, file: str, findings: Findings) -> Layout:
    """`grid` has at least the early rows, and `rows` has them all, in columns."""
    scores = [headings.score(cells) for cells in grid["cells"].head(HEADER_WITHIN).to_list()]
    if any(scores) and not no_header.is_declared(headings.own_names):
        at = scores.index(max(scores))
        line, header = grid.row(at)
        findings.guesses[file]["header line"] = str(line)
        if at:
            findings.note(file, f"{counted(at, 'row')} above the header on line {line} ignored.")
        rows = rows.slice(at + 1)
    else:
        header, headings = _without_a_header(grid, headings, file, findings)
        line = grid["line"][0]
    body = rows.with_columns(pl.lit(file).alias("file"), pl.lit(False).alias(RETURNED))
    layout, repeats = _mapped(header, line, body, headings, file)
    layout = _with_stand_ins(layout)
    if faults := list(_faults(layout, repeats)):
        raise InputError(faults)
    for name, index in layout.known.items():
        if layout.table[name].kind.name == "units" and header[index] in words.headings("thousands"):
            findings.suspect(file, f"'{layout.heading(index)}' is read in single units. Export the whole figures.")
    return layout


def missing_columns(table: Table, present: set[str]) -> list[str]:
    present = set(present)
    if "outstanding" in present:
        present.add(MEASURES[table.name])
    if table is OPEN_ORDERS and present & {"due_date", "order_date"}:
        present.add("due")
    missing = [column.name for column in table.columns if column.required and column.name not in present]
    if "membership" in table.names and not any(present.issuperset(cells) for cells in fuzzy.FORMS.values()):
        missing.append("value (or low, likely, high; or a, b, c, d)")
    if table is STOCK and not present & {"on_hand", "backlog"}:
        missing.append("on_hand")
    return missing


def _without_a_header(
    grid: pl.DataFrame, headings: Headings, file: str, findings: Findings
) -> tuple[list[str], Headings]:
    table = headings.table
    needed = ", ".join(column.name for column in table.columns if column.required)
    fix = f"Start it with a row that names its columns ({needed}), or let `dssp init --from` map your own names."
    if not grid.height:
        raise rejection(file, "is empty", fix)
    header = no_header.numbered(grid)
    if no_header.is_declared(headings.own_names):
        return header, headings
    if guessed := no_header.guess(grid, table, file, findings):
        return header, Headings(table, guessed)
    fix += (
        f' If it has no header, map its columns by number under [columns.{table.name}], as "{header[0]}" = "product".'
    )
    raise rejection(file, "has no header that dssp knows", fix, grid["line"][0])


def _mapped(
    header: list[str], line: int, body: pl.DataFrame, headings: Headings, file: str
) -> tuple[Layout, list[int]]:
    """The layout, and the columns that repeat an earlier one."""
    table = headings.table
    meant = {index: headings.meaning(text) for index, text in enumerate(header) if text.strip()}
    known: dict[str, int] = {}
    scales = {}
    repeats = []
    for index, meaning in meant.items():
        if meaning and meaning != IGNORE:
            name, _, scale = meaning.partition(" ")
            if name not in known:
                known[name] = index
                scales[name] = scale
            elif table[name].kind.parser != "text":
                repeats.append(index)
    unknown = [index for index, meaning in meant.items() if not meaning]
    may_be_wide = "value" in table.names and table.key == ("product",) and {"product"} <= set(known) <= _BESIDE_PERIODS
    across = [i for i in unknown if may_be_wide and looks_like_period(header[i]) and not names_a_total(header[i])]
    repeats += [index for index in across if header.index(header[index]) != index]
    unmapped = [index for index in unknown if index not in across]
    labels = [index for index in meant if index not in (*known.values(), *across)]
    return Layout(table, file, line, header, body, known, scales, across, unmapped, labels), repeats


def _with_stand_ins(layout: Layout) -> Layout:
    known = dict(layout.known)
    if "outstanding" in known and layout.table is OPEN_ORDERS:
        known.pop("received", None)
        known["quantity"] = known["outstanding"]
    if "due_date" in known and "due" in set(layout.table.names) - set(known):
        known["due"] = known.pop("due_date")
    return replace(layout, known=known)


def _faults(layout: Layout, repeats: list[int]) -> Iterator[Fault]:
    table = layout.table
    present = set(layout.known)
    for index in repeats:
        yield layout.fault(layout.header[index], "repeats an earlier column", "Only one of the two can count.")
    for heading in map(layout.heading, layout.unmapped):
        if meant := _probably_meant(heading, table, set(layout.known)):
            present.add(meant)
            fix = "Only one of the two can count." if meant in layout.known else _how_to_map(layout, heading, meant)
            yield layout.fault(heading, f"is not a known column, but is close to {meant}", fix)
        elif near_miss(heading, table.lacks):
            cause = f"cannot limit a row of {table.name}, which would hold whatever it says"
            yield layout.fault(heading, cause, f"Name the rows that hold under [keep.{table.name}] in settings.toml.")
    for name in () if layout.across else missing_columns(table, present):
        fix = f"Add it, or name your own heading for it: {layout.mapping('Your heading', name.split()[0])}."
        yield Fault(layout.file, "is missing", fix, layout.line, name)


def _how_to_map(layout: Layout, heading: str, meant: str) -> str:
    if layout.table[meant].kind.name == "units" and heading in words.headings("length_of_time"):
        return f"dssp reads {meant} in units, and this is a length of time. Export it in units."
    fix = f"To read it as that, add {layout.mapping(heading, meant)}."
    if meant == "order_multiple" and "conversion" in layout.table.names:
        fix += ' If the price is for the whole pack, map it to "conversion".'
    return fix


def _probably_meant(heading: str, table: Table, present: set[str]) -> str | None:
    if any(heading in known and name in table.names for name, known in words.columns_read_unasked(table.name).items()):
        return None  # such as VAT rate, which is no slip for late_rate
    guarded = [column for column in table.columns if column.guarded]
    absent = (column for column in guarded if column.name not in present)
    resembled = next((column.name for column in absent if _resembles(heading, column, present)), None)
    if resembled == "lead_time" and heading in words.headings("days"):
        resembled = "lead_time_days"
    return near_miss(heading, [column.name for column in guarded]) or resembled


def _resembles(heading: str, column: Column, present: set[str]) -> bool:
    """Whether a heading is the column's name spelt out, with a unit behind it, or one of its usual other names."""
    if column.name.startswith("lead_time") and present & {"lead_time", "lead_time_days"}:
        return False
    folded = _abbreviated(heading)
    name = _abbreviated(column.name)
    with_suffix = len(name) > 5 and column.kind.parser == "number" and folded.startswith(name)
    lookalikes = words.knowledge("words")["lookalikes"].get(column.name, ())
    return with_suffix or folded in map(_abbreviated, (column.name, *column.lookalikes, *lookalikes))


def _abbreviated(name: str) -> str:
    folded = fold_name(name)
    for long, short in words.knowledge("words")["short_forms"].items():
        folded = folded.replace(long, short)
    return folded

"""Finding a grid's header, and what each heading stands for."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from dssp.base.errors import Fault, InputError, rejection
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import counted
from dssp.base.names import fold_name, near_miss
from dssp.base.schema import Column, Table
from dssp.demand import fuzzy
from dssp.ingest.columns import IGNORE, IN_PERCENT, STOCK
from dssp.ingest.parsing.periods import looks_like_period
from dssp.sources.cell_text import without_currency
from dssp.sources.files.grid import HEADER_WITHIN

TOTAL = (
    r"(?:grand |sub ?-?|overall )?(?:totals?|sum|result)(?: general| général)?|(?:gesamt|zwischen)?(?:summe"
    r"|ergebnis)|gesamt|totaux"
)
_SHORT_FORMS = {"quantity": "qty", "minimum": "min", "maximum": "max", "costs": "cost"}
_STANDS_FOR = {"outstanding": "quantity", "due_date": "due"}
_IN_TIME = re.compile(r"(?i)(?<!per )(?<![a-z/])(days|weeks|months|tage|wochen|jours|d[ií]as)\b")
_IN_THOUSANDS = re.compile(r"(?i)[('’\[]000s?\b|thousands?\b|\btsd\b|tausend|millions?\b")
_BESIDE_PERIODS = {"product", "site", "kind", "unit"}


@dataclass(frozen=True)
class Headings:
    """What the headings of one table's file mean, the user's own names included."""

    table: Table
    own_names: Mapping[str, str]

    @cached_property
    def _meanings(self) -> dict[str, str]:
        # A name that the user has given to another heading is taken: "Name" = "supplier" frees a column "Supplier".
        taken = {name.removesuffix(IN_PERCENT) for name in self.own_names.values()}
        named = {name: name for name in self.table.names if name not in taken or self.table[name].guarded}
        return {fold_name(heading): name for heading, name in (named | dict(self.own_names)).items()}

    def meaning(self, heading: str) -> str | None:
        exact = self.own_names.get(heading.strip())
        return (
            exact or self._meanings.get(fold_name(heading)) or self._meanings.get(fold_name(without_currency(heading)))
        )

    def score(self, cells: list[str]) -> int:
        """How much a row looks like the header."""
        known = len({self.meaning(cell[:200]) for cell in cells} - {None})
        return 2 * known + bool(known and sum(bool(cell.strip()) for cell in cells) > 1)


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's header, with the position of each column that has a meaning, and the rows below it."""

    table: Table
    file: str
    line: int
    header: list[str]
    body: pl.DataFrame  # `file`, and the columns that `in_columns` gives
    known: dict[str, int]
    in_percent: set[str]  # columns that the settings declare to be percentages
    across: list[int]  # periods, if they run across the top
    unmapped: list[int]

    def cells(self, index: int) -> pl.Series:
        return self.body.select(cell(index)).to_series()

    def column(self, name: str) -> pl.Series:
        """The cells of a known column without their padding; all blank if the file lacks it."""
        return (
            self.cells(self.known[name]).str.strip_chars()
            if name in self.known
            else pl.repeat(None, self.body.height, dtype=pl.String, eager=True)
        )

    def mapping(self, heading: str, name: str) -> Setting:
        return Setting(("columns", self.table.name, heading.strip()), name)

    def or_ignore(self, heading: str) -> str:
        return (
            f"To leave it out on purpose, add {self.mapping(heading, IGNORE).line} under [columns.{self.table.name}]."
        )

    def fault(self, heading: str, cause: str, fix: str) -> Fault:
        return Fault(self.file, cause, f"{fix} {self.or_ignore(heading)}", self.line, heading.strip())


def cell(index: int) -> pl.Expr:
    return pl.col(str(index)).cast(pl.String)


def layout_of(grid: pl.DataFrame, rows: pl.DataFrame, headings: Headings, file: str, findings: Findings) -> Layout:
    at = _header_row(grid, headings, file)
    line, header = grid.row(at)
    findings.guesses[file]["header line"] = str(line)
    if at:
        findings.note(file, f"{counted(at, 'row')} above the header on line {line} ignored.")
    meant = {index: headings.meaning(text) for index, text in enumerate(header) if text.strip()}
    names = {index: name.removesuffix(IN_PERCENT) for index, name in meant.items() if name and name != IGNORE}
    known = {name: index for index, name in reversed(names.items())}
    unknown = [index for index, name in meant.items() if not name]
    wide = (
        "value" in headings.table.names
        and headings.table.key == ("product",)
        and {"product"} <= set(known) <= _BESIDE_PERIODS
    )
    across = [
        i for i in unknown if wide and looks_like_period(header[i]) and not re.search(rf"(?i)\b({TOTAL})\b", header[i])
    ]
    in_percent = {name for index, name in names.items() if meant[index] != name}
    body = rows.slice(at + 1).with_columns(file=pl.lit(file))
    layout = Layout(
        headings.table, file, line, header, body, known, in_percent, across, [i for i in unknown if i not in across]
    )
    repeats = [i for i, name in names.items() if known[name] != i and headings.table[name].kind.parser != "text"]
    layout = _with_stand_ins(layout)
    if faults := list(_faults(layout, repeats + [i for i in across if header.index(header[i]) != i])):
        raise InputError(faults)
    for name, index in layout.known.items():
        if headings.table[name].kind.name == "units" and _IN_THOUSANDS.search(header[index]):
            findings.suspect(file, f"'{header[index].strip()}' is read in single units. Export the whole figures.")
    return layout


def _header_row(grid: pl.DataFrame, headings: Headings, file: str) -> int:
    scores = [headings.score(cells) for cells in grid["cells"].head(HEADER_WITHIN).to_list()]
    if not any(scores):
        needed = ", ".join(column.name for column in headings.table.columns if column.required)
        fix = f"Start it with a row that names its columns ({needed}), or let `dssp init --from` map your own names."
        raise rejection(
            file, "has no header that dssp knows" if scores else "is empty", fix, grid["line"][0] if scores else None
        )
    return scores.index(max(scores))


def _with_stand_ins(layout: Layout) -> Layout:
    known = dict(layout.known)
    if "outstanding" in known:
        known.pop("received", None)
        known["quantity"] = known["outstanding"]
    if "due_date" in known and "due" in set(layout.table.names) - set(known):
        known["due"] = known.pop("due_date")
    return replace(layout, known=known)


def _faults(layout: Layout, repeats: list[int]) -> Iterator[Fault]:
    table, present = layout.table, set(layout.known)
    for index in repeats:
        yield layout.fault(layout.header[index], "repeats an earlier column", "Only one of the two can count.")
    for heading in (layout.header[index].strip() for index in layout.unmapped):
        if (meant := _probably_meant(heading, table, set(layout.known))) and meant not in layout.known:
            present.add(meant)
            yield layout.fault(heading, f"is not a known column, but is close to {meant}", _as(layout, heading, meant))
        elif meant:
            yield layout.fault(
                heading, f"is not a known column, but is close to {meant}", "Only one of the two can count."
            )
        elif near_miss(heading, table.lacks):
            cause = f"cannot limit a row of {table.name}, which would hold whatever it says"
            yield layout.fault(heading, cause, f"Name the rows that hold under [keep.{table.name}] in settings.toml.")
    for name in () if layout.across else missing_columns(table, present):
        mapping = layout.mapping("Your heading", name.split()[0])
        yield Fault(
            layout.file, "is missing", f"Add it, or name your own heading for it: {mapping}.", layout.line, name
        )


def _as(layout: Layout, heading: str, meant: str) -> str:
    if layout.table[meant].kind.name == "units" and _IN_TIME.search(heading):
        return f"dssp reads {meant} in units, and this is a length of time. Export it in units."
    fix = f"To read it as that, add {layout.mapping(heading, meant)}."
    if meant == "order_multiple" and "conversion" in layout.table.names:
        fix += ' If the price is for the whole pack, map it to "conversion".'
    return fix


def _probably_meant(heading: str, table: Table, present: set[str]) -> str | None:
    guarded = [column for column in table.columns if column.guarded]
    absent = (column for column in guarded if column.name not in present)
    resembled = next((column.name for column in absent if _resembles(heading, column, present)), None)
    if resembled == "lead_time" and re.search("(?i)day|tag|jour|d[ií]a", heading):
        resembled = "lead_time_days"
    return near_miss(heading, [column.name for column in guarded]) or resembled


def _resembles(heading: str, column: Column, present: set[str]) -> bool:
    """Whether a heading is the column's name spelt out, with a unit behind it, or one of its usual other names."""
    if column.name.startswith("lead_time") and present & {"lead_time", "lead_time_days"}:
        return False
    folded, name = _abbreviated(heading), _abbreviated(column.name)
    with_suffix = len(name) > 5 and column.kind.parser == "number" and folded.startswith(name)
    return with_suffix or folded in map(_abbreviated, (column.name, *column.lookalikes))


def _abbreviated(name: str) -> str:
    return re.sub("|".join(_SHORT_FORMS), lambda word: _SHORT_FORMS[word[0]], fold_name(name))


def missing_columns(table: Table, present: set[str]) -> list[str]:
    present = present | {name for stand_in, name in _STANDS_FOR.items() if stand_in in present}
    missing = [column.name for column in table.columns if column.required and column.name not in present]
    if "membership" in table.names and not any(present.issuperset(cells) for cells in fuzzy.FORMS.values()):
        missing.append("value (or low, likely, high; or a, b, c, d)")
    if table is STOCK and not present & {"on_hand", "backlog"}:
        missing.append("on_hand")
    return missing

"""Sources → loads: each file or sheet as rows of text, under the table that it feeds."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from dssp.errors import Fault, rejection
from dssp.inputs.columns import DEMAND, TABLES, Table
from dssp.inputs.files.delimited import read_delimited
from dssp.inputs.files.sources import Source, refuse_near_miss, table_named
from dssp.inputs.files.workbook import Workbook
from dssp.inputs.findings import Findings
from dssp.inputs.meaning.header import Headings
from dssp.settings import Settings

EXPORT_SHEET = "Orders to place"  # marks a workbook that dssp wrote, which is no input


@dataclass(frozen=True, eq=False)
class Load:
    table: Table
    source: Source
    file: str  # as faults name it: a sheet stands behind its workbook
    grid: pl.DataFrame

    @cached_property
    def load_id(self) -> str:
        """The same for the same rows, so that an unchanged file or sheet is stored once."""
        rows = self.grid.select("line", pl.col("cells").list.join("\0"))
        return hashlib.sha256(rows.write_csv().encode()).hexdigest()[:24]


def headings_of(table: Table, settings: Settings) -> Headings:
    return Headings(table, settings.columns.get(table.name, {}))


def load_sources(sources: Sequence[Source], settings: Settings, findings: Findings) -> list[Load]:
    loads: list[Load] = []
    lacking = set(TABLES) - {table_named(source.stem) for source in sources}
    for source in (source for source in sources if not source.is_settings):
        with findings.collecting():
            if not (table := table_named(source.stem)):
                loads.extend(_sheets(source, findings))
            elif source.is_workbook:
                loads.extend(_own_sheet_and_others(source, TABLES[table], lacking, findings))
            else:
                loads.append(load_table(source, TABLES[table], settings, findings))
    findings.faults.extend(_given_twice(loads))
    return loads


def load_table(source: Source, table: Table, settings: Settings, findings: Findings) -> Load:
    """A file that holds one table."""
    if source.is_workbook:
        return next(_own_sheet_and_others(source, table, set(), findings))
    grid = read_delimited(source, settings.encoding, headings_of(table, settings).score, findings)
    return Load(table, source, source.name, grid)


def _own_sheet_and_others(source: Source, table: Table, lacking: set[str], findings: Findings) -> Iterator[Load]:
    """A workbook that is named for one table may also have sheets for tables that no file is named for."""
    workbook = Workbook(source)
    grids = {sheet: workbook.grid(sheet, source.name) for sheet in workbook.sheet_names}
    others = {sheet: name for sheet in grids if (name := table_named(sheet)) and name in lacking and len(grids) > 1}
    for sheet, name in others.items():
        yield Load(TABLES[name], source, f"{source.name} [{sheet}]", grids.pop(sheet))
    filled = [sheet for sheet, grid in grids.items() if grid.height] or list(grids)[:1]
    chosen = [sheet for sheet in filled if table_named(sheet) == table.name] or filled
    if len(chosen) != 1:
        cause = f"has {len(chosen)} sheets that could hold {table.name}"
        raise rejection(source.name, cause, f"Name one sheet {table.name}, and give the others other names.")
    for sheet in (sheet for sheet in filled if sheet not in chosen):
        findings.note(source.name, f"the sheet '{sheet}' is ignored.")
    findings.guesses[source.name]["sheet"] = chosen[0]
    yield Load(table, source, source.name, grids[chosen[0]])


def _sheets(source: Source, findings: Findings) -> Iterator[Load]:
    """A workbook with a sheet for each table."""
    workbook = Workbook(source)
    if EXPORT_SHEET in workbook.sheet_names or not any(map(table_named, workbook.sheet_names)):
        refuse_near_miss(source.stem, source.name)
        findings.note(source.name, "ignored, as it holds no input.")
        return
    for sheet in workbook.sheet_names:
        file = f"{source.name} [{sheet}]"
        with findings.collecting():
            if table := table_named(sheet):
                yield Load(TABLES[table], source, file, workbook.grid(sheet, file))
            else:
                refuse_near_miss(sheet, file)
                findings.note(source.name, f"the sheet '{sheet}' is ignored.")


def _given_twice(loads: list[Load]) -> Iterator[Fault]:
    """Demand may come in several files, but a stray copy of one would double it."""
    for index, load in enumerate(loads):
        for earlier in (earlier for earlier in loads[:index] if earlier.table is load.table):
            if load.table is not DEMAND or load.grid.equals(earlier.grid):
                yield Fault(load.file, f"holds the same table as {earlier.file}", "Keep one of the two.")

"""Sources → loads: each file or sheet as rows of text, under the table that it feeds."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from dssp.base.errors import Fault, rejection
from dssp.base.findings import Findings, Setting
from dssp.base.names import did_you_mean
from dssp.base.schema import Table
from dssp.base.settings import Settings
from dssp.ingest.columns import DEMAND, HISTORY, IGNORE, TABLES
from dssp.ingest.file_names import matches, patterns_of, refuse_near_miss, table_named
from dssp.ingest.mapping import words
from dssp.ingest.mapping.header import Headings
from dssp.ingest.queries import is_queried
from dssp.ingest.site_tables import OF_A_NETWORK
from dssp.sources.files.text_file import Dialect, TextFile, count_lines, read_columns, read_text
from dssp.sources.files.workbook import Workbook
from dssp.sources.source import TEXTS, WORKBOOKS, Source, erp_table_of, file_of_erp_table, suffix_of

EXPORT_SHEET = "Orders to place"  # marks a workbook that dssp wrote, which is no input


@dataclass(frozen=True, eq=False)
class Load:
    table: Table
    source: Source
    file: str  # as faults name it: a sheet stands behind its workbook
    grid: pl.DataFrame  # all its rows, or only the first of a large file
    dialect: Dialect | None = None  # of a large file

    @cached_property
    def load_id(self) -> str:
        """The same for the same rows, so that an unchanged file or sheet is stored once."""
        if self.dialect:
            return self.source.sha256[:24]
        rows = self.grid.select("line", pl.col("cells").list.join("\0"))
        return hashlib.sha256(rows.write_csv().encode()).hexdigest()[:24]

    @cached_property
    def row_count(self) -> int:
        return count_lines(self.source) if self.dialect else self.grid.height

    def columns(self) -> pl.DataFrame:
        return read_columns(self.source, TextFile(self.grid, self.dialect))


def headings_of(table: Table, settings: Settings) -> Headings:
    return Headings(table, settings.columns.get(table.name, {}))


def load_sources(sources: Sequence[Source], settings: Settings, findings: Findings) -> list[Load]:
    loads: list[Load] = []
    unused = set() if settings.network else {table.name for table in OF_A_NETWORK}
    patterns = [each for each in patterns_of(settings) if each[0] not in (IGNORE, *unused)]
    free = set(TABLES) - {table for table, _, _ in patterns} - unused
    lacking = free - {table_named(source.stem) for source in sources}
    for source in (source for source in sources if source.holds_tables):
        with findings.collecting():
            if named := [(table, sheet) for table, pattern, sheet in patterns if matches(source.name, pattern)]:
                loads.extend(_as_named(source, named, settings, findings))
            elif settings.erp_url and (table := erp_table_of(source.name)) and table in TABLES:
                loads.append(load_table(source, TABLES[table], settings, findings))
            elif is_queried(source.name, settings) and table_named(source.stem) not in free:
                continue
            elif table_named(source.stem) in unused:
                findings.note(source.name, "ignored, as sites are planned together only with --network.")
            elif table_named(source.stem) in settings.sql:
                findings.note(source.name, "ignored, as a query gives that table.")
            elif not (table := table_named(source.stem)):
                loads.extend(_sheets(source, free, settings, findings))
            elif source.is_workbook:
                loads.extend(_own_sheet_and_others(source, TABLES[table], lacking, settings, findings))
            else:
                loads.append(load_table(source, TABLES[table], settings, findings))
    findings.faults.extend([*_given_twice(loads, settings), *_needed_but_passed_over(loads, settings, findings)])
    if settings.erp_url and any(load.table is DEMAND for load in loads):  # the firm may keep no sales in its ERP
        return [load for load in loads if load.file != file_of_erp_table(HISTORY.name) or load.row_count > 1]
    return loads


def load_table(source: Source, table: Table, settings: Settings, findings: Findings) -> Load:
    """A file that holds one table."""
    if source.is_workbook:
        return next(_own_sheet_and_others(source, table, set(), settings, findings))
    file = read_text(source, settings.encoding, headings_of(table, settings).score, findings)
    return Load(table, source, source.name, file.grid, file.dialect)


def _as_named(
    source: Source, named: list[tuple[str, str | None]], settings: Settings, findings: Findings
) -> Iterator[Load]:
    """One file may feed several tables, as an item list with prices and stock does."""
    files = []
    for table, sheet in dict.fromkeys(named):
        if sheet is None:
            load = load_table(source, TABLES[table], settings, findings)
        elif sheet in (workbook := Workbook(source, findings, settings.hidden_rows)).sheet_names:
            load = _sheet(workbook, source, sheet, table)
        else:
            fix = f"{did_you_mean(sheet, workbook.sheet_names)}Correct it under [files] in settings.toml."
            raise rejection(source.name, f"has no sheet '{sheet}'", fix)
        yield replace(load, file=f"{load.file} (as {table})") if load.file in files else load
        files.append(load.file)


def _sheet(workbook: Workbook, source: Source, sheet: str, table: str) -> Load:
    file = f"{source.name} [{sheet}]"
    return Load(TABLES[table], source, file, workbook.grid(sheet, file))


def _pass_over(source: Source, sheet: str, findings: Findings) -> None:
    findings.note(source.name, f"the sheet '{sheet}' is ignored.")
    findings.passed_over[f"{source.name}#{sheet}"] = sheet


def _own_sheet_and_others(
    source: Source, table: Table, lacking: set[str], settings: Settings, findings: Findings
) -> Iterator[Load]:
    """A workbook that is named for one table may also have sheets for tables that no file is named for."""
    workbook = Workbook(source, findings, settings.hidden_rows)
    sheets = workbook.sheet_names
    others = {sheet: name for sheet in sheets if (name := table_named(sheet)) and name in lacking and len(sheets) > 1}
    yield from (_sheet(workbook, source, sheet, name) for sheet, name in others.items())
    rest = [sheet for sheet in sheets if sheet not in others]
    own = [sheet for sheet in rest if table_named(sheet) == table.name]
    grids = {sheet: workbook.grid(sheet, source.name) for sheet in own or rest}
    chosen = [sheet for sheet, grid in grids.items() if grid.height] or list(grids)[:1]
    if len(chosen) != 1:
        fix = f"Name the one to read, as in {Setting(('files', table.name), f'{source.name}#{sheets[0]}')}."
        raise rejection(source.name, f"has {len(chosen)} sheets that could hold {table.name}", fix)
    for sheet in (sheet for sheet in rest if sheet not in grids):
        _pass_over(source, sheet, findings)
    findings.guesses[source.name]["sheet"] = chosen[0]
    yield Load(table, source, source.name, grids[chosen[0]])


def _sheets(source: Source, free: set[str], settings: Settings, findings: Findings) -> Iterator[Load]:
    """A workbook with a sheet for each table."""
    workbook = Workbook(source, findings, settings.hidden_rows) if source.is_workbook else None
    sheets = workbook.sheet_names if workbook else []
    if (ours := EXPORT_SHEET in sheets) or not (workbook and any(map(table_named, sheets))):
        refuse_near_miss(source.stem, source.name)
        findings.note(source.name, "ignored, as it holds no input.")
        findings.passed_over |= {} if ours else {source.name: source.stem}
        return
    for sheet in workbook.sheet_names:
        with findings.collecting():
            if (table := table_named(sheet)) and table in free:
                yield _sheet(workbook, source, sheet, table)
                continue
            if not table:
                refuse_near_miss(sheet, f"{source.name} [{sheet}]")
            _pass_over(source, sheet, findings)


def _given_twice(loads: list[Load], settings: Settings) -> Iterator[Fault]:
    """Demand may come in several files, and so may a table whose files are listed. A stray copy would double it."""
    for index, load in enumerate(loads):
        for earlier in (earlier for earlier in loads[:index] if earlier.table is load.table):
            is_listed = load.table.name in (*settings.files, *settings.all_files)
            if not (load.table is DEMAND or is_listed) or load.load_id == earlier.load_id:
                yield Fault(load.file, f"holds the same table as {earlier.file}", "Keep one of the two.")


def _needed_but_passed_over(loads: list[Load], settings: Settings, findings: Findings) -> Iterator[Fault]:
    """Stock or open orders under another name must not pass for none."""
    ignored = {
        pattern + (f"#{sheet}" if sheet else "") for table, pattern, sheet in patterns_of(settings) if table == IGNORE
    }
    for file, name in findings.passed_over.items():
        table = next((table for table in ("stock", "open_orders") if name in words.file_names(table)), None)
        if table and file not in ignored and not any(load.table.name == table for load in loads):
            readable = suffix_of(file.partition("#")[0]) in TEXTS + WORKBOOKS
            fix = f"To read it, add {Setting(('files', table), file)}." if readable else f"Export it as {table}.csv."
            fix += f" If it is no input, add {Setting(('files', IGNORE), [file])}."
            yield Fault(file, f"is not read, but its name says that it holds {table}", fix)

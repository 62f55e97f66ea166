"""The tables under `[sql]`. A query's rows become one more input file, which is kept with the run."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import polars as pl

from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.settings import Settings
from dssp.ingest.file_names import matches
from dssp.sources.cell_text import EXACT
from dssp.sources.files.grid import HEADER_WITHIN
from dssp.sources.files.text_file import TextFile, read_columns, read_text
from dssp.sources.files.workbook import Workbook
from dssp.sources.source import TEXTS, WORKBOOKS, Source, stem_of, suffix_of
from dssp.sources.sql.over_files import query_files, tables_in
from dssp.sources.sql.query import Query


def queried_names(settings: Settings) -> list[str]:
    """What the queries read from the folder: stems of files, which may hold a * and end in #sheet."""
    if settings.database:
        return []
    return sorted({name for sql in settings.sql.values() for name in tables_in(sql)})


def is_file_of(name: str, file: str) -> bool:
    if suffix_of(file) not in TEXTS + WORKBOOKS:
        return False
    stem = stem_of(file).casefold()
    return matches(stem, name) or matches(stem, name.rpartition("#")[0])


def is_queried(file: str, settings: Settings) -> bool:
    return any(is_file_of(name, file) for name in queried_names(settings))


def run_queries(
    sources: Sequence[Source], settings: Settings, folder: Path, findings: Findings, stems: Sequence[str] = ()
) -> list[Source]:
    """`stems` are those of all the files at hand, for a hint at a misspelt one."""
    at_hand = {source.name for source in sources}
    queries = []
    for table, sql in settings.sql.items():
        query = Query(table, sql, settings.query_seconds)
        if query.file in at_hand:
            findings.suspect(query.file, f"stands in for the query of {table}. Remove it to run the query.")
        else:
            queries.append(query)
    if not queries:
        return []
    if settings.database:
        from dssp.sources.sql.database import query_database  # SQLAlchemy is slow to import

        with findings.collecting():
            return query_database(settings.database, folder, queries, findings)
        return []
    files = {
        name: partial(_as_table, name, matching, settings, findings)
        for name in queried_names(settings)
        if (matching := [source for source in sources if is_file_of(name, source.name)])
    }
    with findings.collecting():
        return list(query_files(queries, files, stems, findings))
    return []


def filled_cells(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _as_table(name: str, sources: list[Source], settings: Settings, findings: Findings) -> pl.DataFrame:
    parts = [_rows_of(name, source, settings, findings) for source in sources]
    return pl.concat(parts, how="diagonal")


def _rows_of(name: str, source: Source, settings: Settings, findings: Findings) -> pl.DataFrame:
    """The header is the first of the early rows that is more than half as full as the fullest; a title is not."""
    file = _file(name, source, settings, findings)
    early = file.grid.head(HEADER_WITHIN).rows()
    if not early:
        raise rejection(source.name, "is empty", "Check that the export ran.")
    fullest = max(filled_cells(cells) for _, cells in early)
    line, header = next(row for row in early if 2 * filled_cells(row[1]) > fullest)
    names: dict[str, str] = {}
    for index, text in enumerate(header):
        heading = text.strip() or f"column {index + 1}"
        is_taken = heading.casefold() in map(str.casefold, names.values())
        names[str(index)] = f"{heading} {index + 1}" if is_taken else heading
    rows = read_columns(source, file).filter(pl.col("line") > line)
    surplus = rows.drop("line", "width", *names)
    if (
        surplus.width
        and (long := rows.filter(surplus.select(pl.any_horizontal(pl.all().is_not_null())).to_series())).height
    ):
        fix = "Remove the extra cell, or put quotes round a value that holds the separator."
        raise rejection(source.name, f"has a cell beyond the header's {len(header)} columns", fix, long["line"][0])
    return rows.select(
        pl.col(index).cast(pl.String).str.strip_prefix(EXACT).alias(name) for index, name in names.items()
    )


def _file(name: str, source: Source, settings: Settings, findings: Findings) -> TextFile:
    if not source.is_workbook:
        return read_text(source, settings.encoding, filled_cells, findings)
    workbook = Workbook(source, findings, settings.hidden_rows)
    named = [sheet for sheet in workbook.sheet_names if name.endswith(f"#{sheet.casefold()}")]
    grids = [grid for sheet in named or workbook.sheet_names if (grid := workbook.grid(sheet, source.name)).height]
    if len(grids) != 1:
        fix = f'Name one in the query, as in "{source.stem}#{workbook.sheet_names[0]}".'
        raise rejection(source.name, f"has {len(grids)} sheets with rows", fix)
    return TextFile(grids[0])

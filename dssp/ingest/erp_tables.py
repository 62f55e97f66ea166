"""The tables that come from a live ERP. Each becomes one more input file, which is kept with the run."""

from collections.abc import Sequence
from datetime import date

from dssp.base.findings import Findings
from dssp.base.formatting import counted
from dssp.base.names import fold_code
from dssp.base.settings import Settings, monday_of
from dssp.ingest.columns import TABLES
from dssp.ingest.file_names import patterns_of
from dssp.ingest.linking.codes import code_in
from dssp.ingest.load import Load, load_sources
from dssp.sources.erp import connect, erp_of
from dssp.sources.erp.firm import Firm
from dssp.sources.erp.tables import HEADINGS, OF_NETWORKS, ErpTables, OwnFiles
from dssp.sources.source import Source, erp_table_of, file_of_erp_table

_LIST_PRODUCTS = ("products", "offers", "components", "demand")


def read_erp(sources: Sequence[Source], settings: Settings, findings: Findings) -> list[Source]:
    """Each table that no file or query among `sources` gives."""
    if not settings.erp_url:
        return []
    if kept := [source.name for source in sources if erp_table_of(source.name)]:
        more = f", as are {counted(len(kept) - 1, 'more such file')}" if len(kept) > 1 else ""
        findings.suspect(kept[0], f"is read in place of the ERP{more}. Remove them to ask the ERP itself.")
    loads = load_sources(sources, settings, Findings())  # their faults are reported when the run reads them
    wanted = _lacking(loads, kept, settings)
    if not wanted:
        return []
    if "stock" in wanted and settings.monday < monday_of(date.today()):
        message = f"holds today's stock and orders, though the plan is as of {settings.as_of}."
        findings.suspect(file_of_erp_table("stock"), message)
    with connect(settings) as erp:
        erp.log_in()
        tables = ErpTables(Firm(erp, settings), wanted, _own_files(loads), settings, findings)
        return [tables.source(table) for table in wanted]


def _own_files(loads: list[Load]) -> OwnFiles:
    """A product that they name needs its stock and its sales, even if the ERP does not have it as purchasable."""
    listing = [load for load in loads if load.table.name in _LIST_PRODUCTS]
    cells = {cell for load in listing for cell in load.grid["cells"].explode().drop_nulls().unique()}
    has_components = any(load.table.name == "components" for load in loads)
    return OwnFiles(frozenset(fold_code(code_in(cell)) for cell in cells), has_components)


def _lacking(loads: list[Load], kept: list[str], settings: Settings) -> list[str]:
    given = {load.table.name for load in loads}
    given |= {table for table in HEADINGS if file_of_erp_table(table) in kept}
    given |= {table for table, _, _ in patterns_of(settings)}
    beyond = set() if settings.network else set(OF_NETWORKS)
    if not erp_of(settings).has_components:
        beyond.add("components")
    return [table for table in HEADINGS if table in TABLES and table not in given | beyond]

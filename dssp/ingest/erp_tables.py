"""The tables that come from a live ERP. Each becomes one more input file, which is kept with the run."""

from collections.abc import Sequence
from datetime import date

from dssp.base.findings import Findings
from dssp.base.formatting import counted
from dssp.base.settings import Settings, monday_of
from dssp.ingest.columns import TABLES
from dssp.ingest.file_names import patterns_of
from dssp.ingest.load import load_sources
from dssp.sources.erp import connect, erp_of
from dssp.sources.erp.firm import Firm
from dssp.sources.erp.tables import HEADINGS, OF_NETWORKS, ErpTables
from dssp.sources.source import Source, erp_table_of, file_of_erp_table


def read_erp(sources: Sequence[Source], settings: Settings, findings: Findings) -> list[Source]:
    """Each table that no file or query among `sources` gives."""
    if not settings.erp_url:
        return []
    if kept := [source.name for source in sources if erp_table_of(source.name)]:
        more = f", as are {counted(len(kept) - 1, 'more such file')}" if len(kept) > 1 else ""
        findings.suspect(kept[0], f"is read in place of the ERP{more}. Remove them to ask the ERP itself.")
    wanted = _lacking(sources, settings)
    if not wanted:
        return []
    if "stock" in wanted and settings.monday < monday_of(date.today()):
        message = f"holds today's stock and orders, though the plan is as of {settings.as_of}."
        findings.suspect(file_of_erp_table("stock"), message)
    with connect(settings) as erp:
        erp.log_in()
        tables = ErpTables(Firm(erp, settings), wanted, settings, findings)
        return [tables.source(table) for table in wanted]


def _lacking(sources: Sequence[Source], settings: Settings) -> list[str]:
    given = {load.table.name for load in load_sources(sources, settings, Findings())}
    given |= {table for table, _, _ in patterns_of(settings)}
    beyond = set() if settings.network else set(OF_NETWORKS)
    if not erp_of(settings).has_components:
        beyond.add("components")
    return [table for table in HEADINGS if table in TABLES and table not in given | beyond]

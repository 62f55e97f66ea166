"""The sites that are planned together, and every table's references to them."""

from collections.abc import Iterator

import polars as pl

from dssp.base.errors import Fault
from dssp.base.findings import Findings, Setting, written
from dssp.base.formatting import quoted
from dssp.base.names import fold_code
from dssp.base.sites import SiteCodes, sender_code
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import DEMAND, FIRM_ORDERS, HISTORY, OPEN_ORDERS, STOCK, SUPPLIERS
from dssp.ingest.linking.codes import Codes, code_in
from dssp.ingest.site_tables import SITES
from dssp.sources.source import SETTINGS_FILE

Rows = dict[str, pl.DataFrame]
SITE_COLUMNS = ("site", "from_site", "to_site")
AT_ONE_SITE = (STOCK, DEMAND, HISTORY, OPEN_ORDERS)


def settle_sites(rows: Rows, findings: Findings) -> Rows:
    """With a row in `sites` for each site, and all references in its spelling. A faulty table is not in `rows`."""
    if SITES.name not in rows:
        return rows
    listed = rows[SITES.name].with_columns(pl.col("site").str.strip_chars())
    if not listed.height:
        listed = _named_elsewhere(rows)
    if not listed.height:
        fix = "Give the stock and the demand a column site, or plan without `network`."
        findings.faults.append(Fault(SETTINGS_FILE, "sites are to be planned together, but no file names one", fix))
        return rows

    rows = rows | {SITES.name: listed.sort("site")}
    for name, column in list(_references(rows)):
        rows[name] = _matched(rows[name], name, column, listed, findings)
    _refuse_rows_without_site(rows, findings)
    _refuse_confusing_codes(rows, findings)
    return rows


def _references(rows: Rows) -> Iterator[tuple[str, str]]:
    for name, table in rows.items():
        if name != SITES.name and table.height:
            yield from ((name, column) for column in SITE_COLUMNS if column in table.columns)


def _named_elsewhere(rows: Rows) -> pl.DataFrame:
    """Each in the spelling in which it is first met."""
    firsts: dict[str, dict[str, object]] = {}
    for name, column in _references(rows):
        named = rows[name].select(column, "file", "line").filter(pl.col(column).is_first_distinct()).drop_nulls()
        for text, file, line in named.rows():
            code = code_in(text)
            row = {"site": code, written("site"): text, "name": text.strip().partition("] ")[2] or None}
            firsts.setdefault(fold_code(code), row | {"file": file, "line": line, "unreadable": False})
    return pl.DataFrame(list(firsts.values()), schema=rows[SITES.name].schema)


def _matched(table: pl.DataFrame, name: str, column: str, listed: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Exports often give a site's name where others give its code."""
    known = listed["site"].drop_nulls()
    names = listed.filter(pl.col("name").is_unique(), ~pl.col("name").is_in(known.implode()))
    if names.height:
        table = table.with_columns(pl.col(column).replace(names["name"], names["site"]))
    hint = f" To leave out a site, add {Setting(('keep', name, column), ['!its code'])}."
    return Codes(column, known, listed["file"][0]).match(table, findings, hint=hint)


def _refuse_rows_without_site(rows: Rows, findings: Findings) -> None:
    sites = quoted(rows[SITES.name]["site"].drop_nulls(), 5)
    needs_site = {table.name: pl.lit(True) for table in AT_ONE_SITE} | {FIRM_ORDERS.name: pl.col("quantity") > 0}
    for name, concerned in needs_site.items():
        if name not in rows or not rows[name]["site"].has_nulls():
            continue
        lacks_site = pl.col("site").is_null() & concerned
        in_whole_file = pl.col("site").is_null().all().over("file")
        enforce(
            rows[name],
            findings,
            Rule("site", lacks_site & ~in_whole_file, "is blank", f"Write the site that the row is about: {sites}."),
            Rule(
                "site",
                lacks_site & in_whole_file & pl.struct("file", lacks_site).is_first_distinct(),
                "is named in no row of this file, and sites are planned together",
                f'Add a column site ({sites}), or map the heading that holds it to "site" under [columns.{name}].',
            ),
        )


def _refuse_confusing_codes(rows: Rows, findings: Findings) -> None:
    sites = rows[SITES.name]["site"].drop_nulls().to_list()
    ambiguous = pl.col("site").is_in(SiteCodes(sites).ambiguous())
    cause = "ends in 'at' or 'for' and another site's code, so the two could be confused"
    enforce(rows[SITES.name], findings, Rule("site", ambiguous, cause, "Give it another code."))
    if SUPPLIERS.name in rows:
        is_sender = pl.col("supplier").is_in([sender_code(site) for site in sites])
        fix = "Remove this supplier and its offers, and put the lane in lanes.csv."
        enforce(rows[SUPPLIERS.name], findings, Rule("supplier", is_sender, "is the name of a lane", fix))

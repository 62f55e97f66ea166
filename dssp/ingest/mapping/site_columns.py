"""The column that says which warehouse a row is about, under the many names that exports give it."""

import re
from dataclasses import replace

from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted
from dssp.base.names import fold_code
from dssp.ingest.columns import IGNORE
from dssp.ingest.linking.codes import code_in
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import Layout, cell, is_among
from dssp.sources.cell_text import EXACT

_NEED_A_SITE = ("stock", "demand", "history", "open_orders")
_SITE_COLUMNS = ("site", "from_site", "to_site")
_END_OF_A_MOVE = {"history": ("origin",), "open_orders": ("destination",), "receipts": ("destination",)}
_MOST_SITES = 30  # a column of locations with more values holds bins
_STEPS = re.compile(r"([^/:]+)(?:/|: )([^/]+).*")


def _site_column(layout: Layout) -> int | None:
    """A warehouse is surer than a location, which may be a bin."""
    if "site" in layout.known or layout.table.name not in (*_NEED_A_SITE, "receipts"):
        return layout.known.get("site")
    filled = [index for index in layout.unmapped if len(layout.distinct(index))]
    for kind in ("site", "location", *_END_OF_A_MOVE.get(layout.table.name, ())):
        for index in (index for index in filled if layout.header[index] in words.headings(kind)):
            is_a_place = kind in ("site", "location") or _has_paths(layout, index)
            if is_a_place and (kind == "site" or len(_sites_in(layout, index)) <= _MOST_SITES):
                return index
    return None


def _sites_in(layout: Layout, index: int) -> list[str]:
    sites = (site for text, site in _site_of_each(layout, index).items() if text not in words.values("no_store"))
    return list(dict.fromkeys(map(_without_label, sites)))


def note_sites(layout: Layout, findings: Findings) -> None:
    """So that `dssp init` can offer to plan them together."""
    if layout.table.name in _NEED_A_SITE and layout.body.height:
        index = _site_column(layout)
        findings.sites_by_file[layout.file] = [] if index is None else _sites_in(layout, index)


def sites_named_by(layout: Layout) -> list[str]:
    """By their codes or names."""
    columns = (*_SITE_COLUMNS, *["name"] * (layout.table.name == "sites"))
    return [site for name in columns if name in layout.known for site in _sites_in(layout, layout.known[name])]


def with_site_column(layout: Layout, findings: Findings) -> Layout:
    """For sites that are planned together."""
    index = _site_column(layout)
    if index is not None and "site" not in layout.known:
        heading = layout.heading(index)
        findings.note(
            layout.file,
            f"'{heading}' is read as the site: {quoted(_sites_in(layout, index), 5)}. "
            f"If it is not, add {layout.mapping(heading, IGNORE)}.",
        )
        layout = layout.reading(index, "site")
    for index in (layout.known[name] for name in _SITE_COLUMNS if name in layout.known):
        sites = _site_of_each(layout, index)
        if any(text != site for text, site in sites.items()):
            layout = replace(layout, body=layout.body.with_columns(cell(index).replace(sites).alias(str(index))))
    return layout


def without_sales_between_sites(layout: Layout, sites: set[str], findings: Findings) -> Layout:
    """A depot's ledger shows what it sent to a shop as the shop's does its sales. Only the shop's is demand."""
    if layout.table.name != "history":
        return layout
    known = {fold_code(site) for site in sites}
    for index in (index for index in layout.unmapped if layout.header[index] in words.headings("recipient")):
        recipients = _site_of_each(layout, index)
        is_of_moves = layout.header[index] in words.headings("destination")
        own = [text for text, site in recipients.items() if fold_code(_without_label(site)) in known]
        # Customer 2 need not be shop 2, and a shop may book its counter sales to its own name.
        own = [text for text in own if is_of_moves or not _without_label(text).isdecimal()]
        is_transfer = is_among(index, own)
        if "site" in layout.known and not is_of_moves:
            recipient = cell(index).replace(recipients).str.strip_chars().str.to_lowercase()
            is_transfer &= recipient.ne_missing(cell(layout.known["site"]).str.strip_chars().str.to_lowercase())
        kept = layout.without(is_transfer)
        if rows := layout.body.height - kept.body.height:
            heading = layout.heading(index)
            message = (
                f"{counted(rows, 'row')} left out: by '{heading}' ({quoted(own, 3)}) they are transfers to another "
                f"site, and no sales. If they count like the rest, add {layout.mapping(heading, IGNORE)}."
            )
            if is_of_moves:
                findings.note(layout.file, message)
            else:
                findings.ask(layout.file, message, key="sales to sites are transfers")
            layout = replace(kept, filters=layout.filters | {index})
    return layout


def _site_of_each(layout: Layout, index: int) -> dict[str, str]:
    """Odoo writes a location as WH/Stock/Shelf 1, and an order's destination as North: Receipts. DE/01 is a code."""
    texts = layout.distinct(index).to_list()
    if not _has_paths(layout, index):
        return {text: text for text in texts}
    return {text: steps[1] if (steps := _STEPS.fullmatch(text.strip())) else text for text in texts}


def _has_paths(layout: Layout, index: int) -> bool:
    paths = filter(None, map(_STEPS.fullmatch, layout.distinct(index).str.strip_chars()))
    return any(steps[2] in words.values("within_a_warehouse") for steps in paths)


def _without_label(text: str) -> str:
    return code_in(text.strip().removeprefix(EXACT))

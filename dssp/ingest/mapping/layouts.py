"""Loads → layouts, in which only the rows that count are left, and every unmapped column is accounted for."""

from collections.abc import Iterable, Sequence

import polars as pl

from dssp.base.findings import Findings
from dssp.base.names import fold_code
from dssp.base.settings import Settings
from dssp.ingest.columns import MASTERS, OFFERS, PRODUCTS
from dssp.ingest.linking.codes import code_in
from dssp.ingest.load import Load, headings_of
from dssp.ingest.mapping.continuation import with_continuations
from dssp.ingest.mapping.header import layout_of
from dssp.ingest.mapping.incomplete_rows import whole_rows, with_blank_words, without_incomplete_rows
from dssp.ingest.mapping.kept_rows import chosen_rows
from dssp.ingest.mapping.known_columns import with_known_columns
from dssp.ingest.mapping.known_rows import without_known_rows, without_what_production_used
from dssp.ingest.mapping.layout import Layout
from dssp.ingest.mapping.missing_columns import (
    ask_for_hidden_columns,
    ask_whether_prices_are_costs,
    warn_of_lost_headings,
)
from dssp.ingest.mapping.questions import ask_about_columns
from dssp.ingest.mapping.site_columns import (
    note_sites,
    sites_named_by,
    with_site_column,
    without_sales_between_sites,
)
from dssp.ingest.mapping.totals import without_totals


def layouts_of(loads: Sequence[Load], settings: Settings, findings: Findings) -> dict[Load, Layout]:
    """A load whose header or settings are at fault has none."""
    headed: dict[Load, Layout] = {}
    for load in sorted(loads, key=lambda load: (load.table not in MASTERS, load.table is OFFERS)):  # referred to first
        with findings.collecting():
            layout = layout_of(load.grid, load.columns(), headings_of(load.table, settings), load.file, findings)
            headed[load] = whole_rows(layout, findings)
    warn_of_lost_headings(list(headed.values()), settings, findings)
    codes = {load: _codes_listed_in(layout) for load, layout in headed.items()}
    listed = _all_of(codes.values())
    mapped = {layout.table.name: set(layout.known) for layout in headed.values()}

    layouts: dict[Load, Layout] = {}
    settled: set[str] = set()  # the codes of the masters that are done
    for load in list(headed):
        elsewhere = _all_of(each for other, each in codes.items() if other.load_id != load.load_id)
        with findings.collecting():
            layout = without_totals(headed.pop(load), listed, elsewhere, findings)
            layout = with_blank_words(layout, settled, findings)
            layout = with_continuations(layout, findings)
            note_sites(layout, findings)
            layout = chosen_rows(layout, settings, findings)
            layout = with_known_columns(layout, mapped, findings)
            layout = without_known_rows(layout, findings)
            if settings.network:
                layout = with_site_column(layout, findings)
            layouts[load] = without_incomplete_rows(layout, settled, findings)
            settled |= _codes_listed_in(layouts[load])

    recipes = [layout for layout in layouts.values() if layout.table.name == "components"]
    parts = {fold_code(code_in(text)) for each in recipes for text in each.distinct(each.known["component"])}
    layouts = {load: without_what_production_used(layout, parts, findings) for load, layout in layouts.items()}
    if settings.network:
        sites = {site for layout in layouts.values() for site in sites_named_by(layout)}
        layouts = {load: without_sales_between_sites(layout, sites, findings) for load, layout in layouts.items()}

    for load, layout in layouts.items():
        # One file may feed several tables, as an item list with prices and stock does.
        siblings = [each for other, each in layouts.items() if other.load_id == load.load_id]
        ask_about_columns(layout, {index for each in siblings for index in each.known.values()}, findings)
        ask_for_hidden_columns(layout, findings)
        if load.table is OFFERS:
            ask_whether_prices_are_costs(layout, any(each.table is PRODUCTS for each in siblings), findings)
    return layouts


def _all_of(sets: Iterable[set[str]]) -> set[str]:
    return set().union(*sets)


def _codes_listed_in(layout: Layout) -> set[str]:
    if layout.table not in MASTERS:
        return set()
    codes = pl.DataFrame({name: layout.column(name) for name in layout.table.key[:2]}).drop_nulls()
    texts = {text for column in codes for text in column.unique()}
    return texts | set(map(code_in, texts))

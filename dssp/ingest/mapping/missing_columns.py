"""What a file should have and lacks: columns that its ERP hides until they are ticked, and headings that have gone."""

from collections.abc import Sequence

from dssp.base.findings import Findings
from dssp.base.names import fold_name
from dssp.base.settings import Settings
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import Layout
from dssp.ingest.mapping.vocabulary import erp_of

_LABELS_THAT_COUNT = ("currency", "purchase_unit", "unit", "site", "variant")


def ask_for_hidden_columns(layout: Layout, findings: Findings) -> None:
    table = layout.table.name
    if not (erp := erp_of(layout.file, layout.header, table)):
        return
    present = {*layout.known, *map(fold_name, layout.header)}
    lacking = [
        need
        for need in erp.needs(table)
        if not present & {*need["columns"], *map(fold_name, (need["heading"], *need.get("unless", ())))}
    ]
    if lacking:
        listed = "; ".join(f"{need['heading']} ({need['for']})" for need in lacking)
        message = f"this {erp.name} export lacks {listed}. {erp.how_to_export(table)}"
        if any("min_order_qty" in need["columns"] for need in lacking) and _has_tiers(layout):
            message += " Until then, only the dearest of an offer's prices is safe to plan with."
            findings.remedy("overlapping_prices", value="dearest")
        findings.ask(layout.file, message, key=f"{table} needs no more columns")


def _has_tiers(layout: Layout) -> bool:
    return bool(layout.body.select(str(layout.known[name]) for name in ("supplier", "product")).is_duplicated().any())


def ask_whether_prices_are_costs(layout: Layout, is_item_list: bool, findings: Findings) -> None:
    heading = layout.heading(layout.known["unit_price"])
    is_item_list = is_item_list or layout.file in words.file_names("item_list")
    is_bare = is_item_list and heading != "unit_price" and heading in words.headings("bare_price")
    if is_bare or heading in words.headings("selling_price"):
        message = (
            f"is '{heading}' what you pay? It is read as the cost, but may be the selling price. "
            'If so, export the cost, and map that to "unit_price" under [columns.offers].'
        )
        findings.ask(layout.file, message, key="the price is the cost")


def warn_of_lost_headings(layouts: Sequence[Layout], settings: Settings, findings: Findings) -> None:
    """An export's layout may change after the settings were written."""
    for layout in {each.table.name: each for each in layouts}.values():
        table = layout.table
        own = [each for each in layouts if each.table is table]
        unread = set(table.names) - {name for each in own for name in each.known}
        present = {fold_name(text) for each in own for text in each.header}
        for heading, mapped in settings.columns.get(table.name, {}).items():
            name = mapped.partition(" ")[0]
            is_lost = name in unread and fold_name(heading) not in present and not layout.across
            if is_lost and (table[name].kind.parser != "text" or name in _LABELS_THAT_COUNT):
                fix = f"Export it again, or remove it under [columns.{table.name}] in settings.toml."
                findings.suspect(layout.file, f"has no column '{heading}', so {name} is taken as blank. {fix}")

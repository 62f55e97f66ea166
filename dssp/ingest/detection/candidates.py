"""How well an export fits a table, in the words of one ERP or language."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from dssp.base.names import fold_word
from dssp.base.schema import Table
from dssp.ingest.columns import (
    DEMAND,
    HISTORY,
    IGNORE,
    OFFERS,
    OPEN_ORDERS,
    PRODUCTS,
    RECEIPTS,
    STOCK,
    SUPPLIERS,
    TABLES,
)
from dssp.ingest.detection.exports import OWN_NAMES, Export
from dssp.ingest.mapping import words
from dssp.ingest.mapping.header import Headings, missing_columns
from dssp.ingest.mapping.layout import MEASURES
from dssp.ingest.mapping.vocabulary import Vocabulary, may_be_part_of, usual_meanings, vocabularies
from dssp.ingest.parsing import periods
from dssp.ingest.site_tables import OPEN_TRANSFERS, SITES
from dssp.sources.cell_text import without_currency

_NAME_COUNTS = 3  # a telling file name weighs as much as this many headings


@dataclass(frozen=True, eq=False)
class Match:
    export: Export
    table: Table
    vocabulary: Vocabulary
    columns: dict[str, str]  # each heading that needs a line under `[columns]`, and what it stands for
    taken: dict[str, str]  # every heading that is read
    keep: dict[str, list[str]]
    score: float
    named: bool  # the export's name says that it holds this table

    def heading_of(self, column: str) -> str | None:
        return next((text for text, name in self.taken.items() if name.partition(" ")[0] == column), None)

    @property
    def is_sure(self) -> bool:
        """Nearly any list has a product and a quantity, so the file's name or that heading must say more."""
        quantity = self.heading_of(MEASURES.get(self.table.name, ""))
        is_bare = quantity is not None and quantity in words.headings("bare_quantity")
        return self.named or not is_bare or self.vocabulary is OWN_NAMES or bool(self.heading_of("supplier"))


def candidates_for(export: Export, today: date) -> Iterator[Match]:
    for vocabulary in (OWN_NAMES, *vocabularies()):
        for table in (TABLES[name] for name in vocabulary.tables if name in TABLES):
            if match := _match(export, table, vocabulary, today):
                yield match


def name_hints(export: Export, table: Table, vocabulary: Vocabulary) -> list[int]:
    """The lengths of the words in the export's name that point to this table."""
    hints = map(fold_word, vocabulary.tables.get(table.name, {}).get("files", []))
    return [len(word) for word in hints if word in fold_word(export.name)]


def is_bare_lead_time(heading: str) -> bool:
    return heading in words.headings("bare_lead_time") and heading != "lead_time"


def _match(export: Export, table: Table, vocabulary: Vocabulary, today: date) -> Match | None:
    spelt = {fold_word(without_currency(text)): text for text in export.cells}
    spelt |= {fold_word(text): text for text in reversed(export.cells)}
    taken, recognised = _taken_headings(export, table, vocabulary, spelt)
    names = {name.partition(" ")[0] for name in taken.values()}
    may_be_wide = table in (DEMAND, HISTORY) and "period" not in names
    across = may_be_wide and sum(map(periods.looks_like_period, export.cells)) > 1
    hints = name_hints(export, table, vocabulary)
    if (
        missing_columns(table, names | ({"period", "value"} if across else set()))
        or len(names) + across + bool(hints) < 2
        or (table in (SUPPLIERS, PRODUCTS) and not hints and _repeats_its_codes(export, taken))
        or (table is OPEN_ORDERS and not (names & {"due", "due_date"} or hints))
        or (table is RECEIPTS and not _are_receipts(export, taken, bool(hints), today))
        or (table is SITES and (not hints or _repeats_its_codes(export, taken)))
        or (table is OPEN_TRANSFERS and not hints)
        or _is_the_other_side(export, table, names)
    ):
        return None
    own = Headings(table, {})
    columns = {text: name for text, name in taken.items() if own.meaning(text) != name}
    left_out = [text for text in export.cells if text not in taken and (text in recognised or own.meaning(text))]
    columns |= {text: IGNORE for text in left_out if not _needs_the_buyers_word(text, taken)}
    keep = vocabulary.keep(table.name)
    keep = {spelt[fold_word(text)]: values for text, values in keep.items() if fold_word(text) in spelt}
    # Required columns tell most: nearly any list has a product and a description.
    score = len(taken) + len(recognised - set(taken)) / 2 + sum(each.required for each in table.columns) + 2 * across
    if hints:
        score += _NAME_COUNTS + max(hints) / 10
    score += _tense(export, table, taken, today)
    return Match(export, table, vocabulary, columns, taken, keep, score, bool(hints))


def _taken_headings(
    export: Export, table: Table, vocabulary: Vocabulary, spelt: dict[str, str]
) -> tuple[dict[str, str], set[str]]:
    """What each heading is read as, and all the headings that the vocabulary knows, read or not."""
    taken: dict[str, str] = {}
    recognised: set[str] = set()

    def is_free(name: str) -> bool:
        return name.partition(" ")[0] in set(table.names) - {each.partition(" ")[0] for each in taken.values()}

    for name, usual in _usual_headings(export, table, vocabulary).items():
        found = [spelt[word] for word in map(fold_word, usual) if word in spelt and spelt[word] not in taken]
        if found and is_free(name):
            taken[max(found, key=lambda text: not export.cells[text].is_empty())] = name
        recognised.update(found)
    own = Headings(table, {})
    for text in export.cells:
        if text not in recognised and (meaning := own.meaning(text)) and is_free(meaning):
            taken[text] = meaning
    return _as_erps_mean_it(taken), recognised


def _usual_headings(export: Export, table: Table, vocabulary: Vocabulary) -> dict[str, list[str]]:
    """In an item list a bare "ID" is the product, also for its prices and stock; and a bare price is for customers."""
    usual = vocabulary.headings(table.name)
    if table not in (OFFERS, STOCK) or not name_hints(export, PRODUCTS, vocabulary):
        return usual
    usual = usual | {"product": [*usual.get("product", []), *vocabulary.headings(PRODUCTS.name)["product"]]}
    if "unit_price" in usual:
        usual["unit_price"] = sorted(usual["unit_price"], key=lambda text: text in words.headings("bare_price"))
    return usual


def _as_erps_mean_it(taken: dict[str, str]) -> dict[str, str]:
    """A bare lead time is in days, and a net price has had its discount."""
    is_net = any(name == "unit_price" and text in words.headings("net_price") for text, name in taken.items())
    meant = dict(taken)
    for text, name in taken.items():
        if name == "lead_time" and is_bare_lead_time(text):
            meant[text] = "lead_time_days"
        elif is_net and name.startswith("discount"):
            meant[text] = IGNORE
    return meant


def _repeats_its_codes(export: Export, taken: dict[str, str]) -> bool:
    return bool(export.cells[next(iter(taken))].is_duplicated().any())


def _needs_the_buyers_word(heading: str, taken: dict[str, str]) -> bool:
    on_hand = [text for text, name in taken.items() if name == "on_hand"]
    return "blocked" not in taken.values() and any(may_be_part_of(heading, text) for text in on_hand)


def _are_receipts(export: Export, taken: dict[str, str], is_named: bool, today: date) -> bool:
    """Open orders have a supplier, a product, a quantity and a date too, and are sometimes called expected receipts."""
    heading = next(text for text, name in taken.items() if name == "received_date")
    days = export.days_in(heading)
    lie_behind = 2 * sum(day <= today for day in days) > len(days)
    return lie_behind and (is_named or heading in words.headings("receipt_date"))


def _is_the_other_side(export: Export, table: Table, names: set[str]) -> bool:
    """Sales orders and past purchases have the headings of open purchase orders, and purchases those of sales."""
    has_customers = any(heading in words.headings("customer") for heading in export.cells)
    if table is OPEN_ORDERS:
        is_past = export.name in words.file_names("past") and not names & {"received", "outstanding"}
        return is_past or export.name in words.file_names("sales") or (has_customers and "supplier" not in names)
    if table not in (HISTORY, DEMAND) or export.name in words.file_names("sales"):
        return False
    of_orders = usual_meanings(OPEN_ORDERS.name)
    has_suppliers = any(of_orders.get(fold_word(heading)) == {"supplier"} for heading in export.cells)
    is_of_purchases = export.name in words.file_names("purchases") or (has_suppliers and export.query is not None)
    return is_of_purchases and not has_customers


def _tense(export: Export, table: Table, taken: dict[str, str], today: date) -> float:
    """A forecast and a sales history may have the same headings, but one lies ahead and the other behind."""
    if table not in (DEMAND, HISTORY):
        return 0
    days = export.days_in(next((text for text, name in taken.items() if name == "period"), None))
    lies_ahead = not days or max(days) > today
    return 0.5 if lies_ahead == (table is DEMAND) else -0.5

"""Which export holds which table, and in whose words."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from dssp.base.names import fold_word
from dssp.base.schema import Table
from dssp.ingest.columns import DEMAND, IGNORE, OFFERS, PRODUCTS, STOCK, SUPPLIERS, TABLES
from dssp.ingest.mapping.header import Headings, cell, missing_columns
from dssp.ingest.mapping.vocabulary import Vocabulary, may_be_part_of, vocabularies
from dssp.ingest.parsing import periods
from dssp.sources.cell_text import without_currency
from dssp.sources.files.grid import HEADER_WITHIN, in_columns

_OWN = Vocabulary(
    "dssp", {name: {"files": [name]} | {column: [column] for column in table.names} for name, table in TABLES.items()}
)
_CUSTOMER = re.compile("^(customer|client|kunde|soldto|sellto|debitor)")
_SALES = re.compile("sales|customer|kunden|verkauf|^vent[ea]s|deventa|devente|client")
_PURCHASES = re.compile("purchas|einkauf|achat|compra")
_NAME_COUNTS = 3  # a telling file name weighs as much as this many headings


@dataclass(frozen=True, eq=False)
class Export:
    """A file, or a sheet of one."""

    pattern: str  # as `[files]` names it
    name: str  # what its name says: the sheet's and the file's
    grid: pl.DataFrame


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
    suppliers: frozenset[str]


def known_headings(cells: list[str]) -> int:
    """How much a row looks like the header of any export."""
    return sum(fold_word(text[:200]) in _EVERY_HEADING for text in cells)


_EVERY_HEADING = {
    fold_word(heading)
    for each in (_OWN, *vocabularies())
    for table in each.tables
    for headings in each.headings(table).values()
    for heading in headings
}


def assign(exports: Sequence[Export], today: date) -> tuple[list[Match], dict[Export, str], dict[Export, str]]:
    """The matches; why other exports are of no use; and why the rest need the buyer's word."""
    candidates = [match for export in exports for match in _candidates(export, today)]
    # A firm's exports mostly come from one system, which settles a tie between two that share a heading.
    votes = Counter(
        max((m for m in candidates if m.export is export), key=lambda m: m.score).vocabulary
        for export in {m.export for m in candidates}
    )
    candidates.sort(key=lambda match: (-match.score - votes[match.vocabulary] / 100, match.export.pattern))
    chosen: list[Match] = []
    left = dict.fromkeys(exports, "its headings are those of no table that dssp reads")
    undecided = {}
    for export in dict.fromkeys(match.export for match in candidates):
        best, *others = (match for match in candidates if match.export is export)
        rival = next((m for m in chosen if m.table is best.table and not _go_together(m, best)), None)
        del left[export]
        if tied := [m.table.name for m in others if m.table is not best.table and m.score == best.score]:
            undecided[export] = f"it could hold {best.table.name} or {tied[0]}"
        elif rival:
            why = f"it looks like {rival.table.name}, but {rival.export.pattern} is taken for that"
            (left if rival.table in (SUPPLIERS, PRODUCTS) else undecided)[export] = why
        else:
            chosen.append(best)
    return [*chosen, *_second_roles(chosen, candidates)], left, undecided


def _go_together(one: Match, other: Match) -> bool:
    """Two forecasts, or the price lists of different suppliers. Two counts of stock may be of two days."""
    if one.taken != other.taken:
        return False
    if one.table is OFFERS:
        return not one.suppliers & other.suppliers
    return one.table is DEMAND and one.named and other.named


def _second_roles(chosen: list[Match], candidates: list[Match]) -> Iterator[Match]:
    """An item list may also hold the stock, and each item's supplier and price."""
    lists = [match.export for match in chosen if match.table in (PRODUCTS, OFFERS, STOCK)]
    products = [match.export for match in chosen if match.table is PRODUCTS]
    for table in (table for table in (OFFERS, STOCK) if all(match.table is not table for match in chosen)):
        yield from [m for m in candidates if m.table is table and m.export in (lists if table is OFFERS else products)][
            :1
        ]


def _candidates(export: Export, today: date) -> Iterator[Match]:
    rows = export.grid["cells"].head(HEADER_WITHIN).to_list()
    if not rows:
        return
    at = max(range(len(rows)), key=lambda row: known_headings(rows[row]))
    body = in_columns(export.grid).slice(at + 1)
    filled = {
        text.strip(): body.select(cell(index)).to_series().drop_nulls()
        for index, text in enumerate(rows[at])
        if text.strip()
    }
    for vocabulary in (_OWN, *vocabularies()):
        for table in (TABLES[name] for name in vocabulary.tables if name in TABLES):
            if match := _match(export, table, vocabulary, filled):
                yield replace(match, score=match.score + _tense(match, filled, today))


def _match(export: Export, table: Table, vocabulary: Vocabulary, cells: dict[str, pl.Series]) -> Match | None:
    spelt = {fold_word(without_currency(text)): text for text in cells} | {
        fold_word(text): text for text in reversed(cells)
    }
    taken: dict[str, str] = {}
    spare = set()
    for name, usual in _usual_headings(export, table, vocabulary).items():
        found = [spelt[word] for word in map(fold_word, usual) if word in spelt and spelt[word] not in taken]
        if name.split()[0] in table.names and found:
            taken[max(found, key=lambda text: not cells[text].is_empty())] = name
        spare.update(found)
    own = Headings(table, {})
    for text in (
        text
        for text in cells
        if text not in spare and own.meaning(text) not in {None, *(name.split()[0] for name in taken.values())}
    ):
        taken[text] = str(own.meaning(text))
    _as_erps_mean_it(taken)
    names = {name.split()[0] for name in taken.values()}
    across = (
        table.name in ("demand", "history") and "period" not in names and sum(map(periods.looks_like_period, cells)) > 1
    )
    hints = _hints(export, table, vocabulary)
    thin = (
        table in (SUPPLIERS, PRODUCTS)
        and not hints
        and cells.get(next(iter(taken), ""), pl.Series()).is_duplicated().any()
    )
    if (
        thin
        or _is_the_other_side(export, table, names, set(spelt))
        or missing_columns(table, names | ({"period", "value"} if across else set()))
        or len(names) + across + bool(hints) < 2
    ):
        return None
    columns = {text: name for text, name in taken.items() if own.meaning(text) != name}
    left_out = [text for text in cells if text not in taken and (text in spare or own.meaning(text))]
    columns |= {text: IGNORE for text in left_out if not _needs_the_buyers_word(text, taken)}
    keep = {
        spelt[fold_word(text)]: values
        for text, values in vocabulary.keep(table.name).items()
        if fold_word(text) in spelt
    }
    # Required columns tell most: nearly any list has a product and a description.
    score = len(taken) + len(spare - set(taken)) / 2 + sum(column.required for column in table.columns) + 2 * across
    return Match(
        export,
        table,
        vocabulary,
        columns,
        taken,
        keep,
        score + (_NAME_COUNTS + max(hints) / 10 if hints else 0),
        bool(hints),
        frozenset(code for text, name in taken.items() if name == "supplier" for code in cells[text].unique()),
    )


def _needs_the_buyers_word(heading: str, taken: dict[str, str]) -> bool:
    on_hand = [text for text, name in taken.items() if name == "on_hand"]
    return "blocked" not in taken.values() and any(may_be_part_of(heading, text) for text in on_hand)


def _hints(export: Export, table: Table, vocabulary: Vocabulary) -> list[int]:
    """The lengths of the words in the export's name that point to this table."""
    words = map(fold_word, vocabulary.tables.get(table.name, {}).get("files", []))
    return [len(word) for word in words if word in fold_word(export.name)]


def _usual_headings(export: Export, table: Table, vocabulary: Vocabulary) -> dict[str, list[str]]:
    """In an item list a bare "ID" or "Code" is the product, also for the prices and stock that it holds."""
    usual = vocabulary.headings(table.name)
    if table in (OFFERS, STOCK) and _hints(export, PRODUCTS, vocabulary):
        return usual | {"product": [*usual.get("product", []), *vocabulary.headings(PRODUCTS.name)["product"]]}
    return usual


def _as_erps_mean_it(taken: dict[str, str]) -> None:
    """A bare lead time is in days, and a net price has had its discount."""
    net = any(name == "unit_price" and fold_word(text).startswith("net") for text, name in taken.items())
    for text, name in list(taken.items()):
        if is_bare_lead_time(text):
            taken[text] = "lead_time_days"
        elif net and name.startswith("discount"):
            taken[text] = IGNORE


def is_bare_lead_time(heading: str) -> bool:
    return fold_word(heading) == "leadtime" and heading != "lead_time"


def _is_the_other_side(export: Export, table: Table, names: set[str], headings: set[str]) -> bool:
    """Sales orders and past purchases have the headings of open purchase orders, and purchases those of sales."""
    name = fold_word(export.name)
    if table.name == "open_orders":
        sold = "supplier" not in names and any(map(_CUSTOMER.search, headings))
        return sold or bool(_SALES.search(name)) or ("histor" in name and not names & {"received", "outstanding"})
    return table.name == "history" and bool(_PURCHASES.search(name))


def _tense(match: Match, cells: dict[str, pl.Series], today: date) -> float:
    """A forecast and a sales history may have the same headings, but one lies ahead and the other behind."""
    if match.table.name not in ("demand", "history"):
        return 0
    heading = next((text for text, name in match.taken.items() if name == "period"), None)
    days = [
        day
        for text in (
            cells[heading].unique().sort().gather_every(1 + cells[heading].n_unique() // 500) if heading else cells
        )
        if (day := periods.date_if_any(text))
    ]
    ahead = not days or max(days) > today
    return 0.5 if ahead == (match.table is DEMAND) else -0.5

"""Which export holds which table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from dssp.ingest.columns import DEMAND, HISTORY, OFFERS, OPEN_ORDERS, PRODUCTS, RECEIPTS, STOCK, SUPPLIERS, TABLES
from dssp.ingest.detection.candidates import Match, candidates_for, name_hints
from dssp.ingest.detection.exports import OWN_NAMES, Export, known_headings
from dssp.ingest.mapping.vocabulary import vocabularies


@dataclass
class Assignment:
    matches: list[Match] = field(default_factory=list)
    unused: dict[str, str] = field(default_factory=dict)  # each export that is of no use, and why
    undecided: dict[str, str] = field(default_factory=dict)  # and each that needs the buyer's word


def assign(exports: Sequence[Export], today: date) -> Assignment:
    by_export = {export: list(candidates_for(export, today)) for export in exports}
    # A firm's exports mostly come from one system, which settles a tie between two that share a heading.
    votes = Counter(max(own, key=lambda match: match.score).vocabulary for own in by_export.values() if own)
    candidates = [match for own in by_export.values() for match in own]
    candidates.sort(key=lambda match: (-match.score - votes[match.vocabulary] / 100, match.export.pattern))
    result = Assignment()
    for export in dict.fromkeys([*(match.export for match in candidates), *exports]):
        own = [match for match in candidates if match.export is export] or list(_by_name_alone(export))
        if (lack := _lack_of_columns(export, own)) is not None:
            result.undecided[export.pattern] = lack
        elif own:
            _choose(own, result)
        else:
            result.unused[export.pattern] = "its headings are those of no table that dssp reads"
    result.matches += _second_roles(result.matches, candidates)
    result.matches.sort(key=lambda match: list(TABLES).index(match.table.name))
    return result


def _choose(own: list[Match], result: Assignment) -> None:
    """`own` are one export's candidates, the best first."""
    if any(match.table is OPEN_ORDERS for match in own):
        own = [match for match in own if not _is_open_orders_too(match)]
    best, *others = own
    pattern = best.export.pattern
    tied = [match.table.name for match in others if match.table is not best.table and match.score == best.score]
    rival = next((each for each in result.matches if each.table is best.table and not _go_together(each, best)), None)
    if tied:
        result.undecided[pattern] = f"it could hold {best.table.name} or {tied[0]}"
    elif best.table is STOCK and not best.is_sure:
        result.undecided[pattern] = (
            "it has products and quantities, but nothing says whether they are stock, orders or sales"
        )
    elif rival:
        why = f"it looks like {rival.table.name}, but {rival.export.pattern} is taken for that"
        (result.unused if rival.table in (SUPPLIERS, PRODUCTS) else result.undecided)[pattern] = why
    else:
        result.matches.append(best)


def _by_name_alone(export: Export) -> Iterator[Match]:
    """A file without a header, whose columns each run then tells by their values."""
    if export.cells and not known_headings(list(export.cells)) and any(text[-1].isdigit() for text in export.cells):
        named = {
            TABLES[name]
            for vocabulary in (OWN_NAMES, *vocabularies())
            for name in vocabulary.tables
            if name in TABLES and name_hints(export, TABLES[name], vocabulary)
        }
        if len(named) == 1:
            yield Match(export, named.pop(), OWN_NAMES, {}, {}, {}, 0, True)


def _lack_of_columns(export: Export, own: list[Match]) -> str | None:
    """Why an ERP's list cannot be read as the table that its name says, such as orders without their lines."""
    header = list(export.cells)
    named = [
        (vocabulary.count_known(name, header), name, vocabulary)
        for vocabulary in vocabularies()
        for name in vocabulary.tables
        if vocabulary.wrote(export.name, header) and vocabulary.how_to_export(name)
        if name_hints(export, TABLES[name], vocabulary)
    ]
    if not named or any(match.named for match in own):
        return None
    _, table, vocabulary = max(named, key=lambda each: each[0])
    return f"it lacks columns that {table} needs. {vocabulary.how_to_export(table).removesuffix('.')}"


def _go_together(one: Match, other: Match) -> bool:
    """Two forecasts, two years' sales, or the price lists of different suppliers. Two counts may be of two days."""
    if one.taken != other.taken or one.export.query or other.export.query:
        return False
    if one.table is OFFERS and (heading := one.heading_of("supplier")):
        return not set(one.export.cells[heading]) & set(other.export.cells[heading])
    return one.table in (HISTORY, RECEIPTS) or (one.table is DEMAND and one.named and other.named)


def _second_roles(chosen: list[Match], candidates: list[Match]) -> Iterator[Match]:
    """An item list may also hold the stock, and each item's supplier and price; and its stock, the descriptions.

    Order lines that say when each came are also the receipts.
    """
    homes = {OFFERS: (PRODUCTS, OFFERS, STOCK), STOCK: (PRODUCTS,), RECEIPTS: (OPEN_ORDERS,)}
    for table, tables in homes.items():
        lists = [match.export for match in chosen if match.table in tables]
        if all(match.table is not table for match in chosen):
            yield from [match for match in candidates if match.table is table and match.export in lists][:1]


def _is_open_orders_too(match: Match) -> bool:
    """Order lines of which some have not come are first of all the open orders, which no plan can do without."""
    cells = match.export.cells
    came = match.heading_of("received_date")
    product = match.heading_of("product")
    return bool(match.table is RECEIPTS and came and product and len(cells[came]) < len(cells[product]))

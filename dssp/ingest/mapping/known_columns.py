"""Unmapped columns whose headings point to one of dssp's own. `knowledge/columns.toml` lists those headings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

from dssp.base.findings import Findings
from dssp.base.formatting import quoted
from dssp.base.names import fold_name
from dssp.ingest.build.demand_kinds import kind_of
from dssp.ingest.columns import IGNORE, PERCENT
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import Layout
from dssp.ingest.mapping.unmapped_columns import UnmappedColumn
from dssp.ingest.mapping.vocabulary import may_be_part_of
from dssp.ingest.mapping.words import Words
from dssp.ingest.parsing import periods
from dssp.sources.cell_text import currency_in

PROGRESS = {"received", "outstanding"}
_LEAD_TIMES = {"lead_time", "lead_time_days"}
_USUAL_TAX = (2, 27)  # percent
_UNITS = ("purchase_unit", "unit")
_MOST_WORDS_OF_A_UNIT = 4
_CHECKED_ANYWAY = ("currency", *_UNITS)  # harmless in their own file, but they may clash with another


def _is_not_the_quantity(column: UnmappedColumn) -> bool:
    return not column.numbers.is_empty() and column.cells.ne_missing(column.layout.column("quantity")).any()


def _is_a_share(column: UnmappedColumn) -> bool:
    """Only where it is plain whether 0.5 is a half or half a percent, and that it is no amount of money."""
    if not (column.numbers != 0).any():
        return False
    if any("%" in text for text in column.filled_values):
        return True
    if "%" in column.heading:
        return bool((column.numbers > 1).any())
    return column.heading in words.headings("share")


def _is_a_rate_of_tax(column: UnmappedColumn) -> bool:
    """Under a bare "VAT", 20 or 0.2 is a rate, and 0.43 an amount."""
    rates = column.numbers.filter(column.numbers != 0)
    percents = rates * (1 if (rates > 1).any() else 100)
    are_usual = percents.is_between(*_USUAL_TAX).all() and ((2 * percents).round(6) % 1 == 0).all()
    return _is_a_share(column) or (not rates.is_empty() and are_usual and "%" not in column.heading)


def _is_of_orders(column: UnmappedColumn) -> bool:
    """A forecast may have what was really shipped beside it, and is no order for that."""
    layout = column.layout
    labels = [layout.header[index] for index in layout.labels]
    names_orders = any(text in words.headings(name) for text in labels for name in ("order_number", "customer"))
    return not column.numbers.is_empty() and ("kind" in layout.known or names_orders)


_TESTS: dict[str, Callable[[UnmappedColumn], bool]] = {
    "any": lambda column: bool(column.filled_values),
    "any text": lambda column: bool(column.filled_values) and not column.holds_flags,
    "any number": lambda column: not column.numbers.is_empty(),
    "not 0": lambda column: bool((column.numbers != 0).any()),
    "not 0 or 1": lambda column: bool(((column.numbers != 0) & (column.numbers != 1)).any()),
    "not the quantity": _is_not_the_quantity,
    "a share": _is_a_share,
    "a rate of tax": _is_a_rate_of_tax,
    "numbers of orders": _is_of_orders,
    "dates": lambda column: column.holds_dates,
    "yes or no": lambda column: bool(column.filled_values) and column.holds_flags,
    "some no": lambda column: 0 in map(words.flag_of, column.filled_values),
    "several texts": lambda column: column.numbers.is_empty() and len(set(map(fold_name, column.values))) > 1,
    "several sites": lambda column: len(column.filled_values) > 1,
    "several units of a product": lambda column: column.numbers.is_empty() and column.varies_within_a_product,
    "forecasts and orders": lambda column: set(map(kind_of, column.filled_values)) >= {"forecast", "order"},
}


@dataclass(frozen=True)
class KnownColumn:
    mapped_to: str
    tables: list[str]  # empty for all that have the column
    headings: Words
    matters: Callable[[UnmappedColumn], bool]
    holds: str
    read: bool
    only_these_headings: bool

    @property
    def name(self) -> str:
        return self.mapped_to.partition(" ")[0]

    def is_meant_by(self, column: UnmappedColumn) -> bool:
        layout = column.layout
        if self.name not in layout.table.names or (self.tables and layout.table.name not in self.tables):
            return False
        if self.read and self.is_named_by(column):
            return True
        if column.is_usually_ignored and not self.read:
            on_hand = layout.known.get("on_hand")
            is_blocked = self.name == "blocked" and on_hand is not None
            return is_blocked and may_be_part_of(column.heading, layout.header[on_hand or 0])
        if self.name in _UNITS and any(len(text.split()) > _MOST_WORDS_OF_A_UNIT for text in column.filled_values):
            return False
        is_usual = column.usual_meanings == {self.name} and not self.only_these_headings
        return is_usual or column.heading in self.headings

    def is_named_by(self, column: UnmappedColumn) -> bool:
        return fold_name(column.heading) == fold_name(self.mapped_to)

    def applies_to(self, column: UnmappedColumn) -> bool:
        if not self.read:
            return self.matters(column)
        is_a_large_share = column.layout.table[self.name].kind.percent and (column.numbers > 1).any()
        is_plain = self.is_named_by(column) and not is_a_large_share and self.matters is not _is_of_orders
        return (is_plain or self.matters(column)) and self.can_read(column)

    def can_read(self, column: UnmappedColumn) -> bool:
        """Reading a column unasked must not get a file refused."""
        kind = column.layout.table[self.name].kind
        values = [text for text in column.filled_values if text.lower() not in words.spellings("blank")]
        if kind.parser == "text" or not values:
            return True
        if kind.parser == "flag":
            return column.holds_flags
        if kind.parser != "number":
            return all(map(periods.date_if_any, values))
        if any(map(currency_in, (column.heading, *values))):  # it would be taken for the currency of its whole row
            return False
        high = 100 if kind.percent else kind.high
        return column.holds_only_numbers and bool(column.numbers.is_between(kind.low, high).all())


@cache
def _known_columns() -> list[KnownColumn]:
    return [
        KnownColumn(
            mapped_to=each["name"],
            tables=each.get("tables", []),
            headings=Words(each["headings"]),
            matters=_TESTS[each["if_values"]],
            holds=each["holds"],
            read=each.get("read", False),
            only_these_headings=each.get("only_these_headings", False),
        )
        for each in words.knowledge("columns")["column"]
    ]


def with_known_columns(layout: Layout, mapped: Mapping[str, set[str]], findings: Findings) -> Layout:
    """Each is read, or refused with the line that maps it. `mapped` has every table's known columns."""
    taken = set(layout.known) | _covered(layout, mapped)
    for index in layout.unmapped:
        column = UnmappedColumn(layout, index)
        meant = [known for known in _known_columns() if known.name not in taken and known.is_meant_by(column)]
        found = next((each for each in meant if each.applies_to(column)), None)
        checked = next((each.name for each in meant if each.name in _CHECKED_ANYWAY), None)
        if found and found.read:
            layout = _read(column, found, findings)
        elif found:
            _refuse(column, found, findings)
            layout = replace(layout, answered=layout.answered | {index})
        elif checked and column.numbers.is_empty():
            layout = layout.reading(index, checked)
            findings.guesses[layout.file][checked] = f"is in '{column.heading}'"
        if found:
            taken |= PROGRESS | {"shipped"} if found.name in PROGRESS else {found.name}
        taken |= set(layout.known)
    return layout


def suggested_column(column: UnmappedColumn) -> str | None:
    """The column that its heading points to, though its values do not settle it."""
    meant = (known for known in _known_columns() if known.name not in column.layout.known)
    return next((_with_scale(column, known) for known in meant if known.is_meant_by(column)), None)


def _covered(layout: Layout, mapped: Mapping[str, set[str]]) -> set[str]:
    """The columns that need no mapping here, as their job is done."""
    table = layout.table
    known = set(layout.known)
    of_offers = mapped.get("offers", set())
    covered = set()
    if (known | of_offers) & _LEAD_TIMES:
        covered |= _LEAD_TIMES
    if table.name == "products":
        covered |= of_offers & {"min_order_qty", "order_multiple"}
    if known & (PROGRESS | {"shipped"}) and table.name != "open_transfers":  # which are shipped, and then received
        covered |= PROGRESS | {"shipped"}
    if "outstanding" in known:  # which may or may not be less what was cancelled, so that is asked
        covered.add("cancelled")
    if not (any(table[name].kind.currency for name in known) or table.name == "suppliers"):
        covered.add("currency")
    return covered


def _with_scale(column: UnmappedColumn, known: KnownColumn) -> str:
    if known.name == "lead_time_days" and column.heading in words.headings("week"):
        return "lead_time"
    is_share = column.layout.table[known.name].kind.percent
    if is_share and ("%" in column.heading or (column.numbers > 1).any()):
        return f"{known.name} {PERCENT}"
    return known.mapped_to


def _read(column: UnmappedColumn, known: KnownColumn, findings: Findings) -> Layout:
    layout = column.layout
    if known.is_named_by(column):
        return layout.reading(column.index, _with_scale(column, known))
    findings.note(
        layout.file,
        f"'{column.heading}' is read as {known.name}: {known.holds}. "
        f"If it is not, add {layout.mapping(column.heading, IGNORE)}.",
    )
    return layout.reading(column.index, _with_scale(column, known))


def _refuse(column: UnmappedColumn, known: KnownColumn, findings: Findings) -> None:
    layout = column.layout
    if known.name in PROGRESS and ("%" in column.heading or column.heading in words.headings("share")):
        fix = "dssp cannot use a share: export the quantity that was received, or that is still to come."
    else:
        line = findings.remedy("columns", layout.table.name, column.heading, value=_with_scale(column, known))
        fix = f"To read it, add {line}."
    if known.name == "conversion" and layout.table.name == "offers":
        fix += ' If the price is for one piece of such a pack, map it to "order_multiple".'
    cause = (
        f"is not mapped, but seems to hold {known.holds} ({quoted(column.filled_values, 3)}), which changes the plan"
    )
    findings.faults.append(layout.fault(column.heading, cause, fix))

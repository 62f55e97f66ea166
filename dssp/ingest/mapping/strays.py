"""A column that nothing maps, and the doubts that it can raise about a plan that is made without it."""

import re
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from dssp.base.findings import Findings, Setting
from dssp.base.formatting import quoted
from dssp.base.names import fold_word
from dssp.base.settings import monday_of
from dssp.ingest.mapping.header import Layout
from dssp.ingest.parsing import numbers, periods
from dssp.ingest.parsing.unit_names import unit_of

PROGRESS = {"received", "outstanding"}
STATUS = re.compile("stat(us|e|ut|$)|stage|etat|estado|zustand|(document|stock|order)type|condition")
_ADDED_UP = {
    "stock": re.compile("warehouse|lager$|entrepot|almacen|^(snapshot|stock|report|asof)?date$|snapshot|^asof"),
    "demand": re.compile("version|scenario|forecastname|revision|warehouse"),
}
ON_ORDER = re.compile("onorder|^incoming|onpurchorder|bestellbestand")
_LATER_WORD = re.compile("confirm|promis|^eta$|revised|reschedul|besta?e?tigt")
_TIER_PRICE = re.compile(r"(?i)(price|preis|prix|precio)\D*\d+ ?\+|(price|preis)\W*(from|ab|>=?|≥) ?\d+$")


@dataclass(frozen=True, eq=False)
class Stray:
    """A column that is not mapped."""

    layout: Layout
    index: int

    @property
    def heading(self) -> str:
        return self.layout.header[self.index].strip()

    @cached_property
    def word(self) -> str:
        return fold_word(self.heading)

    @cached_property
    def cells(self) -> pl.Series:
        return self.layout.cells(self.index).str.strip_chars()

    @cached_property
    def values(self) -> list[str]:
        """The first distinct ones, with a blank as an empty text."""
        return self.cells.fill_null("").unique(maintain_order=True).head(200).to_list()

    @cached_property
    def numbers(self) -> pl.Series:
        """Its distinct numbers; none if most cells are something else."""
        read = numbers.readings(
            self.cells.map_elements(periods.as_days, pl.String) if len(self.values) < 200 else self.cells
        )
        found = read.select(pl.coalesce(".", ",")).to_series()
        return found.drop_nulls() if 2 * found.null_count() < len(found) else found.clear()

    def differs_from(self, neutral: float) -> bool:
        return bool((self.numbers != neutral).any())

    def varies_by_product(self) -> bool:
        names = {text: unit_of(text) for text in self.cells.drop_nulls().unique()}
        rows = pl.DataFrame({"product": self.layout.column("product"), "unit": self.cells.replace(names)})
        return bool(rows.unique()["product"].is_duplicated().any()) and self.cells.is_not_null().any()


def warn_of(stray: Stray, has_open_orders: bool, findings: Findings) -> None:
    for doubt in (
        _added_up,
        _subtotal,
        _unclear_status,
        _later_date,
        _tier_price,
        *[_on_order] * (not has_open_orders),
    ):
        if message := doubt(stray):
            findings.suspect(stray.layout.file, f"{message} {stray.layout.or_ignore(stray.heading)}")
            return


def _added_up(stray: Stray) -> str | None:
    pattern = _ADDED_UP.get(stray.layout.table.name)
    if not (pattern and pattern.search(stray.word) and stray.varies_by_product()):
        return None
    message = f"rows that differ in '{stray.heading}' ({quoted(stray.values, 4)}) are added up."
    if any(map(periods.date_if_any, stray.values)):  # a day that is named in the settings is wrong a week later
        return f"{message} If they are counts of several days, export only the newest."
    keep = Setting(("keep", stray.layout.table.name, stray.heading), ["THE ONE THAT COUNTS"])
    return f"{message} To take one, add {keep}."


def _subtotal(stray: Stray) -> str | None:
    """A product's one row without a bin, which holds what its other rows do."""
    layout = stray.layout
    if layout.table.name != "stock" or not stray.cells.has_nulls():
        return None
    cells = layout.column("on_hand")
    read = numbers.readings(cells).select("text", units=pl.coalesce(".", ","))
    rows = pl.DataFrame({"product": layout.column("product"), "bare": stray.cells.is_null(), "text": cells})
    units, bare = pl.col("units"), pl.col("bare")
    is_sum = (pl.len() > 2) & (bare.sum() == 1) & (units > 0) & ((2 * units - units.sum()).abs() < 1e-6)
    sums = rows.join(read, on="text", maintain_order="left").filter(bare, is_sum.over("product"))["product"]
    if sums.is_empty():
        return None
    keep = Setting(("keep", "stock", stray.heading), ["!"])
    cause = f"the row of {quoted(sums, 3)} without a '{stray.heading}' equals the sum of the others, and is added to it"
    return f"{cause}. If such rows are subtotals, add {keep}."


def _unclear_status(stray: Stray) -> str | None:
    layout = stray.layout
    if layout.table.name != "open_orders" or not STATUS.search(stray.word) or PROGRESS & set(layout.known):
        return None
    if partly := [text for text in stray.values if re.search("^part|^teil|parcial", fold_word(text))]:
        return f"orders that are {quoted(partly)} count in full. Export what was received too."
    if len(stray.values) > 1 and all(len(text) <= 2 for text in stray.values):
        keep = Setting(("keep", "open_orders", stray.heading), ["THE OPEN ONES"])
        return f"all orders count, whatever their '{stray.heading}' ({quoted(stray.values, 6)}). To choose, add {keep}."
    return None


def _later_date(stray: Stray) -> str | None:
    layout = stray.layout
    if layout.table.name != "open_orders" or not _LATER_WORD.search(stray.word):
        return None
    for pair in pl.DataFrame({"due": layout.column("due"), "other": stray.cells}).drop_nulls().unique().rows():
        due, other = map(periods.date_if_any, pair)
        if due and other and monday_of(other) > monday_of(due):
            fix = f"If that is when they come, add {layout.mapping(stray.heading, 'due')}."
            return f"some orders are counted weeks before their '{stray.heading}'. {fix}"
    return None


def _on_order(stray: Stray) -> str | None:
    if stray.layout.table.name == "stock" and ON_ORDER.search(stray.word) and stray.differs_from(0):
        return f"what '{stray.heading}' says is on its way may be bought again. Export the open orders, with due dates."
    return None


def _tier_price(stray: Stray) -> str | None:
    if stray.layout.table.name == "offers" and _TIER_PRICE.search(stray.heading) and stray.differs_from(0):
        return f"the price tier '{stray.heading}' is not read. Give each tier a row, with its min_order_qty."
    return None

"""A column that nothing maps, and the doubts that it can raise about a plan that is made without it."""

import re
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from dssp.formatting import quoted
from dssp.inputs.findings import Findings, Setting
from dssp.inputs.meaning import numbers, periods
from dssp.inputs.meaning.header import Layout
from dssp.inputs.meaning.unit_names import unit_of
from dssp.inputs.names import fold_word

PROGRESS = {"received", "outstanding"}
STATUS = re.compile("stat(us|e|ut)|stage|etat|estado|zustand|(document|stock|order)type|condition")
_ADDED_UP = {
    "stock": re.compile("warehouse|lager$|entrepot|almacen|^(snapshot|stock|report|asof)?date$|snapshot|^asof"),
    "demand": re.compile("version|scenario|forecastname|revision|warehouse"),
}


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


def warn_if_added_up(stray: Stray, findings: Findings) -> None:
    layout, pattern = stray.layout, _ADDED_UP.get(stray.layout.table.name)
    if pattern and pattern.search(stray.word) and stray.varies_by_product():
        keep = Setting(("keep", layout.table.name, stray.heading), stray.values[:1])
        message = f"rows that differ in '{stray.heading}' ({quoted(stray.values, 4)}) are added up."
        findings.suspect(layout.file, f"{message} To take one, add {keep}. {layout.or_ignore(stray.heading)}")
    partly = [text for text in stray.values if re.search("^part|^teil|parcial", fold_word(text))]
    if partly and layout.table.name == "open_orders" and STATUS.search(stray.word) and not PROGRESS & set(layout.known):
        findings.suspect(layout.file, f"orders that are {quoted(partly)} count in full. Export what was received too.")

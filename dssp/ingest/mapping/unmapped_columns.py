"""A column that nothing maps, and what its values show about it."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from dssp.base.names import fold_word
from dssp.ingest.columns import IGNORE
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import Layout
from dssp.ingest.mapping.vocabulary import usual_meanings
from dssp.ingest.parsing import durations, numbers, periods
from dssp.ingest.parsing.unit_names import unit_of

_VALUES_LOOKED_AT = 200


@dataclass(frozen=True, eq=False)
class UnmappedColumn:
    layout: Layout
    index: int

    @property
    def heading(self) -> str:
        return self.layout.heading(self.index)

    @cached_property
    def usual_meanings(self) -> set[str]:
        """What its heading stands for in the ERPs and languages that dssp knows."""
        return usual_meanings(self.layout.table.name).get(fold_word(self.heading), set())

    @property
    def is_usually_ignored(self) -> bool:
        return self.usual_meanings == {IGNORE}

    @cached_property
    def cells(self) -> pl.Series:
        return self.layout.cells(self.index).str.strip_chars()

    @cached_property
    def distinct(self) -> pl.Series:
        return self.layout.distinct(self.index)

    @cached_property
    def has_blanks(self) -> bool:
        return self.layout.body[str(self.index)].has_nulls()

    @cached_property
    def filled_values(self) -> list[str]:
        """The first distinct ones. A word such as NULL is a blank."""
        texts = self.distinct.head(_VALUES_LOOKED_AT).str.strip_chars().unique(maintain_order=True)
        return [text for text in texts if text.lower() not in words.spellings("blank_code") or words.flag_of(text) == 0]

    @cached_property
    def values(self) -> list[str]:
        """With a blank as an empty text."""
        return self.filled_values + [""] * self.has_blanks

    @cached_property
    def numbers(self) -> pl.Series:
        """Its first distinct numbers, a duration's in days; none if most cells are something else."""
        texts = pl.Series([durations.as_days(text) for text in self.filled_values], dtype=pl.String)
        found = numbers.readings(texts).select(pl.coalesce(".", ",")).to_series()
        return found.drop_nulls() if 2 * found.null_count() < len(found) else found.clear()

    @cached_property
    def holds_only_numbers(self) -> bool:
        return 0 < len(self.numbers) == len({durations.as_days(text) for text in self.filled_values})

    @cached_property
    def holds_dates(self) -> bool:
        """A bare number may be a spreadsheet's date, but is far more often something else."""
        texts = [text for text in self.filled_values if words.flag_of(text) is None]
        dates = [text for text in texts if periods.date_if_any(text) and not periods.is_serial_number(text)]
        return 2 * len(dates) > len(texts)

    @cached_property
    def holds_flags(self) -> bool:
        return all(words.flag_of(text) is not None or text in words.values("marked") for text in self.filled_values)

    @cached_property
    def varies_within_a_product(self) -> bool:
        """Two spellings of one unit are the same."""
        units = {text: unit_of(text) for text in self.filled_values}
        pairs = pl.DataFrame({"product": self.layout.column("product"), "value": self.cells.replace(units)})
        return bool(self.filled_values) and bool(pairs.unique()["product"].is_duplicated().any())

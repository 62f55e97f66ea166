"""What the parser is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True, eq=False)
class TextTable:
    # `file`, `line`, `returned`, a text column for each known heading, and `rest`, a hash of the other cells
    rows: pl.DataFrame
    file: str = ""
    header_line: int = 1
    headings: Mapping[str, str] = field(default_factory=dict)  # of each column, as written
    scales: Mapping[str, str] = field(default_factory=dict)  # what its mapping says of its numbers, such as "%"

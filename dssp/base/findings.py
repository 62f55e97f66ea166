"""What reading the input turns up: faults, notices and the guesses made about each file."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from dssp.base.errors import Fault, InputError
from dssp.base.formatting import counted
from dssp.base.size_limits import MAX_FAULTS_OF_A_KIND

_MOST_SUSPECTS = 5  # of a kind
FOR_ALL_SITES = "holds for all sites"  # a column that marks the copies of a row that names no site
Row = dict[str, Any]
Wording = str | Callable[[Row], str]


@dataclass(frozen=True)
class Notice:
    """Something that the buyer should know and that does not stop the run. It is stored as an exception."""

    kind: str
    message: str
    product: str | None = None
    supplier: str | None = None
    period: int | None = None
    quantity: float | None = None
    cause: str | None = None


@dataclass(frozen=True)
class Setting:
    """A line of settings.toml."""

    path: tuple[str, ...]  # its tables, then its key
    value: object

    @property
    def line(self) -> str:
        key = self.path[-1] if re.fullmatch("[a-z_]+", self.path[-1]) else json.dumps(self.path[-1], ensure_ascii=False)
        return f"{key} = {json.dumps(self.value, ensure_ascii=False)}"

    @property
    def section(self) -> str:
        return ".".join(self.path[:-1])

    def __str__(self) -> str:
        return f"{self.line} " + (f"under [{self.section}]" if self.section else "at the top") + " in settings.toml"


@dataclass(frozen=True)
class Answer:
    words: str
    setting: Setting


@dataclass(frozen=True)
class Question:
    """As `dssp init` asks it at a terminal."""

    message: str
    answers: tuple[Answer, ...]


@dataclass
class Findings:
    faults: list[Fault] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    guesses: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    remedies: list[Setting] = field(default_factory=list)  # fixes that are safe to take without asking
    passed_over: dict[str, str] = field(default_factory=dict)  # files and sheets that were not read, with their names
    finished_orders: list[tuple[str, str]] = field(default_factory=list)  # the order and product of rows left out
    cancelled_orders: list[tuple[str, str]] = field(default_factory=list)  # those of them that were cancelled
    sites_by_file: dict[str, list[str]] = field(default_factory=dict)  # of stock, demand, sales and open orders
    questions: list[Question] = field(default_factory=list)
    confirmed: frozenset[str] = frozenset()  # the keys of the questions that the settings answer
    _site: str | None = None

    def is_only_site(self, site: str) -> bool:
        """Whether no file so far has named another."""
        self._site = self._site or site
        return self._site == site

    def suspect(self, file: str, message: str, product: str | None = None, supplier: str | None = None) -> None:
        """The plan is made, but may rest on a misreading."""
        self.notices.append(Notice("suspect", f"{file}: {message}", product, supplier))

    def ask(
        self,
        file: str,
        message: str,
        product: str | None = None,
        supplier: str | None = None,
        key: str = "",
        answers: Sequence[Answer] = (),
    ) -> None:
        """The plan is made on a reading that only the user can confirm.

        The message says how to answer. With a `key`, a line under [confirmed] answers that the reading is right.
        """
        if key in self.confirmed:
            return
        if key:
            answers = [Answer("It is right as it is", Setting(("confirmed", key), True)), *answers]
            message += f" If it is right as it is, add {answers[0].setting}."
        self.notices.append(Notice("question", f"{file}: {message}", product, supplier))
        self.questions.append(Question(f"{file}: {message}", tuple(answers)))

    def suspect_rows(self, rows: pl.DataFrame, message: Wording) -> None:
        rows = as_stated(rows)
        for row in rows.head(_MOST_SUSPECTS).iter_rows(named=True):
            self.suspect(
                f"{row['file']}, line {row['line']}", _word(message, row), row.get("product"), row.get("supplier")
            )
        if (more := rows.height - _MOST_SUSPECTS) > 0:
            self.suspect(rows["file"][_MOST_SUSPECTS], f"the same holds for {counted(more, 'more row')}.")

    def remedy(self, *path: str, value: object) -> Setting:
        self.remedies.append(Setting(path, value))
        return self.remedies[-1]

    def note(self, file: str, message: str) -> None:
        self.notices.append(Notice("input", f"{file}: {message}"))

    def refuse(self, rows: pl.DataFrame, column: str, cause: Wording, fix: Wording) -> None:
        """A fault for each of `rows`, which have a `file` and a `line`; a long run of one kind is summed up."""
        rows = as_stated(rows)
        for row in rows.head(MAX_FAULTS_OF_A_KIND).iter_rows(named=True):
            value = _as_text(row.get(written(column), row.get(column)))
            heading = row.get("heading") if column in ("value", "period") else None
            fault = Fault(row["file"], _word(cause, row), _word(fix, row), row["line"], heading or column, value)
            self.faults.append(fault)
        if (more := rows.height - MAX_FAULTS_OF_A_KIND) > 0:
            file, line = rows.select("file", "line").row(MAX_FAULTS_OF_A_KIND)
            self.faults.append(Fault(file, f"{more:,} more rows have the same fault", "Mend them alike.", line, column))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of a file that cannot be read, and go on to the other files."""
        try:
            yield
        except InputError as error:
            self.faults.extend(error.faults)

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(dict.fromkeys(self.faults), (question.message for question in self.questions))


def written(column: str) -> str:
    """The name under which a typed table keeps a column's cells as they were written."""
    return f"{column} as written"


def own_code(column: str) -> str:
    """The name under which a network's table keeps the user's code beside that of the node or route."""
    return f"own {column}"


def as_stated(rows: pl.DataFrame) -> pl.DataFrame:
    """A row that was copied to each site is spoken of once, and in the user's codes."""
    if FOR_ALL_SITES not in rows.columns:
        return rows
    is_copy = pl.col(FOR_ALL_SITES).fill_null(False)
    codes = [name for name in ("product", "supplier") if own_code(name) in rows.columns]
    rows = rows.filter(~is_copy | pl.struct("file", "line").is_first_distinct())
    return rows.with_columns(pl.when(is_copy).then(own_code(name)).otherwise(name).alias(name) for name in codes)


def _word(wording: Wording, row: Row) -> str:
    return wording if isinstance(wording, str) else wording(row)


def _as_text(value: object) -> str | None:
    if value is None:
        return None
    return f"{value:g}" if isinstance(value, float) else str(value)

"""What the buyer has told dssp on the desk. A run keeps this as one of its input files."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, JsonValue, ValidationError, model_validator

from dssp.base.errors import rejection
from dssp.base.findings import Setting
from dssp.base.formatting import figure
from dssp.base.settings import Settings, monday_of
from dssp.ingest.columns import IGNORE
from dssp.sources.source import CORRECTIONS_FILE, Source

Week = Annotated[date, Field(ge=date(1900, 1, 1), le=date(9000, 1, 1)), AfterValidator(monday_of)]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ForecastChange(_Frozen):
    """Each week's forecast changes by a share of itself, and then by some units. Customers' orders stay."""

    kind: Literal["forecast"] = "forecast"
    product: str
    first_week: Week
    last_week: Week
    percent: float = Field(0, ge=-100, le=10_000)
    units: float = Field(0, ge=-1e9, le=1e9)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.last_week < self.first_week:
            raise ValueError("The last week lies before the first")
        if not (self.percent or self.units):
            raise ValueError("Say by how much the forecast changes")
        return self

    def __str__(self) -> str:
        amounts = [_more_or_less(self.percent, "%"), _more_or_less(self.units, " a week")]
        sunday = self.last_week + timedelta(days=6)
        return f"Expect {' and '.join(filter(None, amounts))} from {_day(self.first_week)} to {_day(sunday)}."


class OneOff(_Frozen):
    """The forecast learns nothing from this week's sales."""

    kind: Literal["one_off"] = "one_off"
    product: str
    week: Week
    units: float | None = None  # what was sold, to show it by

    def __str__(self) -> str:
        sales = "sales" if self.units is None else f"{figure(self.units)} sold"
        return f"The {sales} in the week of {_day(self.week)} were a one-off."


class ProductEnd(_Frozen):
    """From this week on it has no forecast and no safety stock. Customers' orders stay."""

    kind: Literal["end"] = "end"
    product: str
    first_week: Week

    def __str__(self) -> str:
        return f"It ends on {_day(self.first_week)}."


class AnsweredQuestion(_Frozen):
    """It counts as the line of settings.toml that the question asks for."""

    kind: Literal["answer"] = "answer"
    question: str
    words: str
    path: tuple[str, ...] = Field(min_length=1)
    value: JsonValue

    def __str__(self) -> str:
        return f"{self.words}."


class Accepted(_Frozen):
    """An exception that the buyer has dealt with."""

    kind: Literal["accepted"] = "accepted"
    exception: str
    message: str
    product: str | None = None
    supplier: str | None = None
    quantity: float | None = None

    def covers(self, exception: Mapping[str, Any]) -> bool:
        """An unusual order's words change from week to week, so it is known by its line, up to the same quantity."""
        if exception["kind"] != self.exception:
            return False
        if self.exception != "unusual_order":
            return bool(exception["message"] == self.message)
        is_same_line = (exception["supplier"], exception["product"]) == (self.supplier, self.product)
        return is_same_line and (exception["quantity"] or 0) <= (self.quantity or 0)

    def __str__(self) -> str:
        return "Dealt with."


Correction = Annotated[ForecastChange | OneOff | ProductEnd | AnsweredQuestion | Accepted, Field(discriminator="kind")]
Kind = TypeVar("Kind", bound=_Frozen)


class KeptLine(_Frozen):
    """An edit that one run plans around. Its quantity is in stock units, and its price in the firm's currency."""

    week: Week
    supplier: str
    product: str
    offer: str = ""
    quantity: float = Field(ge=0)
    unit_price: float | None = Field(None, ge=0)
    lead_time: int | None = Field(None, ge=0)  # in weeks, for a date that was agreed
    lead_days: int | None = Field(None, ge=0)  # the same in days


class Corrections(_Frozen):
    corrections: tuple[Correction, ...] = ()  # oldest first
    kept_lines: tuple[KeptLine, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.corrections or self.kept_lines)

    @staticmethod
    def among(sources: Iterable[Source]) -> "Corrections":
        data = next((source.data for source in sources if source.name == CORRECTIONS_FILE), b"{}")
        try:
            return Corrections.model_validate_json(data)
        except ValidationError:
            fix = "Write it out again, or remove it."
            raise rejection(CORRECTIONS_FILE, "is not as `dssp inputs` wrote it", fix) from None

    def as_source(self) -> Source:
        return Source(CORRECTIONS_FILE, self.model_dump_json(indent=1).encode())

    def of_kind(self, kind: type[Kind]) -> Iterator[Kind]:
        return (each for each in self.corrections if isinstance(each, kind))

    def settle(self, exception: Mapping[str, Any]) -> bool:
        """Whether the buyer has dealt with this row of plan_exceptions."""
        if exception["message"] in self._answered:
            return True
        accepted = self._accepted.get((exception["kind"], exception["product"]), [])
        return any(each.covers(exception) for each in accepted)

    @cached_property
    def _answered(self) -> set[str]:
        return {each.question for each in self.of_kind(AnsweredQuestion)}

    @cached_property
    def _accepted(self) -> dict[tuple[str, str | None], list[Accepted]]:
        """By the exception's kind and product, since the years bring thousands."""
        accepted: dict[tuple[str, str | None], list[Accepted]] = {}
        for each in self.of_kind(Accepted):
            accepted.setdefault((each.exception, each.product), []).append(each)
        return accepted

    def answers_as_flags(self, stated: Settings) -> dict[str, object]:
        """The settings that the answers add to. Where settings.toml has a line of its own, that wins."""
        values = stated.model_dump(exclude_unset=True)
        answers = list(self.of_kind(AnsweredQuestion))
        for answer in reversed(answers):
            _add_line(values, Setting(answer.path, answer.value))
        return {answer.path[0]: values[answer.path[0]] for answer in answers}


def _add_line(values: dict[str, Any], line: Setting) -> None:
    *tables, key = line.path
    for name in tables:
        values = values.setdefault(name, {})
    if not tables and isinstance(line.value, list):  # such as all_files, which may name other tables already
        values[key] = list(dict.fromkeys([*values.get(key, []), *line.value]))
    elif key not in values:
        if line.path[0] == "columns":  # a column is read from one heading
            values |= {heading: IGNORE for heading, column in values.items() if column == line.value}
        values[key] = line.value


def _more_or_less(amount: float, unit: str) -> str:
    if not amount:
        return ""
    direction = "more" if amount > 0 else "less"
    return f"{figure(abs(amount))}% {direction}" if unit == "%" else f"{figure(abs(amount))} {direction}{unit}"


def _day(day: date) -> str:
    return f"{day.day} {day:%b %Y}"

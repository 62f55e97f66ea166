"""Rules on typed rows. Each is a Pandera check, and each row that breaks one is a fault with its file and line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandera.polars as pa
import polars as pl
from pandera.errors import SchemaErrors

from dssp.base.findings import Findings, Wording
from dssp.base.strictness import always_checking


@dataclass(frozen=True)
class Rule:
    column: str  # the one that the fault names
    broken: pl.Expr
    cause: Wording
    fix: Wording


def enforce(
    rows: pl.DataFrame,
    findings: Findings,
    *rules: Rule,
    types: Mapping[str, Any] | None = None,
    context: Sequence[pl.Expr] = (),
) -> None:
    """`types` are those that the columns must have, and `context` makes further columns for the wording."""
    if not rows.height:
        return
    checks = [
        pa.Check(partial(_passes, rule), name=str(number), ignore_na=False, n_failure_cases=1)
        for number, rule in enumerate(rules)
    ]
    columns = {name: pa.Column(dtype, nullable=True) for name, dtype in (types or {}).items()}
    try:
        with always_checking():
            pa.DataFrameSchema(columns, checks=checks).validate(rows, lazy=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            if not isinstance(error.check_output, pl.DataFrame):
                raise  # a wrong type, or a rule that cannot be worked out, is dssp's own fault
            rule = rules[int(error.check.name)]
            broken = rows.with_columns(context).filter(~error.check_output.to_series())
            findings.refuse(broken, rule.column, rule.cause, rule.fix)


def _passes(rule: Rule, data: pa.PolarsData) -> pl.LazyFrame:
    return data.lazyframe.with_columns(passes=~rule.broken.fill_null(False)).select("passes")

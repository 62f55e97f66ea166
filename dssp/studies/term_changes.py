"""A scenario's changes to the terms that are rows and not numbers: closures, discounts, lots and successors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime

import polars as pl

from dssp.base.names import did_you_mean
from dssp.base.schema import Column
from dssp.ingest.columns import TABLES
from dssp.network.problem import Problem
from dssp.terms import TERMS

Row = Mapping[str, object]
RECORDED = {term.name: term for term in TERMS if term.recorded}
_DTYPES = {"code": pl.String, "date": pl.Date, "number": pl.Float64}


def with_rows(problem: Problem, remove: Sequence[str], add: Mapping[str, Sequence[Row]]) -> Problem:
    """An added row takes the place of one with the same key."""
    records = {name: rows for name, rows in problem.records.items() if name not in remove}
    for name, rows in ((name, rows) for name, rows in add.items() if rows):
        table, columns = _declared(name)
        added = pl.DataFrame(rows, schema={column.name: _DTYPES[column.kind.parser] for column in columns})
        joined = pl.concat([records.get(name, added.clear()), added])
        key = None if table == "stock" else list(TABLES[table].key)
        records[name] = joined.unique(key, keep="last").sort(pl.all())
    return replace(problem, records=records)


def misfits(problem: Problem, remove: Sequence[str], add: Mapping[str, Sequence[Row]]) -> list[tuple[str, str, str]]:
    """The key at fault, the cause and the fix."""
    found = [
        (
            key,
            f"names '{name}', which is not one of {', '.join(RECORDED)}",
            f"{did_you_mean(name, RECORDED)}Correct it.",
        )
        for key, names in (("remove", remove), ("add", add))
        for name in names
        if name not in RECORDED
    ]
    for name, rows in add.items() if not found else ():
        found += [("add", *fault) for row in rows for fault in _misfits_of_row(problem, name, row)]
    for name in (name for name in add if add[name] and not found):
        frame = with_rows(problem, remove, add).records[name]
        contradictions = RECORDED[name].contradictions({_declared(name)[0]: frame}.__getitem__)
        found += [
            ("add", f"has a {each.column} that {each.cause}", each.fix) for each in contradictions if each.rows.height
        ]
    return found


def _declared(name: str) -> tuple[str, list[Column]]:
    table, names = RECORDED[name].recorded or ("", ())
    return table, [TABLES[table][column] for column in names]


def _misfits_of_row(problem: Problem, name: str, row: Row) -> Iterator[tuple[str, str]]:
    columns = {column.name: column for column in _declared(name)[1]}
    fix = f"A row of {name} has {', '.join(columns)}."
    yield from ((f"has '{key}' in a row of {name}", fix) for key in row if key not in columns)
    for key, column in columns.items():
        cell, kind = row.get(key), column.kind
        if cell is None:
            yield from [(f"lacks {key} in a row of {name}", fix)] * (column.required or key == name)
        elif kind.parser == "code":
            known = problem.supplier_codes if key == "supplier" else problem.product_codes
            yield from [(f"names '{cell}', which is not known", f"{did_you_mean(str(cell), known)}Correct it.")] * (
                cell not in known
            )
        elif kind.parser == "date" and (not isinstance(cell, date) or isinstance(cell, datetime)):
            yield f"has a {key} that is not a date", "Write it as 2027-01-18, without quotes."
        elif kind.parser == "date" and problem.start is None:
            yield "has a date, but the input has none", "Give the demand's periods as dates."
        elif kind.parser == "number" and not (isinstance(cell, int | float) and kind.low <= cell <= kind.high):
            yield f"has a {key} that is not a number from {kind.low:g} to {kind.high:g}", "Correct it."

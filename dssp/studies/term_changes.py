"""A scenario's changes to the terms that are rows and not numbers: closures, discounts, lots and successors."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime

import polars as pl

from dssp.base.names import did_you_mean
from dssp.base.schema import Column
from dssp.base.sites import node_code, route_code
from dssp.ingest.columns import TABLES
from dssp.network.problem import Problem
from dssp.studies.rows_named import own_product_codes, own_supplier_codes
from dssp.terms import TERMS

Row = Mapping[str, object]
Misfit = tuple[str, str, str]  # the key at fault, the cause and the fix
RECORDED = {term.name: term for term in TERMS if term.recorded}
_ROW_CODES = {"supplier": route_code, "product": node_code, "replaced_by": node_code}
_DTYPES = {"code": pl.String, "date": pl.Date, "number": pl.Float64}


def with_rows(problem: Problem, remove: Sequence[str], add: Mapping[str, Sequence[Row]]) -> Problem:
    """An added row takes the place of one with the same key."""
    records = {name: rows for name, rows in problem.records.items() if name not in remove}
    for name, rows in add.items():
        if not rows:
            continue
        table, columns = _declared(name)
        added = pl.DataFrame(
            _at_each_site(problem, rows), schema={column.name: _DTYPES[column.kind.parser] for column in columns}
        )
        joined = pl.concat([records.get(name, added.clear()), added])
        key = None if table == "stock" else list(TABLES[table].key)  # a product may have several lots
        records[name] = joined.unique(key, keep="last").sort(pl.all())
    return replace(problem, records=records)


def _at_each_site(problem: Problem, rows: Sequence[Row]) -> list[Row]:
    """With several sites, a row holds at each that has its suppliers and products."""
    if not problem.site_codes:
        return list(rows)
    known = {*problem.supplier_codes, *problem.product_codes}
    found: list[Row] = []
    for site in problem.site_codes.sites:
        for row in rows:
            codes = {key: _ROW_CODES[key](str(cell), site) for key, cell in row.items() if key in _ROW_CODES}
            if known.issuperset(codes.values()):
                found.append({**row, **codes})
    return found


def misfits(problem: Problem, remove: Sequence[str], add: Mapping[str, Sequence[Row]]) -> list[Misfit]:
    """Each kind of fault is looked for only if there is none of the kind before."""
    return (
        [*_unknown_terms("remove", remove), *_unknown_terms("add", add)]
        or [
            ("add", *fault)
            for name, rows in add.items()
            for row in rows
            for fault in _misfits_of_row(problem, name, row)
        ]
        or list(_contradictions(with_rows(problem, remove, add), [name for name in add if add[name]]))
    )


def _unknown_terms(key: str, names: Iterable[str]) -> Iterator[Misfit]:
    for name in names:
        if name not in RECORDED:
            cause = f"names '{name}', which is not one of {', '.join(RECORDED)}"
            yield key, cause, f"{did_you_mean(name, RECORDED)}Correct it."


def _contradictions(problem: Problem, names: Iterable[str]) -> Iterator[Misfit]:
    for name in names:
        table, _ = _declared(name)
        for each in RECORDED[name].contradictions({table: problem.records[name]}.__getitem__):
            if each.rows.filter(each.broken).height:
                yield "add", f"has a {each.column} that {each.cause}", each.fix


def _declared(name: str) -> tuple[str, list[Column]]:
    """The table of a term's rows, and their columns."""
    table, names = RECORDED[name].recorded or ("", ())
    return table, [TABLES[table][column] for column in names]


def _misfits_of_row(problem: Problem, name: str, row: Row) -> Iterator[tuple[str, str]]:
    columns = {column.name: column for column in _declared(name)[1]}
    fix = f"A row of {name} has {', '.join(columns)}."
    yield from ((f"has '{key}' in a row of {name}", fix) for key in row if key not in columns)
    for key, column in columns.items():
        if row.get(key) is not None:
            yield from _misfits_of_cell(problem, column, row[key])
        elif column.required or key == name:
            yield f"lacks {key} in a row of {name}", fix


def _misfits_of_cell(problem: Problem, column: Column, cell: object) -> Iterator[tuple[str, str]]:
    kind = column.kind
    if kind.parser == "code":
        known = own_supplier_codes(problem) if column.name == "supplier" else own_product_codes(problem)
        if cell not in known:
            yield f"names '{cell}', which is not known", f"{did_you_mean(str(cell), known)}Correct it."
    elif kind.parser == "date" and (not isinstance(cell, date) or isinstance(cell, datetime)):
        yield f"has a {column.name} that is not a date", "Write it as 2027-01-18, without quotes."
    elif kind.parser == "date" and problem.start is None:
        yield "has a date, but the input has none", "Give the demand's periods as dates."
    elif kind.parser == "number" and not (isinstance(cell, int | float) and kind.low <= cell <= kind.high):
        yield f"has a {column.name} that is not a number from {kind.low:g} to {kind.high:g}", "Correct it."

"""Files without a header. Their columns are called "column 1", "column 2" and so on."""

import re
from collections.abc import Mapping

import polars as pl

from dssp.base.findings import Findings, Setting
from dssp.base.schema import Table
from dssp.ingest.parsing import numbers, periods

# For each table, the columns of its plainest file by the kind of their cells, in their usual order.
_PLAINEST = {
    "stock": {"product": "code", "on_hand": "number"},
    "demand": {"product": "code", "period": "date", "value": "number"},
    "history": {"product": "code", "period": "date", "value": "number"},
    "open_orders": {"supplier": "code", "product": "code", "due": "date", "quantity": "number"},
    "offers": {"supplier": "code", "product": "code", "unit_price": "number"},
}
_ROWS_LOOKED_AT = 200


def is_declared(own_names: Mapping[str, str]) -> bool:
    return any(re.fullmatch(r"column \d+", heading) for heading in own_names)


def numbered(grid: pl.DataFrame) -> list[str]:
    return [f"column {number}" for number in range(1, len(grid["cells"][0]) + 1)]


def guess(grid: pl.DataFrame, table: Table, file: str, findings: Findings) -> dict[str, str]:
    """A mapping, if the file has just the columns of the table's plainest file, and its first row is data too."""
    wanted = dict(_PLAINEST.get(table.name, {}))
    header = numbered(grid)
    if table.name == "open_orders" and len(header) < len(wanted):
        del wanted["supplier"]
    rows = grid["cells"].head(_ROWS_LOOKED_AT)
    kinds = [_kind_of(rows.list.get(index, null_on_oob=True)) for index in range(len(header))]
    # Codes may be numbers too, and periods may be numbered; then only the usual order tells them apart.
    if len(kinds) == len(wanted) and all(
        kind in (each, "number") for kind, each in zip(kinds, wanted.values(), strict=True)
    ):
        names = list(wanted)
    elif sorted(kinds) == sorted(wanted.values()):
        by_kind = {kind: [name for name in wanted if wanted[name] == kind] for kind in kinds}
        names = [by_kind[kind].pop(0) for kind in kinds]
    else:
        return {}
    mapping = dict(zip(header, names, strict=True))
    lines = [Setting(("columns", table.name, heading), name) for heading, name in mapping.items()]
    findings.ask(
        file,
        f"has no header, and is read as {', '.join(names)}. To confirm or correct that, add "
        f"{' and '.join(each.line for each in lines)} under [columns.{table.name}] in settings.toml.",
    )
    return mapping


def _kind_of(cells: pl.Series) -> str:
    filled = cells.drop_nulls().str.strip_chars()
    filled = filled.filter(filled != "")
    if len(filled) and all(map(periods.date_if_any, filled)):
        return "date"
    read = numbers.readings(filled).select(pl.coalesce(".", ",")).to_series()
    return "number" if len(read) and not read.has_nulls() else "code"

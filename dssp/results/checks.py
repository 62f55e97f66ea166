"""Pandera checks on what is about to be stored: types, ranges, grains, and totals that reconcile."""

import math
from collections.abc import Iterator

import pandera.polars as pa
from pandera.errors import SchemaErrors

from dssp.base.errors import DsspError
from dssp.base.strictness import always_checking
from dssp.results.record import Plan
from dssp.results.relations import REAL, Field, Relation
from dssp.results.site_tables import SITE_SHARES
from dssp.results.tables import TABLES


def check_outputs(plan: Plan) -> None:
    wrong = list(_unreconciled(plan))
    for name, rows in plan.tables.items():
        try:
            with always_checking():
                if rows.height:
                    _schema(TABLES[name]).validate(rows, lazy=True)
        except SchemaErrors as errors:
            wrong += [f"{name}: {error.schema.name} fails {error.check}" for error in errors.schema_errors]
    if wrong:
        raise DsspError(
            f"The results failed their check ({'; '.join(wrong)}) and are not kept. This is a fault in dssp."
        )


def _schema(table: Relation) -> pa.DataFrameSchema:
    columns = {f.name: pa.Column(table.schema[f.name], _ranges(f), nullable=f.optional) for f in table.fields}
    return pa.DataFrameSchema(columns, unique=list(table.key) or None, strict=True, name=table.name)


def _ranges(field: Field) -> list[pa.Check]:
    if field.type != REAL and field.low is None:
        return []
    return [pa.Check.in_range(-1e300 if field.low is None else field.low, field.high or 1e300)]


def _unreconciled(plan: Plan) -> Iterator[str]:
    if "plan_costs" not in plan.tables:
        return
    purchase = plan.costs.filter(component="purchase")["amount"].sum()
    totals = {
        "plan_costs": (plan.costs["amount"].sum(), plan.total_cost),
        "plan_orders": (plan.orders["value"].sum(), purchase),
        "plan_shipments": (plan.shipments["value"].sum(), purchase),
        "plan_stock": (plan.stock["shortfall"].sum(), plan.shortfall),
        "plan_exceptions": (plan.exceptions.filter(kind="shortfall")["quantity"].sum(), plan.shortfall),
    }
    if plan.run.site_codes:
        totals["plan_sites"] = (plan.table(SITE_SHARES)["site_cost"].sum(), plan.total_cost)
    for name, (summed, total) in totals.items():
        if not math.isclose(summed, total, rel_tol=1e-9, abs_tol=1e-6):
            yield f"{name} sums to {summed}, not {total}"

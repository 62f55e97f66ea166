"""Reading demand as it really was."""

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.formatting import counted
from dssp.base.settings import Settings
from dssp.base.size_limits import MAX_PERIODS
from dssp.ingest.checks.schemas import validate_table
from dssp.ingest.columns import ACTUALS
from dssp.ingest.linking.codes import Codes
from dssp.ingest.load import Load
from dssp.ingest.validate import parse_tables


def read_actuals(
    load: Load, settings: Settings, findings: Findings, products: tuple[str, ...] | None = None
) -> pl.DataFrame:
    """One row for each `product` and `period`, with its `value` and whether it was `dated`."""
    rows = parse_tables([ACTUALS], [load], settings, findings).get(ACTUALS.name)
    if rows is not None and rows.height:
        rows = rows.with_columns(pl.col("product").str.strip_chars())
        rows = rows if products is None else Codes("product", products, "products.csv").match(rows, findings)
        validate_table(rows, ACTUALS, findings)
    findings.raise_faults()
    if rows is None or not rows.height:
        raise rejection(load.file, "has no rows", "Add the demand as it was: product, period and value.")
    weekly = (
        rows.sort("value")
        .group_by("product", "period")
        .agg(pl.col("value").sum(), dated=pl.col("day").is_not_null().any())
    )
    return weekly.sort("product", "period")


def actual_demand(
    rows: pl.DataFrame, products: tuple[str, ...], periods: int | None, file: str, findings: Findings
) -> Floats:
    """Units [product, period], for the plan's periods up to the last that has an actual."""
    periods = periods or MAX_PERIODS // 2
    inside = rows.filter(pl.col("period").is_between(1, periods))
    if not inside.height:
        raise rejection(
            file, f"has nothing in the plan's {periods} periods", "Set --as-of to the first week to replay."
        )
    if inside.height < rows.height:
        findings.note(file, f"{counted(rows.height - inside.height, 'value')} outside the plan's periods left out.")
    if lacking := len(products) - inside["product"].n_unique():
        findings.note(file, f"no row for {counted(lacking, 'product')}; their actual demand is 0.")
    place = {code: row for row, code in enumerate(products)}
    period = inside["period"].to_numpy()
    actual = np.zeros((len(place), period.max()))
    actual[[place[code] for code in inside["product"]], period - 1] = inside["value"].to_numpy()
    if blank := sorted(set(range(1, period.max())) - set(period.tolist())):
        findings.note(
            file,
            f"no row at all in {counted(len(blank), 'period')}, the first being {blank[0]}; their actual demand is 0. "
            "If the actuals begin later than the plan, set --as-of to their first week.",
        )
    return actual

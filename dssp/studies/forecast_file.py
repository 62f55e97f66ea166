"""A demand file drafted from sales history, for the buyer to edit."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.names import fold_code
from dssp.base.settings import Settings
from dssp.demand.forecast.distribution import LEVELS
from dssp.demand.forecast.forecasting import Forecast
from dssp.ingest.build.sales import sales_history
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.checks.schemas import validate_table
from dssp.ingest.columns import HISTORY
from dssp.ingest.config import read_settings
from dssp.ingest.load import load_table
from dssp.ingest.validate import parse_tables
from dssp.sources.source import SETTINGS_FILE, read_file


def draft_from(
    sales: Path, flags: Mapping[str, object], weeks: int, window: int | None, warn: Callable[[str], None]
) -> tuple[pl.DataFrame, Forecast]:
    """A `settings.toml` beside the history says how to read it."""
    findings = Findings()
    toml = sales.with_name(SETTINGS_FILE)
    settings = read_settings([read_file(toml)] if toml.exists() else [], flags)
    rows = _history(sales, settings, findings)
    products = rows.select("product").unique().sort("product").with_columns(category=pl.lit(""))
    history = sales_history(rows, products, settings.as_of, findings)
    for notice in findings.notices:
        warn(notice.message)
    forecast = Forecast(history.of_last(window) if window else history, weeks)
    days = [settings.monday + timedelta(weeks=week) for week in range(weeks)]
    periods = (
        [f"{day:%G-W%V}" for day in days]
        if rows["day"].is_not_null().any()
        else [str(week + 1) for week in range(weeks)]
    )
    cells = products.select("product").join(pl.DataFrame({"period": periods}), how="cross", maintain_order="left_right")
    corners = dict(zip("abcd", _trapezoids(forecast.corners.reshape(-1, len(LEVELS))).round(2), strict=True))
    return cells.with_columns(**corners), forecast


def _history(path: Path, settings: Settings, findings: Findings) -> pl.DataFrame:
    own_names = settings.columns.get("actuals", {}) | settings.columns.get(HISTORY.name, {})
    settings = settings.model_copy(update={"columns": {HISTORY.name: own_names}})
    load = load_table(read_file(path), HISTORY, settings, findings)
    rows = parse_tables([HISTORY], [load], settings, findings).get(HISTORY.name)
    if rows is not None:
        rows = rows.with_columns(pl.col("product").str.strip_chars())
        validate_table(rows, HISTORY, findings)
        same_code = pl.col("product").map_elements(fold_code, pl.String)
        rows = rows.with_columns(pl.col("product").first().over(same_code))
        is_mixed = (pl.col("unit").drop_nulls().n_unique().over("product") > 1) & pl.col("product").is_first_distinct()
        fix = "Name the file as `history` in settings.toml, where units are converted."
        enforce(rows, findings, Rule("unit", is_mixed, "is one of several units of its product", fix))
    findings.raise_faults()
    if rows is None or not rows.filter(pl.col("day").is_null() | (pl.col("period") < 1)).height:
        raise rejection(
            load.file, f"has no sales before the week of {settings.monday}", "Add some, or set a later --as-of."
        )
    return rows


def _trapezoids(values: Floats) -> Floats:
    """Each half of Q becomes a straight line with the same mean, so that the plan buys what is expected."""
    middle = int(np.searchsorted(LEVELS, 0.5))
    low = 2 * np.trapezoid(values[:, : middle + 1], LEVELS[: middle + 1])
    high = 2 * np.trapezoid(values[:, middle:], LEVELS[middle:])
    b = np.minimum(values[:, middle], 2 * low)
    return np.array([2 * low - b, b, values[:, middle], 2 * high - values[:, middle]])

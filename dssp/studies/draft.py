"""A first demand file, drafted from sales history. `docs/risk.md` gives the rule."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from dssp.errors import rejection
from dssp.inputs.columns import ACTUALS
from dssp.inputs.config import read_settings
from dssp.inputs.files.sources import SETTINGS_FILE, read_file
from dssp.inputs.findings import Findings
from dssp.inputs.load import load_table
from dssp.studies.actuals import read_actuals


def draft_from(
    sales: Path, flags: Mapping[str, object], weeks: int, window: int, warn: Callable[[str], None]
) -> pl.DataFrame:
    """A `settings.toml` beside the history says how to read it."""
    source, findings, toml = read_file(sales), Findings(), sales.with_name(SETTINGS_FILE)
    settings = read_settings([read_file(toml)] if toml.exists() else [], flags)
    history = read_actuals(load_table(source, ACTUALS, settings, findings), settings, findings)
    # The week that has begun is not over, so its sales would pass for a poor week.
    ended = history.filter(~pl.col("dated") | (pl.col("period") < 1))
    if not ended.height:
        raise rejection(source.name, f"has no sales before the week of {settings.monday}", "Set a later --as-of.")
    if ended.height < history.height:
        findings.note(source.name, f"sales from the week of {settings.monday} on are left out.")
    for notice in findings.notices:
        warn(notice.message)
    return draft_demand(ended, weeks, window, settings.monday)


def draft_demand(history: pl.DataFrame, weeks: int, window: int, monday: date) -> pl.DataFrame:
    """The same trapezoid for each week ahead; dated history gives ISO weeks from `monday`."""
    days = [monday + timedelta(weeks=week) for week in range(weeks)]
    periods = [f"{day:%G-W%V}" for day in days] if history["dated"].any() else [str(week + 1) for week in range(weeks)]
    beliefs = _trapezoids(_recent_weeks(history, window))
    return beliefs.join(pl.DataFrame({"period": periods}), how="cross", maintain_order="left_right").select(
        "product", "period", *"abcd"
    )


def _recent_weeks(history: pl.DataFrame, window: int) -> pl.DataFrame:
    """A week without a row sold nothing, from the product's first row on."""
    last = history.select(pl.col("period").max()).item()
    first = pl.col("period").min().clip(lower_bound=last - window + 1)
    weeks = (
        history.group_by("product").agg(first).with_columns(period=pl.int_ranges("period", last + 1)).explode("period")
    )
    return weeks.join(history, on=["product", "period"], how="left").with_columns(pl.col("value").fill_null(0))


def _trapezoids(sales: pl.DataFrame) -> pl.DataFrame:
    """The corners average to the mean, so that the plan buys what was sold."""
    value, mean = pl.col("value"), pl.col("mean")
    quartiles = value.quantile(0.75, "linear") - value.quantile(0.25, "linear")
    stats = sales.group_by("product").agg(mean=value.mean(), least=value.min(), most=value.max(), spread=quartiles)
    a = pl.max_horizontal("least", 4 * mean - 3 * pl.col("most"))
    d = pl.min_horizontal("most", 4 * mean - 3 * pl.col("least"))
    middle = (4 * mean - a - d) / 2
    half = pl.min_horizontal(pl.col("spread") / 4, middle - a, d - middle).clip(0)
    b = (middle - half).clip(a, d)
    corners = {"a": a, "b": b, "c": (middle + half).clip(b, d), "d": d}
    return stats.select("product", **{name: corner.round(2) for name, corner in corners.items()}).sort("product")

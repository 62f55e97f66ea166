"""How much of the first week's sales is still to come on the day of the run."""

import numpy as np
import polars as pl

from dssp.ingest.demand_tables import HISTORY
from dssp.ingest.validate import Tables

_WEEKS_SEEN = 26


def share_to_come(tables: Tables) -> float:
    """The day of the run counts as still ahead.

    Weekdays weigh as they do in a history by day, in which each product has the same say. Otherwise all seven are
    alike. Numbered periods have no weekdays, so their first is whole.
    """
    today = tables.settings.as_of.weekday()
    history = tables[HISTORY]
    if not today or not tables.dated or (history.height and history["day"].is_null().all()):
        return 1.0
    sales = history.filter(pl.col("period").is_between(1 - _WEEKS_SEEN, 0), pl.col("value") > 0).drop_nulls("day")
    weekday = sales["day"].dt.weekday().to_numpy() - 1
    is_by_day = sales["day"].n_unique() > 1.5 * sales["period"].n_unique()
    if not is_by_day:
        return (7 - today) / 7
    # The root keeps one giant order from making its weekday the firm's.
    size = pl.col("value").sqrt()
    weights = sales.select(size / size.sum().over("product")).to_series().to_numpy()
    by_weekday = np.bincount(weekday, weights, 7)
    return float(by_weekday[today:].sum() / by_weekday.sum())

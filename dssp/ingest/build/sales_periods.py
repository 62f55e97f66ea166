"""Whether a sales history goes by weeks or by months, and which of its periods are over."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from dssp.base.arrays import Ints
from dssp.base.findings import Findings
from dssp.base.formatting import counted
from dssp.base.settings import monday_of
from dssp.demand.forecast.history import Calendar

_LONGEST = 260  # weeks; older sales say little, and cost time
_SAME_DATE = 4  # days: a month's last working day, say, may be written as any of its last few


def in_periods(rows: pl.DataFrame, as_of: date, findings: Findings) -> tuple[pl.DataFrame, Calendar]:
    """The rows of periods that are over, with the `column` of each in the calendar; below 0 if it is older."""
    monday = monday_of(as_of)
    if (edges := _months(rows, as_of) or _several_weeks(rows, as_of)) is None:
        rows = _whole_weeks(rows, findings)
        weeks = int(np.clip(1 - rows["period"].to_numpy().min(initial=0), 1, _LONGEST))
        return rows.with_columns(column=pl.col("period") + weeks - 1), Calendar.of_weeks(weeks)

    days: Ints = np.array([(edge - monday).days for edge in edges])
    calendar = Calendar(days[min(np.searchsorted(days, -7 * _LONGEST), len(days) - 2) :])
    rows = rows.with_columns(column=calendar.period_of((rows["day"] - monday).dt.total_days().to_numpy()))
    _note_unfinished(rows.filter(pl.col("column") >= calendar.past), f"from {edges[-1]} on", "periods", findings)
    return rows.filter(pl.col("column") < calendar.past), calendar


def _months(rows: pl.DataFrame, as_of: date) -> list[date] | None:
    """The first day of each month that is over, and of the next, if the rows name months or have one date in each."""
    if rows["day"].has_nulls():
        return None
    days = rows["day"].unique().sort()
    if rows["days"].is_null().all():
        by_month = days.to_frame().group_by(month=pl.col("day").dt.month_start())
        dates = by_month.agg(first=pl.col("day").min(), last=pl.col("day").max()).sort("month")
        has_one_date = ((dates["last"] - dates["first"]).dt.total_days() < _SAME_DATE).all()
        gaps = dates["first"].diff().drop_nulls().dt.total_days().to_numpy()
        if not (has_one_date and len(gaps) >= 2 and 25 < np.median(gaps) < 36) or _gap_in_weeks(days) == 4:
            return None
    edges = pl.date_range(days[0].replace(day=1), as_of, "1mo", eager=True).to_list()
    return edges if len(edges) > 1 else None


def _several_weeks(rows: pl.DataFrame, as_of: date) -> list[date] | None:
    """The same for fortnights or periods of four weeks, each of which begins with its date."""
    days = rows["day"].unique().sort()
    if days.has_nulls() or not 2 <= (weeks := _gap_in_weeks(days)) <= 4:
        return None
    edges = pl.date_range(days[0], as_of, timedelta(weeks=weeks), eager=True).to_list()
    return edges if len(edges) > 1 else None


def _gap_in_weeks(days: pl.Series) -> int:
    """If six or more dates lie the same number of weeks apart, that number; else 0."""
    gaps = days.diff().drop_nulls().dt.total_days()
    return gaps[0] // 7 if len(gaps) >= 5 and gaps.n_unique() == 1 and gaps[0] % 7 == 0 else 0


def _whole_weeks(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Numbered weeks end with the last one. A week that has begun would pass for a poor one, as would a part week."""
    if rows["day"].is_null().all():
        return rows.with_columns(pl.col("period") - pl.col("period").max())
    # A month that has begun is no week's sales.
    is_over = (pl.col("period") < 1) & pl.col("days").is_null()
    later = rows.filter(~is_over)
    _note_unfinished(later, "from period 1 on", "weeks", findings)
    ended = rows.filter(is_over)
    weekday = pl.col("day").dt.weekday()
    weeks = ended.group_by("period").agg(first=weekday.min(), last=weekday.max()).sort("period")
    if weeks.height < 5:
        return ended
    first_days = weeks["first"].to_numpy()
    last_days = weeks["last"].to_numpy()
    if first_days[0] > first_days[1:].max() + 1:
        ended = ended.filter(pl.col("period") != weeks["period"][0])
    if not later.height and last_days[-1] < np.quantile(last_days[:-1], 0.1) - 1:
        ended = ended.filter(pl.col("period") != weeks["period"][-1])
    return ended


def _note_unfinished(rows: pl.DataFrame, since: str, periods: str, findings: Findings) -> None:
    if rows.height:
        message = f"{counted(rows.height, 'row')} {since} left out, as those {periods} are not over."
        findings.note(rows["file"][0], message)

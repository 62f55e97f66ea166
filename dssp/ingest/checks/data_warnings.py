"""Input that is valid, and yet looks misread. Each warning says what would confirm or mend it."""

import re
from itertools import combinations

import numpy as np
import polars as pl

from dssp.base.arrays import any_in_row
from dssp.base.errors import Fault
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import counted, figure
from dssp.base.schema import Table
from dssp.ingest.build.term_grid import TermGrid
from dssp.ingest.columns import DEMAND, OFFERS, OPEN_ORDERS, STOCK
from dssp.ingest.file_names import matches, patterns_of
from dssp.ingest.site_tables import LANES
from dssp.ingest.validate import Tables
from dssp.network.problem import Problem

_VERSION = re.compile(
    r"(?i)(?<![a-z])(v|ver|version|rev)[ ._-]?\d|new|neu|final|revis|updat|latest|draft|corrected"
    r"|\d{4}[-_.]?(w\d|\d\d[-_.]?\d\d)"
)
_MOSTLY = 0.8
_SILENT_WEEKS = 26  # without demand for any product
_FAR_APART = 8  # between the prices of one product


def look_for_misreadings(problem: Problem, offers: TermGrid, tables: Tables, findings: Findings) -> None:
    _odd_prices(problem, offers, tables, findings)
    _lead_times_like_days(offers, tables, findings)
    _months_as_weeks(tables, findings)
    _overlapping_forecasts(tables, findings)
    _months_beside_weeks(tables, findings)
    _long_silence(tables, findings)
    _repeated_rows(tables, findings)
    _terms_that_undo_offers(tables, findings)


def _odd_prices(problem: Problem, offers: TermGrid, tables: Tables, findings: Findings) -> None:
    is_purchase = ~problem.network.is_transfer[:, None]
    price, valid = problem.offers.unit_price * is_purchase, problem.offers.valid & is_purchase
    if not (price > 0).any():
        return
    findings.suspect_rows(
        offers.rows_at(valid & (price == 0) & (tables.settings.zero_prices != "free")),
        lambda row: (
            f"{row['supplier']} offers {row['product']} for nothing. If the price is unknown, leave the row out "
            "or mark it inactive."
        ),
    )
    dearest = np.zeros(problem.demand.shape)
    np.maximum.at(dearest, problem.offer_product, price * valid)
    findings.suspect_rows(
        offers.rows_at(valid & (price > 0) & (_FAR_APART * price < dearest[problem.offer_product])),
        lambda row: (
            f"{row['product']} costs under 1/{_FAR_APART} as much from {row['supplier']} as from another. "
            "Check the unit, the currency and the units that each price is for."
        ),
    )
    lapsed = problem.by_product(valid.astype(np.float64)).sum(1) == 0
    needed = any_in_row(problem.demand > 0) & lapsed
    findings.suspect_rows(
        offers.rows_at(np.broadcast_to(needed[problem.offer_product, None] & is_purchase, valid.shape)).unique(
            "product", keep="last", maintain_order=True
        ),
        lambda row: (
            f"no price for {row['product']} holds on any day of ordering, so none is bought. Check valid_from "
            "and valid_to."
        ),
    )


def _lead_times_like_days(offers: TermGrid, tables: Tables, findings: Findings) -> None:
    for table, rows in ((OFFERS, _purchases(offers.base)), (LANES, tables[LANES])):
        in_weeks = rows.filter(pl.col("lead_time_days").is_null(), pl.col("lead_time") > 0)
        if in_weeks.height:
            _weeks_like_days(in_weeks, table, tables, findings)


def _purchases(offers: pl.DataFrame) -> pl.DataFrame:
    return offers.filter(pl.col("from_site").is_null()) if "from_site" in offers.columns else offers


def _weeks_like_days(in_weeks: pl.DataFrame, table: Table, tables: Tables, findings: Findings) -> None:
    weeks = in_weeks["lead_time"]
    beyond = in_weeks.filter(pl.col("lead_time") >= max(tables.horizon, 5))
    if beyond.height or (weeks % 7 == 0).mean() >= _MOSTLY or (weeks >= 20).mean() >= 0.5:  # type: ignore[operator]
        findings.suspect_rows(
            in_weeks.sort("lead_time", descending=True, maintain_order=True).head(1),
            lambda row: (
                f"lead times of up to {figure(row['lead_time'])} are read as weeks. If they are days, map their "
                f'heading to "lead_time_days" under [columns.{table.name}] in settings.toml.'
            ),
        )


def _months_as_weeks(tables: Tables, findings: Findings) -> None:
    if tables.settings.demand_period:
        return
    for (file,), rows in tables[DEMAND].filter(pl.col("days").is_null()).group_by("file", maintain_order=True):
        days = rows["day"].drop_nulls().unique()
        if len(days) > 1 and ((days.dt.day() == 1).all() or (days == days.dt.month_end()).all()):
            fix = (
                f'If each row is a month, add {findings.remedy("demand_period", value="month")}; "week" ends '
                "this warning."
            )
            findings.suspect(
                str(file), f"demand falls on one day of each month, and is planned for that week alone. {fix}"
            )


def _overlapping_forecasts(tables: Tables, findings: Findings) -> None:
    """Files that are named one by one in the settings are meant to add up."""
    meant = [pattern for table, pattern, _ in patterns_of(tables.settings) if table == DEMAND.name]
    cells = tables[DEMAND].filter(pl.col("period") >= 1).select("file", "product", "period", "kind").unique()
    files = {str(file): rows.drop("file") for (file,), rows in cells.group_by("file")}
    for one, other in combinations(sorted(files, key=lambda file: (len(file), file)), 2):
        shared = files[one].join(files[other], on=files[one].columns, nulls_equal=True).height
        names = [file.partition(" [")[0] for file in (one, other)]
        if not shared or all(any(matches(name, pattern) for pattern in meant) for name in names):
            continue
        both = [re.sub(r" \[(.*)\]$", r"#\1", file) for file in (one, other)]
        fix = (
            f"If one replaces the other, add {Setting(('files', DEMAND.name), both[1])}. If they add up, list both "
            f"there: {Setting((DEMAND.name,), both).line}."
        )
        cause = f"has demand for {counted(shared, 'product week')} that {one} has too"
        if _VERSION.search(one + other):
            findings.faults.append(Fault(other, f"{cause}, and looks like another version of it", fix))
        elif shared >= _MOSTLY * min(files[one].height, files[other].height):
            findings.suspect(other, f"{cause}; they are added up. {fix}")


def _months_beside_weeks(tables: Tables, findings: Findings) -> None:
    key = ["file", "product", "kind", "rest", "month"]
    rows = tables[DEMAND].drop_nulls("day").with_columns(month=pl.col("day").dt.month_start())
    months, weeks = rows.drop_nulls("days"), rows.filter(pl.col("days").is_null(), pl.col("period") >= 1)
    findings.suspect_rows(
        months.join(weeks, on=key, how="semi", nulls_equal=True, maintain_order="left").head(1),
        lambda row: (
            f"{row['product']} has demand for {row['month']:%Y-%m} and for weeks in it, and they are added up. "
            "If the weeks are part of the month, export only one of the two."
        ),
    )


def _long_silence(tables: Tables, findings: Findings) -> None:
    rows = tables[DEMAND].filter(pl.col("period") >= 1).unique("period", maintain_order=True).sort("period")
    gap = pl.col("period").diff().fill_null(pl.col("period")) - 1
    findings.suspect_rows(
        rows.with_columns(gap=gap).filter(pl.col("gap") >= _SILENT_WEEKS).head(1),
        lambda row: (
            f"this demand follows {row['gap']} weeks without any. Check its year; and write a calendar week as "
            "2027-W01, since a bare number counts from this week."
        ),
    )


def _terms_that_undo_offers(tables: Tables, findings: Findings) -> None:
    offers = _purchases(tables[OFFERS])
    findings.suspect_rows(
        offers.filter(pl.col("discount") == 1).head(1),
        'a discount of 1 is 100%, which makes the goods free. If 1% is meant, map its heading to "discount %".',
    )
    findings.suspect_rows(
        offers.head(int(offers["capacity"].eq_missing(0).all())),
        'every capacity is 0, so nothing can be bought. If 0 means no limit, map its heading to "ignore".',
    )


def _repeated_rows(tables: Tables, findings: Findings) -> None:
    """Two rows that agree in every cell may be two equal lines, or one that was exported twice."""
    for table in (DEMAND, STOCK, OPEN_ORDERS):
        rows = tables[table]
        cells = [name for name in (*table.names, "day", "rest", "file") if rows[name].is_not_null().any()]
        if rows.height and (twice := rows.filter(~pl.struct(cells).is_first_distinct())).height:
            many = counted(twice.height, "row")
            findings.suspect_rows(
                twice.head(1),
                f"rows that repeat an earlier one in every cell are added up: {many} from here on. If the export "
                "doubled them, remove them.",
            )

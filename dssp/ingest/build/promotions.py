"""The promotions' rows and a country's holidays → one row for each product, week and name."""

from datetime import date, timedelta

import polars as pl

from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.settings import monday_of
from dssp.demand.forecast.history import PROMOTION_COLUMNS, Calendar
from dssp.ingest.demand_tables import HISTORY, PROMOTIONS
from dssp.ingest.validate import Tables
from dssp.sources.source import SETTINGS_FILE

UNNAMED = "promotion"
_MOVES = 10  # days by which a holiday's date must differ between years; the season covers the others
_YEARS_COMPARED = 8


def promotions_of(tables: Tables, products: pl.Series, calendar: Calendar, findings: Findings) -> pl.DataFrame:
    """In the form of `PROMOTION_COLUMNS`, where `products` give the rows."""
    parts = [_from_the_file(tables, products)]
    if country := tables.settings.holidays:
        if tables[HISTORY]["day"].is_null().all():
            findings.suspect(SETTINGS_FILE, "`holidays` is not used, as the sales history has no dates.")
        else:
            parts.append(_moving_holidays(country, tables.settings.monday, calendar, tables.horizon))
    return pl.concat(parts)


def _from_the_file(tables: Tables, products: pl.Series) -> pl.DataFrame:
    rows = tables[PROMOTIONS].filter(pl.col("product").is_null() | pl.col("product").is_in(products.implode()))
    period = pl.col("period")
    if tables[HISTORY]["day"].is_null().all():  # then numbers go on from the history's, whose last is period 0
        period = pl.when(pl.col("day").is_null()).then(period - tables[HISTORY]["period"].max()).otherwise(period)
    rows = rows.with_columns(
        pl.col("product").replace_strict(products, pl.int_range(len(products), eager=True), return_dtype=pl.Int64),
        monday=7 * (period - 1),
        name=pl.col("promotion").fill_null(UNNAMED).str.to_lowercase(),
    )
    # A promotion may be listed day by day.
    dates = pl.col("day").n_unique()
    weeks = rows.group_by("product", "monday", "name").agg(
        days=pl.coalesce(pl.col("days").max(), pl.when(dates > 1).then(dates), 7),
        discount=pl.col("discount").max().fill_null(0),
        uplift=pl.col("uplift").max(),
    )
    return weeks.select(PROMOTION_COLUMNS.names()).cast(PROMOTION_COLUMNS).sort("product", "monday", "name")


def _moving_holidays(country: str, monday: date, calendar: Calendar, weeks: int) -> pl.DataFrame:
    """The week of each holiday that moves, and the week before it, in which customers stock up."""
    first_year = (monday + timedelta(days=int(calendar.edges[0]))).year
    last_year = (monday + timedelta(weeks=weeks + 1)).year
    dates = _holidays(country, range(min(first_year, last_year - _YEARS_COMPARED), last_year + 1))
    day_of_year = pl.col("day").dt.ordinal_day()
    moving = dates.filter((day_of_year.max() - day_of_year.min() >= _MOVES).over("name")).sort("day", "name")

    names: dict[int, str] = {}
    for before, words in ((0, "{}"), (7, "the week before {}")):
        for day, name in moving.iter_rows():
            # A week has one name, or Good Friday and the days before Easter Monday would share one effect.
            names.setdefault((monday_of(day) - monday).days - before, words.format(name))
    rows = [(None, day, 7.0, name, 0.0, None) for day, name in sorted(names.items())]
    return pl.DataFrame(rows, PROMOTION_COLUMNS, orient="row")


def _holidays(place: str, years: range) -> pl.DataFrame:
    import holidays  # slow to import, and seldom needed

    country, _, region = place.upper().partition("-")
    try:
        found = holidays.country_holidays(country, region or None, years, observed=False, language="en_US")
    except NotImplementedError:
        cause = f"holidays = '{place}' is no country or region that is known"
        raise rejection(SETTINGS_FILE, cause, "Write its ISO 3166 code, such as DE or DE-BY.") from None
    rows = [(day, name.removesuffix(" (estimated)")) for day in found for name in found.get_list(day)]
    return pl.DataFrame(rows, {"day": pl.Date, "name": pl.String}, orient="row")

"""A run's settings, from flags and from `settings.toml`."""

import os
import re
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

DEFAULT_STORE, DEFAULT_SITE = "dssp-store", "default"
LOGIN_IN_ADDRESS = re.compile("[@?]")


def _iso_date(value: object) -> object:
    """A week such as 2027-W01 stands for its Monday; a number is not a date."""
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("Write a date as 2027-01-04, or a week as 2027-W01") from None


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    formulation: Literal["practical", "hedged", "paper"] = Field(
        "practical",
        description="`practical` for expected demand, `hedged` for the whole belief, or the `paper`'s model.",
    )
    time_limit: float | None = Field(
        None, gt=0, description="Seconds to search for. Default: 60, rising to 300 for the largest problems."
    )
    gap: float = Field(1e-4, ge=0, lt=1, description="Stop once the plan is proven within this fraction of the best.")
    as_of: Annotated[date, BeforeValidator(_iso_date)] = Field(
        default_factory=date.today,
        ge=date(1900, 1, 1),
        le=date(9000, 1, 1),
        description="A day in the first week of the plan. Default: today.",
    )
    credibility: float | None = Field(
        None, gt=0, le=1, description="Hold enough stock to meet demand with this credibility, such as 0.9."
    )
    site: str = Field(
        DEFAULT_SITE,
        min_length=1,
        max_length=100,
        description="The plant that is planned; each has its own latest plan.",
    )
    network: bool = Field(False, description="Plan all sites together, with transfers between them.")
    seed: int = Field(0, ge=0, lt=2**31, description="The seed of the search.")
    work_limit: int | None = Field(
        None, gt=0, description="Search for this many steps instead of by the clock, so that a run can be repeated."
    )
    threads: int | None = Field(None, gt=0, le=1024, description="The cores to use. Default: all.")
    store: Path | None = Field(None, description="Where runs are kept. Default: DSSP_STORE, else `dssp-store`.")
    direct: bool = Field(False, description="Run without Prefect.")
    as_json: bool = Field(False, alias="json", description="Print the outcome as one JSON object.")
    cron: str = Field("0 6 * * 1", description="When `dssp serve` replans.")
    timezone: str | None = Field(
        None, description="The time zone of `cron` and of today's date. Default: the machine's."
    )
    notify: list[str] = Field(
        default_factory=list,
        repr=False,
        description="Apprise addresses that are told how each run ended. `${NAME}` is a secret from the environment.",
    )
    still_seconds: float = Field(
        30, ge=0, le=3600, description="A scheduled run waits until no input file has changed for this long."
    )
    truck_capacity: float | None = Field(None, ge=1e-3, description="The truck capacity of suppliers that state none.")
    service_level: float | None = Field(None, ge=0, le=1, description="The service level of products that state none.")
    fill_rate: float | None = Field(
        None, ge=0, le=1, description="In `hedged`, the fill rate of products that state none."
    )
    correlation: float | None = Field(
        None, ge=0, le=1, description="How alike the errors of different weeks are, for products that state none."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where a file leaves it open, as `1,250` does."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="The order of day and month, where a file leaves it open, as `03/04/2027` does."
    )
    percent_columns: Literal["percent", "fraction"] | None = Field(
        None, description="What the numbers under a heading with a % sign are, where none of them is above 1."
    )
    encoding: str | None = Field(None, description="The code page of files that are not Unicode, such as `cp1250`.")
    currency: str | None = Field(None, min_length=1, max_length=40, description="Your own currency, such as `EUR`.")
    history: str | None = Field(
        None,
        min_length=1,
        description="A sales history, from which each run forecasts the weeks that have no stated forecast.",
    )
    promotions: str | None = Field(
        None, min_length=1, description="A file of past and planned promotions and feasts, for the forecast."
    )
    receipts: str | None = Field(
        None, min_length=1, description="A file of goods received, from which each run learns lead times and rejects."
    )
    holidays: str | None = Field(
        None, min_length=1, description="A country, such as `DE` or `DE-BY`, whose holidays the forecast learns."
    )
    prorate_first_week: bool = Field(
        False, description="Count only the part of week 1's stated demand that is still to come."
    )
    weeks: int | None = Field(
        None, ge=1, le=260, description="The least horizon with a `history`. Default: 14, or more for long lead times."
    )
    company: str | None = Field(None, description="Your firm's name, for purchase orders.")
    address: str | None = Field(None, description="Where goods are delivered, for purchase orders.")
    erp: Literal["odoo", "tryton", "erpnext"] | None = Field(
        None, description="Your ERP: the one at `erp_url`, and the layout of the file that `dssp place` writes."
    )
    erp_url: str | None = Field(
        None,
        min_length=1,
        description="The ERP's address, ending in its database. It supplies each table that has no file or query.",
    )
    erp_user: str | None = Field(None, min_length=1, description="The user that dssp logs in to the ERP as.")
    erp_password: str | None = Field(
        None, repr=False, description="That user's password or API key. `${NAME}` is a secret from the environment."
    )
    erp_company: str | None = Field(
        None, min_length=1, description="The ERP's company to plan for. Default: that of the warehouse."
    )
    desk_url: str | None = Field(
        None, min_length=1, description="The desk's address as your colleagues reach it, for the link in a notice."
    )
    warehouse: str | None = Field(
        None, min_length=1, description="The ERP's name for the warehouse, for import files. Default: the `site`."
    )
    holding_rate: float | None = Field(
        None, ge=0, le=10, description="For products without a `holding_cost`: this share of the lowest price, a year."
    )
    order_cost: float | None = Field(None, ge=0, le=1e10, description="The order cost of suppliers that state none.")
    unknown_products: Literal["refuse", "skip", "skip-everywhere"] = Field(
        "refuse",
        description="`skip` leaves out stock, open orders and history of products that are not listed; "
        "`skip-everywhere` their demand and offers too.",
    )
    demand_period: Literal["week", "month"] | None = Field(
        None, description="`month`: dates in the demand stand for their months. It also decides what `01.2027` is."
    )
    overlapping_prices: Literal["refuse", "newest", "dearest"] = Field(
        "refuse",
        description="Of an offer's rows that hold on one day for one quantity, the one that counts: "
        "the `newest` by its start, or the `dearest`.",
    )
    zero_prices: Literal["unknown", "free"] | None = Field(
        None, description="What a price of 0 is, beside a real price of its product. Default: unknown, with a warning."
    )
    past_orders: Literal["owed", "shipped"] | None = Field(
        None, description="What booked orders before period 1 are, where no column says what has been shipped."
    )
    separate_offers: bool = Field(
        False, description="A supplier's rows of one product that differ in unit, lead time or pack are several offers."
    )
    hidden_rows: Literal["read", "skip"] | None = Field(
        None, description="What to do with a workbook's hidden or filtered rows. Default: read them, with a warning."
    )
    exports: Path | None = Field(None, description="Another folder in which the files under `files` are looked for.")
    database: str | None = Field(
        None,
        repr=False,
        description="The SQLAlchemy URL of the database that `sql` reads. `${NAME}` is a secret from the environment.",
    )
    query_seconds: float = Field(120, gt=0, le=86_400, description="The time limit of each query.")
    sql: dict[str, str] = Field(
        default_factory=dict, description="For a table, the query that gives it: from `database`, else from the files."
    )
    all_files: list[str] = Field(
        default_factory=list, description="The tables for which every file that matches is read, not only the newest."
    )
    files: dict[str, str | list[str]] = Field(
        default_factory=dict,
        description="For each table its file, such as `price-list-*.xlsx` (the newest that matches) or "
        "`export.xlsx#Sheet`. Under `ignore`, files that are no input.",
    )
    keep: dict[str, dict[str, list[str | int | bool]]] = Field(
        default_factory=dict, description="For each table, headings and the values of the rows that count."
    )
    returns: dict[str, list[str | int | bool]] = Field(
        default_factory=dict, description="Headings of the history, and the values of the rows that are returns."
    )
    confirmed: dict[str, bool] = Field(
        default_factory=dict, description="The questions that you have answered with: it is right as it is read."
    )
    units: dict[str, Annotated[float, Field(gt=0, le=1e8)]] = Field(
        default_factory=dict, description="The stock units in a named unit, for rows without a `conversion`."
    )
    columns: dict[str, dict[str, str]] = Field(
        default_factory=dict, description="For each file, your own column names and the columns that they stand for."
    )

    @field_validator("encoding")
    @classmethod
    def _is_text_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise ValueError("Name a code page such as cp1252") from None
        return name

    @field_validator("erp_url")
    @classmethod
    def _holds_no_login(cls, address: str | None) -> str | None:
        """It is kept with each run."""
        if LOGIN_IN_ADDRESS.search(address or ""):
            raise ValueError("Give only the server and the database; the login belongs in erp_user and erp_password")
        return address

    @property
    def confirmed_keys(self) -> frozenset[str]:
        return frozenset(key for key, is_confirmed in self.confirmed.items() if is_confirmed)

    @property
    def monday(self) -> date:
        return monday_of(self.as_of)


SETTING_NAMES = frozenset(field.alias or name for name, field in Settings.model_fields.items())
SECRET_SETTINGS = ("notify", "database", "erp_password")


def store_folder(flag: object = None, settings: Settings | None = None, folder: Path | None = None) -> Path:
    """The flag, else DSSP_STORE, else the input folder's setting, else `dssp-store` in the working directory."""
    if given := flag or os.environ.get("DSSP_STORE"):
        return Path(str(given))
    if settings and settings.store and folder:
        return (folder if folder.is_dir() else folder.parent) / settings.store.expanduser()
    return Path(DEFAULT_STORE)


def monday_of(day: date) -> date:
    return day - timedelta(days=day.weekday())

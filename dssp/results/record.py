"""A run and its tables, as they are stored and as the Python API returns them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta

import polars as pl

from dssp.base.settings import Settings, monday_of
from dssp.base.sites import SiteCodes
from dssp.results import tables as declared
from dssp.results.relations import Relation
from dssp.results.site_tables import TRANSFERS

GOOD = ("optimal", "feasible")


def now() -> datetime:
    """In UTC without a zone, which every BI driver can read."""
    return datetime.now(UTC).replace(tzinfo=None)


def whole_if_all_are(rows: pl.DataFrame, *names: str) -> pl.DataFrame:
    return rows.with_columns(pl.col(name).cast(pl.Int64) for name in names if (rows[name] == rows[name].round()).all())


@dataclass(frozen=True)
class Run:
    """A row of `runs`."""

    run_id: str
    started_at: datetime
    site: str
    as_of: date
    settings: str
    code_version: str
    kind: str = "plan"
    status: str = "running"
    scenario: str | None = None
    study_id: str | None = None
    folder: str | None = None
    finished_at: datetime | None = None
    total_cost: float | None = None
    bound: float | None = None
    gap: float | None = None
    shortfall: float | None = None
    periods: int | None = None
    previous_run_id: str | None = None
    solver_version: str | None = None
    message: str | None = None
    currency: str | None = None
    network_sites: str | None = None

    @property
    def site_codes(self) -> SiteCodes:
        """The sites that were planned together; none for a site that was planned alone."""
        return SiteCodes(tuple(json.loads(self.network_sites or "[]")))

    def for_sites(self, codes: SiteCodes) -> "Run":
        """A run learns its sites only once it has read its input."""
        return replace(self, network_sites=json.dumps(list(codes.sites), ensure_ascii=False) if codes else None)

    @property
    def sites(self) -> tuple[str, ...]:
        """The sites that this run plans."""
        return tuple(self.site_codes.sites) or (self.site,)

    def week(self, period: int) -> date:
        """The Monday of a period, counted from `as_of` whether or not the input has dates."""
        return monday_of(self.as_of) + timedelta(weeks=period - 1)

    @property
    def flags(self) -> dict[str, object]:
        """The settings that it ran with, to run with them again."""
        return {name: value for name, value in json.loads(self.settings).items() if name in Settings.model_fields}


class _Table:
    def __init__(self, table: Relation) -> None:
        self._table, self.__doc__ = table, table.grain

    def __get__(self, plan: "Plan | None", owner: type) -> pl.DataFrame:
        return self if plan is None else plan.table(self._table)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked plan. Its frames have the columns of the published tables of the same names."""

    run: Run
    tables: Mapping[str, pl.DataFrame] = field(repr=False)

    shipments = _Table(declared.SHIPMENTS)
    stock = _Table(declared.STOCK)
    costs = _Table(declared.COSTS)
    exceptions = _Table(declared.EXCEPTIONS)
    risk = _Table(declared.RISK)
    reasons = _Table(declared.REASONS)
    alternatives = _Table(declared.ALTERNATIVES)
    changes = _Table(declared.CHANGES)
    kpis = _Table(declared.KPIS)
    expected_demand = _Table(declared.EXPECTED_DEMAND)
    products = _Table(declared.PRODUCTS)
    transfers = _Table(TRANSFERS)

    @property
    def orders(self) -> pl.DataFrame:
        """One row for each order line. The quantities are integers as long as all are whole."""
        return whole_if_all_are(self.table(declared.ORDERS), "quantity")

    def table(self, table: Relation) -> pl.DataFrame:
        return self.tables[table.name] if table.name in self.tables else table.frame()

    @property
    def run_id(self) -> str:
        return self.run.run_id

    @property
    def status(self) -> str:
        return self.run.status

    @property
    def total_cost(self) -> float:
        return self.run.total_cost or 0.0

    @property
    def bound(self) -> float:
        return self.run.bound or 0.0

    @property
    def gap(self) -> float:
        return self.run.gap or 0.0

    @property
    def shortfall(self) -> float:
        return self.run.shortfall or 0.0

    @property
    def kpi(self) -> dict[str, float | None]:
        return dict(self.kpis.select("kpi", "value").iter_rows())

"""Reading from a store."""

from collections.abc import Container, Iterable
from datetime import date
from functools import cache
from pathlib import Path

import polars as pl

from dssp.base.errors import DsspError
from dssp.ingest.planning_input import PlanningInput
from dssp.results.by_site import as_planned
from dssp.results.record import GOOD, Plan, Run
from dssp.results.study_tables import BACKTEST_TABLES
from dssp.results.tables import PLAN_TABLES, TABLES
from dssp.results.views import VIEWS
from dssp.sources.source import Source
from dssp.store import inputs, problems
from dssp.store.database import fetch, literal
from dssp.store.publishing import quantity_type_of, view_queries
from dssp.store.store import Store

_OF_SITE = "($1 IS NULL OR site = $1 OR run_id IN (SELECT run_id FROM plan_sites WHERE at_site = $1))"


def with_views(select: str) -> str:
    """The private history has no views, so a query brings along those that it names, and that these name."""
    needed: list[str] = []
    for view, query in reversed(_view_queries()):
        if any(view in text for text in (select, *needed)):
            needed.insert(0, f"{view} AS ({query})")
    return f"WITH {', '.join(needed)} {select}" if needed else select


@cache
def _view_queries() -> list[tuple[str, str]]:
    return [(view.name, query) for view, query in view_queries() if view in VIEWS]


class History:
    """Queries run on the private history, so they also see a run that could not be published."""

    def __init__(self, store: Store) -> None:
        if not store.exists():
            raise DsspError(f"There is no store at {store.folder}. Check --store, or make a plan with `dssp run`.")
        self.store = store

    def query(self, select: str, *parameters: object) -> pl.DataFrame:
        with self.store.read() as db:
            return fetch(db, with_views(select), *parameters)

    def runs(self, site: str | None = None) -> list[Run]:
        """Newest first. Those of a site include the runs that planned it together with others."""
        return self._runs(f"WHERE {_OF_SITE} ORDER BY started_at DESC, run_id DESC", site)

    def good_plans(self, site: str | None = None) -> list[Run]:
        """The latest first: by their as-of dates, and then by when they began."""
        good = "run_id IN (SELECT run_id FROM good_plans)"
        return self._runs(f"WHERE {_OF_SITE} AND {good} ORDER BY as_of DESC, started_at DESC, run_id DESC", site)

    def _runs(self, clauses: str, site: str | None) -> list[Run]:
        return [Run(**row) for row in self.query(f"SELECT * FROM runs {clauses}", site).iter_rows(named=True)]

    def versions_of(self, run: Run) -> list[Run]:
        """The good plans that a run can be compared with, the latest first.

        A plan of several sites and a plan of one have other rows, so neither is a version of the other.
        """
        return [each for each in self.good_plans(run.site) if bool(each.network_sites) == bool(run.network_sites)]

    def plan_before(self, run: Run) -> Run | None:
        """The site's latest plan that is not for a later day, if there is one; else its latest."""
        plans = self.versions_of(run)
        return next((each for each in plans if each.as_of <= run.as_of), plans[0] if plans else None)

    def sites(self) -> list[str]:
        return self.query("SELECT site FROM latest_runs ORDER BY site")["site"].to_list()

    def site_hint(self) -> str:
        return f" There are plans for {', '.join(sites)}." if (sites := self.sites()) else " See `dssp history`."

    def find(self, run_id: str | None, site: str | None = None) -> Run:
        """A run by its id, or by a part of it that no other has; without one, the newest good plan."""
        for_site = f" for the site {site}" if site else ""
        if run_id is None:
            if plans := self.good_plans(site):
                return plans[0]
            raise DsspError(f"The store has no good plan{for_site}.{self.site_hint()}")
        runs = self.runs(site)
        found = [run for run in runs if run_id in run.run_id]
        if len(found) > 1:
            raise DsspError(f"'{run_id}' is part of {len(found)} runs' ids. Give more of it; see `dssp history`.")
        if not found:
            raise DsspError(f"There is no run '{run_id}'{for_site}. See `dssp history`.")
        return found[0]

    def plan(self, run: Run, backtest: bool = False) -> Plan:
        """A good run's tables. A backtest is refused unless it is asked for."""
        if run.status not in GOOD or (run.kind == "backtest" and not backtest):
            what = "a backtest" if run.status in GOOD else run.status
            raise DsspError(f"Run {run.run_id} has no plan: it is {what}. Choose another from `dssp history`.")
        with self.store.read() as db:
            tables = BACKTEST_TABLES if run.kind == "backtest" else PLAN_TABLES
            rows = {table: fetch(db, f"SELECT * FROM {table.name} WHERE run_id = ?", run.run_id) for table in tables}
        return as_planned(Plan(run, {table.name: table.frame(each) for table, each in rows.items()}))

    def files(self, run: Run) -> dict[str, str]:
        return dict(self.query("SELECT file, sha256 FROM run_files WHERE run_id = ?", run.run_id).iter_rows())

    def sources(self, run: Run, names: Container[str] | None = None) -> list[Source]:
        """The bytes that a run read: all its files, or those with these names."""
        files = sorted(self.files(run).items())
        with self.store.read() as db:
            return [Source(name, inputs.file_bytes(db, sha)) for name, sha in files if names is None or name in names]

    def grids(self, load_ids: Iterable[str]) -> dict[str, pl.DataFrame]:
        with self.store.read() as db:
            return {load_id: inputs.grid_of(db, load_id) for load_id in load_ids}

    def problem(self, run: Run) -> PlanningInput | None:
        with self.store.read() as db:
            return problems.problem_of(db, run)

    def same_stock_since(self, run: Run, load_id: str) -> date | None:
        """The earliest day of an earlier week for which the site was planned from these same stock rows."""
        select = (
            "SELECT min(as_of) FROM runs SEMI JOIN good_plans USING (run_id) JOIN run_loads USING (run_id) "
            "WHERE site = ? AND load_id = ? AND as_of < ?"
        )
        since: date | None = self.query(select, run.site, load_id, run.week(1)).item()
        return since

    def older_than_last(self, keep: int, site: str | None, weekly: bool = False) -> list[str]:
        """The runs that began before their site's last `keep` good plans. A study goes whole or not at all.

        The latest plan stays, as do those that orders were placed from and, if `weekly`, each week's last.
        """
        select = """
            SELECT own.run_id FROM runs AS own LEFT JOIN runs AS base ON base.run_id = own.study_id
            WHERE own.status <> 'running' AND own.site = coalesce(?, own.site) AND ? <= (
                SELECT count(*) FROM runs AS later SEMI JOIN good_plans USING (run_id)
                WHERE later.site = own.site AND later.started_at > coalesce(base.started_at, own.started_at))
            AND own.run_id NOT IN (SELECT run_id FROM order_lines)
            AND own.run_id NOT IN (
                SELECT run_id FROM good_plans QUALIFY is_latest OR (? AND 1 = row_number() OVER (
                    PARTITION BY site, date_trunc('week', as_of) ORDER BY as_of DESC, started_at DESC, run_id DESC)))"""
        return self.query(select, site, keep, weekly)["run_id"].to_list()

    def write_parquet(self, folder: Path) -> None:
        """Every published table and view, for tools that have no DuckDB driver."""
        folder.mkdir(parents=True, exist_ok=True)
        with self.store.read() as db:
            quantity_type = quantity_type_of(db)
            for view, query in view_queries(quantity_type):
                db.execute(f"CREATE TEMP VIEW {view.name} AS {query}")
            for each in (*TABLES.values(), *(view for view, _ in view_queries())):
                columns = ", ".join(
                    f'CAST("{f.name}" AS {f.published_as(quantity_type)}) AS "{f.name}"' for f in each.fields
                )
                ended = " WHERE run_id IN (SELECT run_id FROM runs WHERE status <> 'running')" * (each.name in TABLES)
                target = literal(folder.resolve() / f"{each.name}.parquet")
                db.execute(f"COPY (SELECT {columns} FROM {each.name}{ended}) TO {target} (FORMAT parquet)")

"""From a problem to a checked `Plan`, with or without a store."""

import hashlib
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

import polars as pl

from dssp.catalog import Catalog
from dssp.formatting import storable
from dssp.inputs.findings import Notice
from dssp.mart.checks import check_outputs
from dssp.mart.drafts import draft_tables
from dssp.mart.order_tables import OPEN_ORDERS
from dssp.mart.plan import checked, tabulate
from dssp.mart.record import Plan, Run, now
from dssp.mart.tables import ORDERS, PRODUCTS, TABLES
from dssp.orders.advice import advice
from dssp.orders.matching import OpenOrder
from dssp.problem import OPTIMAL_GAP, Problem, Solution, relative_gap
from dssp.settings import Settings
from dssp.solve import solver_version


def new_run(settings: Settings, folder: Path | None = None) -> Run:
    started_at = now()
    return Run(
        run_id=f"{started_at:%Y%m%d-%H%M%S}-{secrets.token_hex(3)}",
        started_at=started_at,
        site=settings.site,
        as_of=settings.as_of,
        settings=settings.model_dump_json(
            exclude={"store", "direct", "as_json", "cron", "timezone", "notify", "still_seconds"}
        ),
        code_version=_code_version(),
        solver_version=solver_version(),
        folder=storable(str(folder.resolve())) if folder else None,
    )


def plan_of(
    run: Run,
    problem: Problem,
    solution: Solution,
    notices: Iterable[Notice],
    catalog: Catalog | None = None,
    open_orders: Sequence[OpenOrder] = (),
) -> Plan:
    """Only the solution's quantities and bound are taken on trust, and only after the evaluator has checked them."""
    plan = checked(problem, solution)
    bound = min(solution.bound, plan.total_cost)  # by rounding alone, since `checked` refuses any more
    gap = relative_gap(plan.total_cost, bound)
    status = "optimal" if gap <= OPTIMAL_GAP and solution.priorities_proven else "feasible"
    run = replace(run, status=status, total_cost=plan.total_cost, bound=bound, gap=gap, shortfall=plan.score.shortfall)
    tables = tabulate(plan, solution, [*notices, *advice(plan, open_orders, run.as_of)])
    tables[OPEN_ORDERS.name] = OPEN_ORDERS.frame(map(vars, open_orders))
    if catalog:
        tables |= {
            ORDERS.name: catalog.as_bought(tables[ORDERS.name]),
            PRODUCTS.name: catalog.products.with_columns(opening_stock=problem.opening),
        }
        tables |= draft_tables(catalog.drafted, problem) if catalog.drafted else {}
    return finished(replace(run, periods=problem.periods, currency=catalog.currency if catalog else None), tables)


def finished(run: Run, tables: Mapping[str, pl.DataFrame]) -> Plan:
    shaped = {name: TABLES[name].frame(rows, run_id=run.run_id) for name, rows in tables.items()}
    plan = Plan(replace(run, finished_at=now()), shaped)
    check_outputs(plan)
    return plan


@cache
def _code_version() -> str:
    """The version number alone does not tell two commits apart."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return f"{version('dssp')}+{hashlib.sha256(source).hexdigest()[:10]}"

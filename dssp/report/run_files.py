"""The files that a flow run leaves beside its plan."""

from collections.abc import Callable
from pathlib import Path

from dssp.report.export import orders_csv, transfers_csv
from dssp.report.faults import sparing_the_plan
from dssp.report.page import report_page
from dssp.results.record import Plan
from dssp.store.history import History
from dssp.store.store import Store

_REPORT = "report.html"


def write_run_files(store: Store, plan: Plan, warn: Callable[[str], None]) -> Path | None:
    """The report's path, if it could be written. A fault in one file keeps no other back."""
    contents: dict[str, Callable[[], bytes]] = {
        "orders.csv": lambda: orders_csv(plan),
        "orders-now.csv": lambda: orders_csv(plan, now_only=True),
        _REPORT: lambda: report_page(History(store), plan.run).encode(),
    }
    if plan.run.site_codes:
        contents["transfers.csv"] = lambda: transfers_csv(plan)
        contents["transfers-now.csv"] = lambda: transfers_csv(plan, now_only=True)

    folder = store.reports_of(plan.run_id)
    written = {}
    for name, content in contents.items():
        with sparing_the_plan(f"its {name}", warn):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content())
            written[name] = folder / name
    return written.get(_REPORT)

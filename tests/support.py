"""Small inputs, and running the installed command."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import polars as pl

from dssp.ingest import read_input
from dssp.sources.source import Source

ROOT = Path(__file__).parent.parent
DATA, STARTER = ROOT / "data", ROOT / "dssp" / "starter"
DSSP = [sys.executable, "-P", "-c", "from dssp_flows.cli import main; main()"]

# One order of 30 costs 300 + 50 + 20 + 30 of holding = 400; two orders would cost 450.
SMALL = {
    "suppliers": "supplier,order_cost,truck_cost,truck_capacity\nS1,50,20,100",
    "products": "product,holding_cost\nP1,1",
    "offers": "supplier,product,unit_price\nS1,P1,10",
    "demand": "product,period,value\nP1,1,10\nP1,2,10\nP1,3,10",
}
SMALL_COST = 400
FREE_DELIVERY = {"suppliers": "supplier\nS1\nS2"}


def files(**tables):
    """The bytes of `SMALL` with some tables replaced, by file name. None removes one."""
    named = {}
    for name, table in (SMALL | tables).items():
        table = table.write_csv() if isinstance(table, pl.DataFrame) else table
        if table is not None:
            file = name if "." in name else f"{name}.toml" if name in ("settings", "scenarios") else f"{name}.csv"
            named[file] = table.encode() if isinstance(table, str) else table
    return named


def folder(path, **tables):
    path.mkdir(parents=True, exist_ok=True)
    for name, data in files(**tables).items():
        (path / name).write_bytes(data)
    return path


def read(flags=None, **tables):
    return read_input([Source(name, data) for name, data in files(**tables).items()], flags or {})


def plan(flags=None, **tables):
    """Solved to optimality in this process, without a store."""
    from dssp.pipeline.checked_plan import plan_of
    from dssp.pipeline.new_run import new_run
    from dssp.solve import solve

    given = read({"gap": 0, "threads": 1} | (flags or {}), **tables)
    settings = given.tables.settings
    return plan_of(
        new_run(settings), given.problem, solve(given.problem, settings), given.findings.notices, given.catalog
    )


def lines(a_plan):
    return {(s, p, t): q for s, p, t, q in a_plan.orders.select("supplier", "product", "period", "quantity").rows()}


def command(*arguments, **options):
    """The command in a process of its own."""
    options = {"capture_output": True, "text": True, "timeout": 280, "check": False} | options
    return subprocess.run([*DSSP, *map(str, arguments)], **options)


def fill_disk(room):
    """From now on this process cannot write a file beyond so many bytes, as on a full disk."""
    import resource  # which Windows lacks

    # Python would keep bytecode that was cut short, and every later import of that module would fail.
    os.environ["PYTHONDONTWRITEBYTECODE"], sys.dont_write_bytecode = "1", True
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))


def start(*arguments, env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([*DSSP, *map(str, arguments)], env=os.environ | (env or {}), **options)


def cli(*arguments, code=0):
    """The command in this process, which is quicker."""
    from typer.testing import CliRunner

    from dssp_flows.cli import app

    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def run(input_folder, store, *flags, code=0):
    return json.loads(cli("run", input_folder, "--store", store, "--direct", "--json", *flags, code=code).stdout)


def query(store, select, *parameters):
    """As a BI tool would."""
    with duckdb.connect(Path(store) / "plans.duckdb", read_only=True) as db:
        return db.execute(select, parameters).fetchall()


def wait_until(condition, seconds=200, pause=0.2):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return result


def all_that_is_kept(store):
    """Every byte in a store's folder, with its compressed files and rows unpacked."""
    from dssp.store.history import History
    from dssp.store.store import Store

    history = History(Store(store))
    files = [source.data for each in history.runs() for source in history.sources(each)]
    tables = history.query("SHOW TABLES")["name"]
    rows = [history.query(f"FROM {name}").rows() for name in tables]
    rows += [query(store, f"FROM {name}") for (name,) in query(store, "SHOW TABLES")]
    return b"".join([*files, repr(rows).encode(), *(path.read_bytes() for path in store.rglob("*") if path.is_file())])

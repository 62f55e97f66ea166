"""The desk of a large firm in Chromium: `python -m tests.benchmarks.desk [RUNS [FOLDER]]`.

One real plan of 50 suppliers, 3,000 products and 26 weeks is stored again for each of RUNS earlier weeks, with its
orders. A FOLDER keeps that store for the next time. Pages and edits are timed while another run is at work.
"""

import statistics
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from tests.benchmarks.measure import header, row  # isort: skip

from playwright.sync_api import sync_playwright

from dssp.results.tables import RUN_TABLES
from dssp.store import problems
from dssp.store.database import transaction
from dssp.store.order_states import refresh
from dssp.store.store import Store
from tests.benchmarks.generator import AS_OF, generate, write
from tests.conftest import CHROMIUM
from tests.support import cli, run, start

FLAGS = ("--formulation", "hedged", "--as-of", AS_OF)
PAGES = ("", "?opened=S000", "products", "product?code=P1500", "supplier?code=S000", "orders")
TRIES = 15
LONGEST = 600_000  # milliseconds

# From the key press that ends the typing to the first frame that shows the new cost.
TIME_AN_EDIT = """async (field) => {
    const cost = () => document.getElementById("cost").textContent;
    const before = cost();
    field.value = Number(field.value) + 1000;
    field.dispatchEvent(new Event("input", {bubbles: true}));
    const began = performance.now();
    field.dispatchEvent(new KeyboardEvent("keydown", {key: "Enter", bubbles: true}));
    while (cost() === before) await new Promise(requestAnimationFrame);
    return performance.now() - began;
}"""


def build(path, weeks):
    write(path / "in", generate("fill-rate", 50, 3000, 26))
    first = run(path / "in", path / "store", *FLAGS, "--time-limit", 10)["run_id"]
    cli("place", "--store", path / "store")
    with Store(path / "store").connect() as db:
        for ago in range(weeks, 0, -1):
            with transaction(db):
                store_again(db, first, ago)
        db.execute("DELETE FROM order_lines WHERE run_id = ?", [first])
        refresh(db)
    run(path / "in", path / "store", *FLAGS, "--time-limit", 10)


def store_again(db, run_id, ago):
    """As of so many weeks before, with its orders placed and received."""
    old_id = f"'{AS_OF - timedelta(weeks=ago + 520):%Y%m%d}-000000-000000' AS run_id"

    def earlier(*columns):
        return [f"{name} - INTERVAL {ago} WEEK AS {name}" for name in columns]

    changes = {name: [] for name in (*RUN_TABLES, *problems.TABLES)}
    changes["runs"] = earlier("as_of", "started_at", "finished_at")
    changes["order_lines"] = [
        *earlier("order_date", "due_date", "placed_at"),
        f'"order" || \'-{ago}\' AS "order"',
        "'received' AS mark",
        f"due_date - INTERVAL {ago} WEEK AS marked_on",
        f"placed_at - INTERVAL {ago} WEEK AS marked_at",
    ]
    for name, changed in changes.items():
        select = f"SELECT * REPLACE ({', '.join([old_id, *changed])}) FROM {name} WHERE run_id = ?"
        db.execute(f"INSERT INTO {name} {select}", [run_id])


def time_the_desk(page, url, at_work):
    """Round after round, so that each measure meets each step of the run."""
    taken = {name: [] for name in (*(f"/{path}" for path in PAGES), "an edit")}
    for _ in range(TRIES):
        for path in PAGES:
            began = time.monotonic()
            page.goto(url + path)
            taken[f"/{path}"].append(1000 * (time.monotonic() - began))
        page.goto(f"{url}?opened=S000")
        taken["an edit"].append(page.get_by_label("Quantity of").first.evaluate(TIME_AN_EDIT))
    assert at_work is None or at_work.poll() is None, "the run ended before the measuring did"
    return taken


def main(path, weeks):
    if not (path / "store").exists():
        build(path, weeks)
    where = (path / "in", "--store", path / "store", "--direct")
    desk = start("desk", *where, "--port", 0)
    at_work = None
    try:
        url = desk.stdout.readline().split()[-1]
        user, password = (path / "store" / "prefect" / "password").read_text().split(":")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--no-sandbox"])
            page = browser.new_page(http_credentials={"username": user, "password": password})
            page.set_default_timeout(LONGEST)
            page.goto(url)  # the plan is loaded once, as the desk starts
            idle = time_the_desk(page, url, None)
            at_work = start("run", *where, *FLAGS, "--time-limit", 3600, "--gap", 0)
            busy = time_the_desk(page, url, at_work)
    finally:
        for process in filter(None, (desk, at_work)):
            process.terminate()
            process.communicate()

    header("ms", "idle, median", "with a run at work, median", "slowest")
    for name, times in busy.items():
        row(name, *(f"{each:.0f}" for each in (statistics.median(idle[name]), statistics.median(times), max(times))))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[2] if len(sys.argv) > 2 else scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 260)

"""A buyer's week on an installed `dssp`: plan, edit on the desk, replan, approve, and plan the week after.

python -m tests.first_week PATH_OF_DSSP [--direct]

It tries an installation and not the source, such as one from a wheel, or one on Windows.
"""

import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import psutil

from tests.desk.support import MONDAY, Buyer, firm
from tests.flows.support import kill
from tests.support import query

PLACED = "SELECT supplier, product, quantity FROM placed_orders ORDER BY ALL"
BOLTS_NOW = "SELECT sum(quantity) FROM latest_orders WHERE product = 'BOLT' AND period = 1"


@contextmanager
def open_desk(dssp, folder, store, flags):
    command = [dssp, "desk", folder, "--store", store, "--port", "0", *flags]
    process = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, encoding="utf-8")
    try:
        url = re.search(r"http://\S+", process.stdout.readline())[0]
        password = (store / "prefect" / "password").read_text(encoding="ascii")
        yield Buyer(url, folder, store, tuple(password.split(":"))).open()
    finally:
        kill(process)


def a_week(dssp, home, flags):
    folder = firm(home / "Einkäufe 100%")
    store = home / "it's Łódź"
    subprocess.run([dssp, "run", folder, "--store", store, *flags], check=True)
    assert query(store, BOLTS_NOW) == [(40,)]

    with open_desk(dssp, folder, store, flags) as buyer:
        first_plan = buyer.run_id
        buyer.edit("BOLT", quantity=45)
        buyer.replan()
        assert buyer.run_id != first_plan, buyer.text
        buyer.approve("ASH")
        buyer.approve("BIRCH")
    subprocess.run([dssp, "orders", "--store", store], check=True)
    assert query(store, PLACED) == [("ASH", "BOLT", 45), ("ASH", "NUT", 100), ("BIRCH", "GLUE", 10)]

    next_monday = MONDAY + timedelta(weeks=1)
    subprocess.run([dssp, "run", folder, "--store", store, "--direct", "--as-of", str(next_monday)], check=True)
    subprocess.run([dssp, "status", "--store", store], check=True)
    assert query(store, "SELECT as_of FROM latest_runs") == [(next_monday,)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="dssp-week-", ignore_cleanup_errors=True) as scratch:
        a_week(sys.argv[1], Path(scratch), sys.argv[2:])
    print("The week went through.")

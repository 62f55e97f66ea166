import errno
import os
import sys
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import pytest

from dssp.base.errors import DsspError
from dssp.pipeline.watcher import Watcher
from dssp_flows import exports
from dssp_flows.exports import FileTimes
from dssp_flows.schedule import Schedule
from dssp_flows.weekly_run import WeeklyRun
from tests.support import cli, folder, query, run

MONDAYS = Schedule(cron="0 6 * * 1", timezone="Europe/Berlin")


@pytest.fixture(autouse=True)
def _clock(monkeypatch):
    """Time passes only while the wait sleeps."""

    class Clock:
        now = 0

        def monotonic(self):
            return self.now

        def sleep(self, _):
            self.now += 10

    monkeypatch.setattr(exports, "time", Clock())


def scheduled(tmp_path, look_up=str, **flags):
    return WeeklyRun(tmp_path / "in", {"store": tmp_path / "store", **flags}, Watcher(), MONDAYS, look_up).make_plan()


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def warnings(store):
    return [message for (message,) in query(store, "SELECT message FROM latest_exceptions WHERE kind = 'old_files'")]


def test_a_scheduled_run_waits_for_an_export_that_pauses_between_its_rows(tmp_path):
    demand = folder(tmp_path / "in") / "demand.csv"
    writes = iter(["", "\nP1,4,10", "", "\nP1,5,10", "", "\nP1,6,10"])

    def erp():
        if text := next(writes, ""):
            append(demand, text)

    assert scheduled(tmp_path, look_up=erp).orders["quantity"].sum() == 60


def test_an_export_that_never_ends_fails_the_run_by_its_name(tmp_path):
    demand = folder(tmp_path / "in") / "demand.csv"
    with pytest.raises(DsspError, match=r"demand\.csv was still changing"):
        scheduled(tmp_path, look_up=lambda: append(demand, "\n"))
    assert query(tmp_path / "store", "SELECT status FROM runs") == [("failed",)]


def test_of_the_exports_elsewhere_only_those_that_are_read_are_waited_for(tmp_path):
    settings = 'exports = "../erp"\n[files]\nstock = "stock-*.csv"\nignore = ["notes.txt"]'
    path, erp = folder(tmp_path / "in", settings=settings), tmp_path / "erp"
    erp.mkdir()
    writes = iter(["product,on_hand", "", "\nP1,", "", "2", "", "5"])

    def busy():
        for file in (path / "serve.log", path / "notes.txt", erp / "payroll.csv"):
            append(file, "x")
        if text := next(writes, ""):
            append(erp / "stock-1.csv", text)

    assert scheduled(tmp_path, look_up=busy).orders["quantity"].sum() == 5


@pytest.fixture
def unlock(tmp_path, monkeypatch):
    """demand.csv is locked until this is called: truly on Windows, and elsewhere as a Windows share reports it."""
    demand = folder(tmp_path / "in") / "demand.csv"
    with ExitStack() as lock:
        if sys.platform == "win32":
            import _winapi

            handle = _winapi.CreateFile(str(demand), _winapi.GENERIC_WRITE, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
            lock.callback(_winapi.CloseHandle, handle)
        else:
            read_bytes = Path.read_bytes

            def refusing(path):
                if path == demand:
                    raise OSError(errno.EBUSY, "Device or resource busy")
                return read_bytes(path)

            lock.enter_context(monkeypatch.context()).setattr(Path, "read_bytes", refusing)
        yield lock.close


def test_a_scheduled_run_waits_for_an_export_that_stays_locked_for_half_an_hour(unlock, tmp_path):
    def erp():
        if exports.time.now > 1800:
            unlock()

    assert scheduled(tmp_path, look_up=erp).orders["quantity"].sum() == 30
    assert query(tmp_path / "store", "SELECT status FROM runs") == [("optimal",)]


def test_a_run_by_hand_waits_a_minute_for_a_locked_export_and_then_names_it(unlock, tmp_path):
    said = cli("run", tmp_path / "in", "--store", tmp_path / "store", "--direct", code=1).stderr
    assert said.count("Waiting for demand.csv") == 1
    assert ("demand.csv is locked by another program" in said, exports.time.now) == (True, 70)


def test_a_file_that_is_older_than_the_last_plans_is_warned_of(tmp_path):
    path, store = folder(tmp_path / "in"), tmp_path / "store"
    run(path, store)
    os.utime(path / "demand.csv", (1e9, 1e9))
    run(path, store)
    (warning,) = warnings(store)
    assert warning.startswith("demand.csv is of 2001-09-0")


@pytest.mark.parametrize(("day", "written", "warned"), [(10, 0, False), (11, 0, True), (11, 600, False)])
def test_a_new_week_without_any_export_is_warned_of(day, written, warned):
    last = FileTimes(folder="in", planned_on=date(2027, 1, 4), times={"stock.csv": 0, "offers.csv": 0})
    now = FileTimes(folder="in", planned_on=date(2027, 1, day), times={"stock.csv": written, "offers.csv": 0})
    assert ["since the plan of 2027-01-04" in notice.message for notice in now.warnings(last)] == [True] * warned


@pytest.mark.parametrize(
    ("cron", "today", "weeks"),
    [
        ("0 6 * * 1", date(2027, 1, 11), []),
        ("0 6 * * 1", date(2027, 2, 10), [2, 3, 4, 5]),
        ("0 0 * * 1", date(2027, 1, 18), [2]),
        ("0 6 1 * *", date(2027, 2, 1), []),
        ("0 6 1 * *", date(2027, 3, 1), [5]),
    ],
)
def test_only_weeks_in_which_the_schedule_fell_due_are_missed(cron, today, weeks):
    mondays = Schedule(cron=cron, timezone="Pacific/Auckland").weeks_between(date(2027, 1, 4), today)
    assert [monday.isocalendar().week for monday in mondays] == weeks


def test_the_missed_weeks_are_recorded_with_the_next_plan(tmp_path):
    run(folder(tmp_path / "in"), tmp_path / "store", "--as-of", "2027-01-04")
    scheduled(tmp_path, as_of="2027-01-27")
    ((message,),) = query(tmp_path / "store", "SELECT message FROM latest_exceptions WHERE kind = 'skipped_weeks'")
    assert message.startswith("No plan was made in 2027-W02, 2027-W03.")

import os
from datetime import date, timedelta

import pytest

from dssp.errors import DsspError
from dssp.run_steps import Watcher
from dssp_flows import exports
from dssp_flows.exports import FileTimes
from dssp_flows.schedule import Schedule, read_note, site_file, write_note
from dssp_flows.weekly_run import WeeklyRun
from tests.support import folder, query, run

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


def scheduled(tmp_path, schedule=MONDAYS, look_up=str, **flags):
    return WeeklyRun(tmp_path / "in", {"store": tmp_path / "store", **flags}, Watcher(), schedule, look_up).make_plan()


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


def test_a_file_that_is_older_than_the_last_plans_is_warned_of(tmp_path):
    path, store = folder(tmp_path / "in"), tmp_path / "store"
    run(path, store)
    run(path, store)
    assert warnings(store) == []
    os.utime(path / "demand.csv", (1e9, 1e9))
    run(path, store)
    (warning,) = warnings(store)
    assert warning.startswith("demand.csv is of 2001-09-0")


@pytest.mark.parametrize("exported", [False, True])
def test_a_week_without_any_export_is_warned_of(exported, tmp_path):
    path, store = folder(tmp_path / "in"), tmp_path / "store"
    os.utime(path / "demand.csv", (1e9, 1e9))
    run(path, store)
    note, last_week = site_file(store, "default", "files.json"), date.today() - timedelta(weeks=1)
    write_note(note, read_note(note, FileTimes).model_copy(update={"planned_on": last_week}))
    if exported:
        (path / "demand.csv").touch()
    run(path, store)
    assert [f"since the plan of {last_week}" in each for each in warnings(store)] == [True] * (not exported)


@pytest.mark.parametrize(
    ("cron", "today", "skipped"),
    [
        ("0 6 * * 1", "2027-01-11", None),
        ("0 6 * * 1", "2027-02-10", "2027-W02, 2027-W03, 2027-W04, 2027-W05."),
        ("0 0 * * 1", "2027-01-18", "2027-W02."),
        ("0 6 1 * *", "2027-02-01", None),
        ("0 6 1 * *", "2027-03-01", "2027-W05."),
    ],
)
def test_the_weeks_that_the_schedule_missed_are_recorded_with_the_next_plan(cron, today, skipped, tmp_path):
    run(folder(tmp_path / "in"), tmp_path / "store", "--as-of", "2027-01-04")
    scheduled(tmp_path, Schedule(cron=cron, timezone="Pacific/Auckland"), as_of=today)
    found = query(tmp_path / "store", "SELECT message FROM latest_exceptions WHERE kind = 'skipped_weeks'")
    assert [message.startswith(f"No plan was made in {skipped}") for (message,) in found] == [True] * bool(skipped)

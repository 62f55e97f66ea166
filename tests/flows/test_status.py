import json
import socket
from datetime import UTC, date, datetime, timedelta

import pytest

from dssp_flows.schedule import Served, served_in
from dssp_flows.status import status_of
from tests.support import cli, folder, run

GRACE = timedelta(hours=2)


@pytest.fixture
def silent():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}/api"


def served_once(store, url, since, cron="0 6 * * 1"):
    Served(cron=cron, timezone="Europe/Berlin", site="default", since=since, url=url).note(store)


def test_a_rejected_run_shows_beside_the_plan_that_still_stands(tmp_path):
    store = tmp_path / "store"
    good = run(folder(tmp_path / "in"), store)["run_id"]
    bad = run(folder(tmp_path / "in", demand="product,period,value\nP1,1,ten"), store, code=2)["run_id"]
    found = json.loads(cli("status", "--store", store, "--json").stdout)
    (site,) = found["sites"]
    assert (site["last_good_plan"]["run_id"], site["last_run"]["run_id"], found["overdue"]) == (good, bad, False)
    assert found["disk_free_bytes"] > 0
    said = cli("status", "--store", store).stdout
    assert all(words in said for words in ("on time", f"{bad}, rejected", "'ten'", "B free"))
    # Without a schedule a plan lasts a week, and a rejected run does not renew it.
    later = [datetime.now(UTC) + timedelta(days=7, hours=hours) for hours in (1, 3)]
    assert [status_of(store, None, GRACE, now).overdue for now in later] == [False, True]


def test_replanning_a_past_week_does_not_count_as_this_weeks_plan(tmp_path):
    store = ["--store", tmp_path / "store"]
    run(folder(tmp_path / "in"), store[1], "--site", "north")
    run(tmp_path / "in", store[1], "--site", "south", "--as-of", date.today() - timedelta(weeks=2))
    assert "Site south: a plan is OVERDUE" in cli("status", *store, code=1).stdout
    assert "south" not in cli("status", *store, "--site", "north").stdout
    assert "no runs and no schedule" in cli("status", *store, "--site", "east", code=1).stderr


def test_a_served_site_is_overdue_once_its_time_and_the_grace_have_passed(silent, tmp_path):
    served_once(tmp_path, silent, datetime(2027, 3, 24, tzinfo=UTC))
    served_once(tmp_path, silent, datetime(2027, 4, 1, tzinfo=UTC))  # a restart forgives nothing
    due = datetime(2027, 3, 29, 4, tzinfo=UTC)  # summer time began the day before
    before, after = (status_of(tmp_path, None, GRACE, due + timedelta(hours=hours)).sites[0] for hours in (1, 3))
    assert (before.overdue, after.overdue, after.plan_due, after.next_run) == (False, True, due, due + timedelta(7))
    assert (after.serving, after.server_answers) == (False, False)


def test_a_plan_settles_what_was_due_before_it(silent, tmp_path):
    served_once(tmp_path, silent, datetime.now(UTC) - timedelta(weeks=3))
    assert "dssp serve is not running" in cli("status", "--store", tmp_path, code=1).stdout
    run(folder(tmp_path / "in"), tmp_path)
    assert "on time" in cli("status", "--store", tmp_path).stdout
    assert len(served_in(tmp_path)) == 1


def test_a_new_schedule_does_not_make_an_old_plan_young(silent, tmp_path):
    run(folder(tmp_path / "in"), tmp_path, "--as-of", date.today() - timedelta(days=10))
    served_once(tmp_path, silent, datetime.now(UTC))
    assert "a plan is OVERDUE" in cli("status", "--store", tmp_path, code=1).stdout


def overdue_sites(store, site=None, days=0):
    found = status_of(store, site, GRACE, datetime.now(UTC) + timedelta(days=days))
    return {each.site: each.overdue for each in found.sites}


def test_a_site_that_was_only_tried_raises_no_alarm_once_another_is_planned(tmp_path):
    path, store = folder(tmp_path / "in"), tmp_path / "store"
    run(path, store, "--site", "trial", "--as-of", date.today() - timedelta(weeks=3))
    run(tmp_path / "missing", store, "--site", "typo", code=2)
    run(path, store)
    assert "Site trial: not watched, as it was only tried" in cli("status", "--store", store).stdout
    assert overdue_sites(store, "trial") == {"trial": True}
    assert overdue_sites(store, days=8) == {"default": True, "trial": False, "typo": False}


def test_a_site_that_was_planned_week_after_week_is_watched_until_it_is_forgotten(tmp_path):
    path, store = folder(tmp_path / "in"), tmp_path / "store"
    for weeks in (4, 3):
        run(path, store, "--site", "closed", "--as-of", date.today() - timedelta(weeks=weeks))
    run(path, store)
    assert "--forget SITE" in cli("status", "--store", store, code=1).stdout
    assert "no runs and no schedule" in cli("status", "--store", store, "--forget", "clsed", code=1).stderr
    assert "as it was forgotten" in cli("status", "--store", store, "--forget", "closed").stdout
    run(path, store, "--site", "closed", "--as-of", date.today() - timedelta(weeks=2))
    assert overdue_sites(store) == {"closed": True, "default": False}


def test_a_network_stands_for_each_of_its_sites(silent, tmp_path):
    path = folder(
        tmp_path / "in",
        sites="site\nHub\nNorth",
        lanes="from_site,to_site\nHub,North",
        demand="product,period,value,site\nP1,1,10,Hub\nP1,2,10,North",
    )
    for weeks in (4, 3):
        run(path, tmp_path, "--site", "North", "--as-of", date.today() - timedelta(weeks=weeks))
    served_once(tmp_path, silent, datetime.now(UTC))
    run(path, tmp_path, "--network")
    assert "sites           Hub, North" in cli("status", "--store", tmp_path).stdout
    assert overdue_sites(tmp_path) == {"default": False}
    (north,) = status_of(tmp_path, "North", GRACE, datetime.now(UTC)).sites
    assert (north.overdue, north.server) == (False, silent)
    assert overdue_sites(tmp_path, "Hub", days=8) == {"Hub": True}


def test_a_store_that_is_missing_or_cannot_be_opened_is_an_alarm(tmp_path):
    assert "no store" in json.loads(cli("status", "--store", tmp_path, "--json", code=1).stdout)["error"]
    (tmp_path / "private").mkdir()
    (tmp_path / "private" / "history.duckdb").write_text("damaged")
    said = cli("status", "--store", tmp_path, code=1).stdout
    assert ("cannot be used" in said, "B free" in said) == (True, True)

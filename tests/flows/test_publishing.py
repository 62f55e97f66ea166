"""What BI tools see after a kill or a refusal, and who may still read it."""

import json
import os
import sys
from datetime import UTC, datetime, timedelta

import pytest

from dssp.store.store import Store
from dssp_flows.status import status_of
from tests.store.test_files_in_use import refuse
from tests.support import cli, folder, query, run

SEEN_BY_BI = (
    "SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM placed_orders), (SELECT count(*) FROM withdrawn_runs)"
)


@pytest.fixture
def store(tmp_path):
    run(folder(tmp_path / "in"), tmp_path / "store")
    return tmp_path / "store"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes and groups")
def test_the_published_file_keeps_its_mode_and_group(store, tmp_path):
    file = store / "plans.duckdb"
    own = file.stat().st_gid
    group = own + 1 if os.geteuid() == 0 else next((each for each in os.getgroups() if each != own), own)
    os.chown(file, -1, group)
    file.chmod(0o440)
    run(tmp_path / "in", store)
    assert (file.stat().st_mode & 0o777, file.stat().st_gid) == (0o440, group)
    assert query(store, "SELECT count(*) FROM runs") == [(2,)]


@pytest.mark.parametrize(("change", "seen"), [("run", (2, 0, 0)), ("place", (1, 1, 0)), ("withdraw", (1, 0, 1))])
def test_after_a_kill_just_past_the_commit_the_next_command_publishes(change, seen, store, tmp_path, monkeypatch):
    ((run_id,),) = query(store, "SELECT run_id FROM runs")
    arguments = {"run": [tmp_path / "in", "--direct"], "place": ["--out", tmp_path / "out"], "withdraw": [run_id]}
    with monkeypatch.context() as killed:  # nothing that follows the commit happens
        killed.setattr(Store, "publish", lambda _: None)
        killed.setattr(Store, "fall_behind", lambda _: None)
        cli(change, *arguments[change], "--store", store)
    assert query(store, SEEN_BY_BI) == [(1, 0, 0)]
    assert not status_of(store, None, timedelta(0), datetime.now(UTC)).published
    cli("history", "--store", store)
    assert (query(store, SEEN_BY_BI), Store(store).is_behind()) == ([seen], False)


def test_while_a_tool_blocks_the_file_no_command_calls_it_current(store, tmp_path, monkeypatch):
    left = refuse(monkeypatch, "replace", "plans.duckdb", 99)
    monkeypatch.setattr("dssp.store.database._PAUSES", ())
    summary = cli("run", tmp_path / "in", "--store", store, "--direct")
    assert ("not published" in summary.stderr, "plans.duckdb" in summary.stdout) == (True, False)
    assert "older state" in cli("history", "--store", store).stderr
    assert not json.loads(cli("status", "--store", store, "--json").stdout)["published"]
    left[0] = 0
    assert json.loads(cli("status", "--store", store, "--json").stdout)["published"]
    assert query(store, "SELECT count(*) FROM runs") == [(2,)]


def test_a_published_file_that_was_deleted_comes_back(store):
    (store / "plans.duckdb").unlink()
    cli("history", "--store", store)
    assert query(store, "SELECT count(*) FROM runs") == [(1,)]

"""After kills and downtime, on a real server. The last two tests kill and stop it, so they must come last."""

import signal
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from uuid import uuid4

import psutil
import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate, GlobalConcurrencyLimitUpdate
from prefect.client.schemas.schedules import CronSchedule
from prefect.states import Cancelled, Completed, Crashed, Failed, Pending, Running, Scheduled

from dssp.base.settings import Settings
from dssp.pipeline.new_run import new_run
from dssp.results.tables import RUNS
from dssp.store.database import insert
from dssp.store.history import History
from dssp.store.store import DIED, Store
from dssp_flows.catch_up import CATCH_UP, STORE_FAILED, skip_missed_runs
from dssp_flows.server import joined
from dssp_flows.supervisor import Supervisor
from tests.flows.support import ended, flow_runs
from tests.store.test_files_in_use import refuse
from tests.support import SMALL_COST, folder, query, run, wait_until


@pytest.fixture
def kept(served, tmp_path):
    """A deployment that nothing runs, with its supervisor."""
    with joined(f"{served.ui}/api", served.store), get_client(sync_client=True) as client:
        rare = DeploymentScheduleCreate(schedule=CronSchedule(cron="0 0 29 2 *"))
        made = client.create_deployment(
            client.create_flow_from_name("kept"), str(uuid4()), concurrency_limit=1, schedules=[rare]
        )
        alarms, store = [], Store(tmp_path / "store")

        def add(*states, tags=(CATCH_UP,), ago=0, **parameters):
            state = Scheduled(scheduled_time=datetime.now(UTC) - timedelta(days=ago))
            added = client.create_flow_run_from_deployment(made, state=state, tags=tags, parameters=parameters)
            for state in states:
                client.set_flow_run_state(added.id, state)
            return added.id

        def restart():
            supervisor = Supervisor(made, store, alarms.append)
            return lambda: supervisor.check(client)

        yield SimpleNamespace(
            client=client,
            id=made,
            store=store,
            alarms=alarms,
            add=add,
            restart=restart,
            state=lambda flow_run: client.read_flow_run(flow_run).state_name,
            due=lambda: client.get_scheduled_flow_runs_for_deployments([made], datetime.now(UTC)),
            slots=lambda: client.read_deployment(made).global_concurrency_limit,
        )


def test_a_dead_run_is_closed_told_of_and_tried_again_once(kept):
    dead, check = kept.add(Pending(), Running()), kept.restart()
    assert kept.slots().active_slots == 1
    assert (check(), check()) == (True, True)
    assert (kept.state(dead), kept.slots().active_slots, len(kept.alarms), len(kept.due())) == ("Crashed", 0, 1, 1)


@pytest.mark.parametrize("end", [Cancelled(), Crashed()], ids=["cancelled", "crashed"])
def test_a_run_that_was_killed_before_it_could_say_so_is_published_as_failed(kept, end):
    check = kept.restart()
    check()
    with kept.store.connect() as db:
        insert(db, RUNS.name, RUNS.frame([asdict(new_run(Settings()))]))
    kept.add(Pending(), Running(), end, tags=())
    check()
    assert query(kept.store.folder, "SELECT status, message FROM runs") == [("failed", DIED)]


def test_a_slot_that_no_run_holds_is_freed(kept):
    kept.client.update_global_concurrency_limit(kept.slots().name, GlobalConcurrencyLimitUpdate(active_slots=1))
    assert (kept.restart()(), kept.slots().active_slots) == (False, 0)


def test_a_missed_run_gets_todays_flags_and_plans_in_place_of_the_others(kept):
    missed = [kept.add(ago=days, folder="moved away") for days in (21, 14, 7)]
    by_hand = kept.add(ago=10, tags=(), folder="another")
    to_come = kept.add(ago=-7)
    assert kept.restart()()
    assert {each.id: each.parameters for each in kept.due()} == {
        **{each: {} for each in missed},
        by_hand: {"folder": "another"},
    }
    kept.client.set_flow_run_state(missed[0], Pending())
    assert skip_missed_runs(kept.client, kept.id) == 2
    assert [kept.state(each) for each in missed] == ["Pending", "Skipped", "Skipped"]
    assert ([each.id for each in kept.due()], kept.state(to_come)) == ([by_hand], "Scheduled")


@pytest.mark.parametrize(
    ("end", "again"),
    [(Completed(), False), (Failed(), False), (Cancelled(), False), (Failed(name=STORE_FAILED), True)],
    ids=["completed", "failed", "cancelled-by-hand", "full-disk"],
)
def test_a_run_that_ended_is_repeated_only_if_the_store_was_at_fault(kept, end, again):
    kept.add(Pending(), Running(), end)
    assert (kept.restart()(), kept.alarms) == (again, [])


@pytest.mark.parametrize("recorded", [(), (Cancelled(),), (Crashed(),)], ids=["nothing", "cancelled", "crashed"])
def test_a_run_that_is_stopped_with_serve_is_repeated_without_an_alarm_whatever_prefect_recorded(kept, recorded):
    by_hand = kept.add(Pending(), Cancelled(), ago=1)
    supervisor = Supervisor(kept.id, kept.store, str)
    supervisor.check(kept.client)
    stopped = kept.add(Pending(), Running(), *recorded)
    supervisor.close_stopped_run(kept.client)
    assert (kept.restart()(), kept.state(stopped), kept.alarms) == (True, "Stopped", [])
    assert kept.state(by_hand) == "Cancelled"


def test_a_run_that_keeps_dying_is_left_for_a_while_or_until_a_restart(kept):
    check = kept.restart()
    for _ in range(4):
        kept.add(Pending(), Crashed())
    assert (check(), kept.restart()()) == (False, True)


def test_a_paused_schedule_is_not_caught_up(kept):
    kept.add(Pending(), Crashed())
    kept.client.pause_deployment(kept.id)
    assert not kept.restart()()


def test_a_plan_is_published_once_the_bi_tool_has_let_go(kept, tmp_path, monkeypatch):
    left = refuse(monkeypatch, "replace", "plans.duckdb", 99)
    run(folder(tmp_path / "in"), kept.store.folder)
    left[0] = 0
    kept.restart()()
    assert query(kept.store.folder, "SELECT total_cost FROM latest_runs") == [(SMALL_COST,)]


def test_after_a_kill_in_mid_run_serve_closes_that_run_and_plans_again(served):
    """The run outlives the kill, and no scheduled time comes to the rescue."""
    api, history, settings = served.api, History(Store(served.store)), served.home / "in" / "settings.toml"
    wait_until(lambda: not flow_runs(api, served.deployment, "PENDING", "RUNNING"))
    text = settings.read_text()
    settings.write_text(text.replace("still_seconds = 0.5", "still_seconds = 3000"))
    doomed = api.post(f"/deployments/{served.deployment['id']}/create_flow_run", json={"tags": [CATCH_UP]})
    doomed = doomed.raise_for_status().json()
    (stored,) = wait_until(lambda: [each for each in history.runs() if each.status == "running"], pause=1)
    orphans = served.process.children(recursive=True)
    try:
        served.process.kill()
        settings.write_text(text)
        served.inbox.notices.clear()
        served.start("--cron", "0 0 29 2 *")
        served.wait_until_ready()
        assert ended(served.api, doomed)["state_type"] == "CRASHED"
        wait_until(lambda: len(served.inbox.notices) > 1)
        assert psutil.wait_procs(orphans, 60)[1] == []
    finally:
        for orphan in filter(psutil.Process.is_running, orphans):
            orphan.kill()
    assert ["died" in each["message"] for each in served.inbox.notices] == [True, False]
    since = "SELECT status FROM runs WHERE started_at >= ? ORDER BY started_at"
    assert query(served.store, since, stored.started_at) == [("failed",), ("optimal",)]


def test_serve_stops_cleanly_and_leaves_no_process(served):
    wait_until(lambda: not flow_runs(served.api, served.deployment, "PENDING", "RUNNING"))
    children = served.process.children(recursive=True)
    assert children
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(60) == 0
    assert psutil.wait_procs(children, 10)[1] == []

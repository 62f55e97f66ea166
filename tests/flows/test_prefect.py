"""The flows on a real Prefect server."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest
from playwright.sync_api import expect
from prefect.client.orchestration import get_client
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from dssp.base.errors import DsspError
from dssp_flows.server import joined
from tests.benchmarks.generator import generate, write
from tests.flows.support import MARKUP, ZONE, ended, flow_runs, free_port, of_run, running
from tests.studies.test_scenarios import COSTS, TABLES, costs
from tests.support import ROOT, SMALL_COST, cli, command, folder, query, start, wait_until

BIN = Path(sys.executable).parent


def scheduled_day(flow_run):
    return datetime.fromisoformat(flow_run["expected_start_time"]).astimezone(ZoneInfo(ZONE)).date()


def test_a_schedule_fires_under_serve_and_plans_as_of_its_date(served):
    flow_run, store = ended(served.api, served.first), served.home / "store"
    assert (flow_run["state_type"], flow_run["auto_scheduled"]) == ("COMPLETED", True)
    assert flow_run["name"] == f"default {scheduled_day(flow_run):%G-W%V}"
    ((run_id, *stored),) = query(
        store, "SELECT run_id, as_of, total_cost, shortfall FROM runs ORDER BY started_at LIMIT 1"
    )
    assert stored == [scheduled_day(flow_run), SMALL_COST, 12]
    assert {path.name for path in (store / "reports" / run_id).iterdir()} == {
        "report.html",
        "orders.csv",
        "orders-now.csv",
    }
    steps = {"ingest", "validate", "expect", "solve", "check", "persist", "publish", "report"}
    assert wait_until(
        lambda: {task["name"].split("-")[0] for task in of_run(served.api, "task_runs", flow_run)} == steps
    )
    events = wait_until(
        lambda: served.api.post("/events/filter", json={"filter": {"event": {"name": ["dssp.plan.shortfall"]}}}).json()[
            "events"
        ]
    )
    assert events[-1]["payload"]["products"] == [MARKUP]
    notice = served.inbox.notices[0]
    assert "1 order line to place" in notice["title"]
    assert f"{MARKUP} is 4 units short" in notice["message"]
    assert str(store / "reports" / run_id / "report.html") in notice["message"]


def test_the_desk_is_served_too_and_the_notice_links_to_it(served):
    ended(served.api, served.first)
    desk = re.search(r"The desk: (\S+)", served.log.read_text())[1]
    assert desk in served.inbox.notices[0]["message"]
    assert httpx.get(desk, trust_env=False, timeout=60).status_code == 401
    assert "Approve" in httpx.get(desk, auth=("ann", served.password), trust_env=False, timeout=200).text


def test_without_the_password_nothing_can_be_read_and_it_is_never_shown(served):
    ended(served.api, served.first)
    assert httpx.post(f"{served.ui}/api/flow_runs/filter", trust_env=False).status_code == 401
    with pytest.raises(WebSocketException), connect(f"ws://127.0.0.1:{served.port}/api/events/out", proxy=None) as out:
        out.recv(30)
    file, secret = served.store / "prefect" / "password", served.password.split(":")[1].encode()
    assert (file.stat().st_mode & 0o777, str(file) in served.log.read_text()) == (0o600, True)
    assert [path for path in served.home.rglob("*") if path.is_file() and secret in path.read_bytes()] == [file]


def test_a_command_finds_the_password_in_its_store_or_says_where_it_looked(served, tmp_path):
    with joined(f"{served.ui}/api", served.store), get_client(sync_client=True) as client:
        assert client.read_flows()
    with pytest.raises(DsspError, match=r"needs a password, and .*password does not hold it"):
        joined(f"{served.ui}/api", tmp_path).__enter__()


def test_status_sees_the_server_and_the_schedule(served):
    ended(served.api, served.first)
    (site,) = json.loads(cli("status", "--store", served.store, "--site", "default", "--json").stdout)["sites"]
    assert (site["serving"], site["server_answers"], site["last_good_plan"]["status"]) == (True, True, "optimal")


def test_the_ui_shows_the_artifacts(served, browser):
    artifacts = {each["key"]: each["id"] for each in of_run(served.api, "artifacts", ended(served.api, served.first))}
    page = browser.new_page()
    page.goto(served.ui)
    page.locator("input[type=password]").fill(served.password, timeout=90_000)
    page.keyboard.press("Enter")
    expect(page.locator("input[type=password]")).to_be_hidden(timeout=90_000)
    page.goto(re.search(r"View at (\S+)", served.log.read_text())[1])
    expect(page.get_by_text("Completed").first).to_be_visible(timeout=90_000)
    assert "/v2/" in page.url
    for key, selector in {
        "summary": "text=Expected cost 400.00",
        "orders": "td:text-is('300.00')",
        "exceptions": f"td:has-text('{MARKUP} is 4 units short')",
        "changes": "text=first plan",
        "charts": "img[alt='Cost'][src^='data:image/png']",
    }.items():
        page.goto(f"{served.ui}/v2/artifacts/artifact/{artifacts[f'{key}-default']}")
        expect(page.locator(selector).first).to_be_visible(timeout=90_000)


def test_rejected_input_fails_the_run_once_with_its_faults_on_show(served, tmp_path):
    path = folder(tmp_path / "in", demand="product,period,value\nP1,1,ten")
    only_the_address = os.environ | {"PREFECT_API_URL": f"{served.ui}/api"}
    done = command("run", path, "--store", served.store, "--site", "other", "--json", "-v", env=only_the_address)
    assert (done.returncode, json.loads(done.stdout)["status"], "Traceback" in done.stderr, "Retry" in done.stderr) == (
        2,
        "rejected",
        False,
        False,
    )
    assert "Beginning flow run" in done.stderr
    every = served.api.post("/flow_runs/filter", json={"flow_runs": {"start_time": {"is_null_": False}}}).json()
    (flow_run,) = [each for each in every if each["parameters"].get("folder") == str(path)]
    assert flow_run["state_type"] == "FAILED"
    # Prefect lists a failed run's exception among its artifacts, in no fixed order.
    (faults,) = [each for each in of_run(served.api, "artifacts", flow_run) if each["key"] == "faults-other"]
    assert "| demand.csv | 2 | value | ten |" in faults["data"]


def test_a_run_that_is_cancelled_while_it_solves_stops_and_leaves_the_store_whole(served, tmp_path):
    store, parameters = (
        served.home / "store",
        {
            "folder": str(write(tmp_path, generate("ordinary", 4, 8, 12))),
            "site": "slow",
            "gap": 0,
            "time_limit": 1000,
            "threads": 1,
        },
    )
    ended(served.api, served.first)
    flow_run = served.api.post(
        f"/deployments/{served.deployment['id']}/create_flow_run", json={"parameters": parameters}
    ).json()
    wait_until(lambda: any(each["type"] == "progress" for each in of_run(served.api, "artifacts", flow_run)))
    served.api.post(f"/flow_runs/{flow_run['id']}/set_state", json={"state": {"type": "CANCELLING"}}).raise_for_status()
    assert ended(served.api, flow_run)["state_type"] == "CANCELLED"
    assert wait_until(lambda: query(store, "SELECT status FROM runs WHERE site = 'slow'")) == [("failed",)]
    assert query(store, "SELECT site, total_cost FROM latest_runs") == [("default", SMALL_COST)]


def test_prefect_yaml_deploys_to_a_worker_which_skips_missed_runs_and_repeats_one_that_dies(served, tmp_path):
    api, log = served.api, tmp_path / "log"
    (tmp_path / "prefect.yaml").write_text((ROOT / "prefect.yaml").read_text())
    notify = f'notify = ["json://{served.inbox.host}"]\nsite = "pool"\n'
    example = folder(tmp_path / "data" / "example", settings=f"{notify}still_seconds = 3000")
    for arguments in ([sys.executable, "-m", "dssp_flows.pool"], [BIN / "prefect", "--no-prompt", "deploy", "--all"]):
        subprocess.run(arguments, cwd=tmp_path, env=os.environ | served.env, check=True, capture_output=True)
    deployment = api.get("/deployments/name/plan-purchases/weekly").json()
    (schedule,) = deployment["schedules"]
    assert (schedule["schedule"]["cron"], deployment["global_concurrency_limit"]["limit"]) == ("0 6 * * 1", 1)
    assert all(each["description"] for each in deployment["parameter_openapi_schema"]["properties"].values())
    soon = {"schedule": {"cron": "* * * * * */5", "timezone": ZONE}}
    api.patch(f"/deployments/{deployment['id']}/schedules/{schedule['id']}", json=soon).raise_for_status()
    wait_until(lambda: sum(each["state_name"] == "Late" for each in flow_runs(api, deployment, "SCHEDULED")) > 1)
    rare = {"schedule": {"cron": "0 0 29 2 *", "timezone": ZONE}}
    api.patch(f"/deployments/{deployment['id']}/schedules/{schedule['id']}", json=rare).raise_for_status()
    with running(
        BIN / "prefect",
        "worker",
        "start",
        "--pool",
        "dssp",
        "--type",
        "process",
        "--limit",
        1,
        env=served.env | {"PREFECT_WORKER_QUERY_SECONDS": "1"},
        log=log,
        cwd=tmp_path,
    ) as worker:
        wait_until(lambda: "Waiting until no file" in log.read_text())
        (doomed,) = flow_runs(api, deployment, "RUNNING")
        assert {each["state_name"] for each in flow_runs(api, deployment, "CANCELLED")} == {"Skipped"}
        (example / "settings.toml").write_text(f"{notify}still_seconds = 0")
        worker.children(recursive=True)[-1].kill()
        (flow_run,) = wait_until(lambda: flow_runs(api, deployment, "COMPLETED", "FAILED"))
    assert (ended(api, doomed)["state_type"], flow_run["state_type"]) == ("CRASHED", "COMPLETED"), log.read_text()
    told = [each["message"] for each in served.inbox.notices if "pool" in each["title"]]
    assert ["died" in message for message in told] == [True, False]
    assert query(tmp_path / "dssp-store", "SELECT as_of, total_cost FROM latest_runs") == [
        (scheduled_day(flow_run), SMALL_COST)
    ]


def test_a_run_of_the_deployment_that_is_started_by_hand_follows_its_time_zone(served, tmp_path):
    parameters = {"folder": str(folder(tmp_path / "in")), "store": str(tmp_path / "store")}
    made = served.api.post(f"/deployments/{served.deployment['id']}/create_flow_run", json={"parameters": parameters})
    flow_run = ended(served.api, made.json())
    ((as_of,),) = query(tmp_path / "store", "SELECT as_of FROM latest_runs")
    assert scheduled_day(flow_run) <= as_of <= datetime.now(ZoneInfo(ZONE)).date()


def test_scenarios_survive_the_loss_of_a_local_process(served, tmp_path):
    tables = TABLES | {"scenarios": '[without-S1]\ndrop_suppliers = ["S1"]'}
    with start(
        "scenarios", folder(tmp_path / "in", **tables), "--store", tmp_path / "store", "--json", env=served.env
    ) as flow:

        def pool():
            return [child for child in psutil.Process(flow.pid).children() if "spawn_main" in " ".join(child.cmdline())]

        wait_until(pool)[0].kill()
        out, errors = flow.communicate(timeout=250)
    assert flow.returncode == 0, errors
    assert costs(out) == pytest.approx({"base": 100, "without-S1": 120})


def test_scenarios_survive_the_loss_of_a_dask_worker(served, tmp_path):
    address, log, elsewhere = f"tcp://127.0.0.1:{free_port()}", tmp_path / "log", tmp_path / "elsewhere"
    elsewhere.mkdir()
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def dask(*arguments):
            return stack.enter_context(
                running(BIN / "dask", *arguments, *quiet, env=served.env, log=log, cwd=elsewhere)
            )

        dask("scheduler", "--host", address)
        workers = [dask("worker", address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny") for _ in range(2)]
        flow = start(
            "scenarios",
            folder(tmp_path / "in", **TABLES),
            "--store",
            tmp_path / "store",
            "--json",
            "--dask",
            address,
            env=served.env,
        )
        # A worker loads SCIP when it unpacks its first scenario.
        wait_until(lambda: flow.poll() is not None or any("scip" in each.path for each in workers[0].memory_maps()))
        assert flow.poll() is None
        workers[0].kill()
        out, errors = flow.communicate(timeout=250)
    assert flow.returncode == 0, errors
    assert costs(out) == pytest.approx(COSTS)
    assert list(elsewhere.iterdir()) == []

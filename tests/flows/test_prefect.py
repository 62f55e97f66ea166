"""The flows on a real Prefect server. They share one `dssp serve`, since a server takes long to start."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from tests.benchmarks.generator import generate, write
from tests.studies.test_scenarios import COSTS, TABLES, costs
from tests.support import DSSP, ROOT, SMALL_COST, command, folder, query, start, wait_until

pytestmark = pytest.mark.xdist_group("prefect")
MARKUP = "<b>*bold*</b>"
# At any hour, the date in one of these two differs from the date in UTC.
ZONE = "Pacific/Kiritimati" if datetime.now(UTC).hour >= 11 else "Etc/GMT+12"
BIN = Path(sys.executable).parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(*arguments, env, log, **options):
    with log.open("a") as output:
        process = psutil.Popen(list(map(str, arguments)), env=os.environ | env, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    home, port = tmp_path_factory.mktemp("served"), free_port()
    tables = {"products": f"product,holding_cost\nP1,1\n{MARKUP},1", "demand2": f"product,period,value\n{MARKUP},1,4"}
    arguments = [
        "serve",
        folder(home / "in", **tables),
        "--store",
        home / "store",
        "--port",
        port,
        "--cron",
        "* * * * * */15",
        "--timezone",
        ZONE,
    ]
    waits = ("SCHEDULER_LOOP", "LATE_RUNS_LOOP", "LATE_RUNS_AFTER")
    hurried = {f"PREFECT_SERVER_SERVICES_{wait}_SECONDS": "2" for wait in waits}
    with running(*DSSP, *arguments, env=hurried, log=home / "log") as process:
        ui = f"http://127.0.0.1:{port}"
        wait_until(lambda: f"Prefect UI: {ui}" in (home / "log").read_text() or process.poll() is not None)
        password = (home / "store" / "prefect" / "password").read_text()
        api = httpx.Client(base_url=f"{ui}/api", auth=tuple(password.split(":")), trust_env=False, timeout=60)
        (deployment,) = api.post("/deployments/filter").json()
        first = wait_until(lambda: flow_runs(api, deployment, "PENDING", "RUNNING"))[0]
        api.post(f"/deployments/{deployment['id']}/pause_deployment").raise_for_status()
        yield SimpleNamespace(
            home=home,
            ui=ui,
            api=api,
            process=process,
            deployment=deployment,
            first=first,
            password=password,
            env={"PREFECT_API_URL": f"{ui}/api", "PREFECT_API_AUTH_STRING": password},
        )


def flow_runs(api, deployment, *states):
    wanted = {"deployments": {"id": {"any_": [deployment["id"]]}}, "flow_runs": {"state": {"type": {"any_": states}}}}
    return api.post("/flow_runs/filter", json=wanted).json()


def ended(api, flow_run):
    def final():
        now = api.get(f"/flow_runs/{flow_run['id']}").json()
        return now if now["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") else None

    return wait_until(final)


def of_run(api, kind, flow_run):
    return api.post(f"/{kind}/filter", json={"flow_runs": {"id": {"any_": [flow_run["id"]]}}}).json()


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


def test_the_ui_shows_the_artifacts(served, browser):
    artifacts = {each["key"]: each["id"] for each in of_run(served.api, "artifacts", ended(served.api, served.first))}
    page = browser.new_page()
    page.goto(served.ui)
    page.locator("input[type=password]").fill(served.password, timeout=90_000)
    page.keyboard.press("Enter")
    expect(page.locator("input[type=password]")).to_be_hidden(timeout=90_000)
    for key, selector in {
        "summary": "text=Expected cost 400.00",
        "orders": "td:text-is('300.00')",
        "exceptions": f"td:has-text('{MARKUP} is 4 short')",
        "changes": "text=first plan",
        "charts": "img[alt='Cost'][src^='data:image/png']",
    }.items():
        page.goto(f"{served.ui}/v2/artifacts/artifact/{artifacts[f'{key}-default']}")
        expect(page.locator(selector).first).to_be_visible(timeout=90_000)


def test_rejected_input_fails_the_run_once_with_its_faults_on_show(served, tmp_path):
    path = folder(tmp_path / "in", demand="product,period,value\nP1,1,ten")
    done = command("run", path, "--store", tmp_path / "store", "--json", env=os.environ | served.env)
    assert (done.returncode, json.loads(done.stdout)["status"], "Traceback" in done.stderr, "Retry" in done.stderr) == (
        2,
        "rejected",
        False,
        False,
    )
    every = served.api.post("/flow_runs/filter", json={"flow_runs": {"start_time": {"is_null_": False}}}).json()
    (flow_run,) = [each for each in every if each["parameters"].get("folder") == str(path)]
    assert flow_run["state_type"] == "FAILED"
    # Prefect lists a failed run's exception among its artifacts, in no fixed order.
    (faults,) = [each for each in of_run(served.api, "artifacts", flow_run) if each["key"] == "faults-default"]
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


def test_prefect_yaml_deploys_to_a_worker_and_a_late_run_keeps_its_date(served, tmp_path):
    api, log = served.api, tmp_path / "log"
    (tmp_path / "prefect.yaml").write_text((ROOT / "prefect.yaml").read_text())
    folder(tmp_path / "data" / "example")
    for arguments in ([sys.executable, "-m", "dssp_flows.pool"], [BIN / "prefect", "--no-prompt", "deploy", "--all"]):
        subprocess.run(arguments, cwd=tmp_path, env=os.environ | served.env, check=True, capture_output=True)
    deployment = api.get("/deployments/name/plan-purchases/weekly").json()
    (schedule,) = deployment["schedules"]
    assert (schedule["schedule"]["cron"], deployment["global_concurrency_limit"]["limit"]) == ("0 6 * * 1", 1)
    assert all(each["description"] for each in deployment["parameter_openapi_schema"]["properties"].values())
    soon = {"schedule": {"cron": "* * * * * */5", "timezone": ZONE}}
    api.patch(f"/deployments/{deployment['id']}/schedules/{schedule['id']}", json=soon).raise_for_status()
    wait_until(lambda: any(each["state_name"] == "Late" for each in flow_runs(api, deployment, "SCHEDULED")))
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
        env=served.env,
        log=log,
        cwd=tmp_path,
    ):
        flow_run = ended(api, wait_until(lambda: flow_runs(api, deployment, "RUNNING", "FAILED", "CRASHED"))[0])
        api.post(f"/deployments/{deployment['id']}/pause_deployment")
    assert flow_run["state_type"] == "COMPLETED", log.read_text()
    assert query(tmp_path / "dssp-store", "SELECT as_of, total_cost FROM runs ORDER BY started_at")[0] == (
        scheduled_day(flow_run),
        SMALL_COST,
    )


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


def test_serve_stops_cleanly_and_leaves_no_process(served):
    children = served.process.children(recursive=True)
    assert children
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(60) == 0
    assert psutil.wait_procs(children, 10)[1] == []

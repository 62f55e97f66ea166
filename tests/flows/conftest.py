from contextlib import ExitStack

import pytest

from tests.flows.support import MARKUP, ZONE, Serve, dead_proxy, flow_runs, inbox
from tests.support import folder, wait_until


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """One `dssp serve` for all, since a server takes long to start. Its firm has a proxy, and that is down.

    As on Windows, the system has no time zones of its own.
    """
    home = tmp_path_factory.mktemp("served")
    waits = ("SCHEDULER_LOOP", "LATE_RUNS_LOOP", "LATE_RUNS_AFTER")
    hurried = {f"PREFECT_SERVER_SERVICES_{wait}_SECONDS": "2" for wait in waits}
    hurried |= {"PREFECT_SERVER_SERVICES_SCHEDULER_MAX_RUNS": "5"}
    with ExitStack() as stack:
        serve = Serve(home, stack, hurried | {"PYTHONTZPATH": ""} | stack.enter_context(dead_proxy()))
        serve.inbox = stack.enter_context(inbox())
        folder(
            home / "in",
            products=f"product,holding_cost\nP1,1\n{MARKUP},1",
            demand2=f"product,period,value\n{MARKUP},1,4",
            settings=f'notify = ["json://{serve.inbox.host}"]\nstill_seconds = 0.5',
        )
        serve.start("--cron", "* * * * * */5", "--timezone", ZONE)
        serve.wait_until_ready()
        serve.first = wait_until(lambda: flow_runs(serve.api, serve.deployment, "PENDING", "RUNNING"))[0]
        serve.api.post(f"/deployments/{serve.deployment['id']}/pause_deployment").raise_for_status()
        yield serve

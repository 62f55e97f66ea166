"""Real servers and processes, on loopback."""

import json
import os
import socket
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import psutil

from tests.support import DSSP, wait_until

MARKUP = "<b>*bold*</b>"
# At any hour, the date in one of these two differs from the date in UTC.
ZONE = "Pacific/Kiritimati" if datetime.now(UTC).hour >= 11 else "Etc/GMT+12"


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
        kill(process)


def kill(process):
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()


@contextmanager
def dead_proxy():
    """The variables for a proxy on a port that is held, but refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{held.getsockname()[1]}"
        names = ("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY")
        yield dict.fromkeys(names, address) | {"no_proxy": "", "NO_PROXY": ""}


@contextmanager
def inbox():
    """A server that keeps the notices of Apprise's json:// in `notices`, and answers with `code`."""

    class Keeping(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.notices.append(body | {"path": self.path, "authorization": self.headers["Authorization"]})
            self.send_response(server.code)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Keeping) as server:
        server.notices, server.code, server.host = [], 200, f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


class Patient(httpx.HTTPTransport):
    """Like Prefect's own clients, it asks again when the server's SQLite is busy."""

    def handle_request(self, request):
        for _ in range(20):
            if (response := super().handle_request(request)).status_code != 503:
                break
            response.read()
            time.sleep(0.2)
        return response


class Serve:
    """`dssp serve` on `home`/in, which can be started again after a kill."""

    def __init__(self, home, stack, env, site="default"):
        self.home, self.store, self.log, self._stack, self._env = home, home / "store", home / "log", stack, env
        self.port, self._site = free_port(), site
        self.ui = f"http://127.0.0.1:{self.port}"

    def start(self, *flags):
        self.log.write_text("")
        arguments = ["serve", self.home / "in", "--store", self.store, "--port", self.port, "--desk-port", 0, *flags]
        self.process = self._stack.enter_context(running(*DSSP, *arguments, env=self._env, log=self.log))

    def wait_until_ready(self):
        wait_until(lambda: f"Prefect UI: {self.ui}" in self.log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        self.password = (self.store / "prefect" / "password").read_text()
        auth = tuple(self.password.split(":"))
        self.api = httpx.Client(base_url=f"{self.ui}/api", auth=auth, trust_env=False, timeout=60, transport=Patient())
        self.env = {"PREFECT_API_URL": f"{self.ui}/api", "PREFECT_API_AUTH_STRING": self.password}
        self.deployment = (
            self.api.get(f"/deployments/name/plan-purchases/weekly-{self._site}").raise_for_status().json()
        )


def flow_runs(api, deployment, *states):
    wanted = {"deployments": {"id": {"any_": [deployment["id"]]}}, "flow_runs": {"state": {"type": {"any_": states}}}}
    return api.post("/flow_runs/filter", json=wanted).raise_for_status().json()


def ended(api, flow_run):
    def final():
        now = api.get(f"/flow_runs/{flow_run['id']}").json()
        return now if now["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") else None

    return wait_until(final)


def of_run(api, kind, flow_run):
    return api.post(f"/{kind}/filter", json={"flow_runs": {"id": {"any_": [flow_run["id"]]}}}).json()

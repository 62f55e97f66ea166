import json

import httpx
import psutil

from tests.flows.support import dead_proxy
from tests.support import SMALL_COST, folder, query, start, wait_until


def test_a_run_starts_its_own_server_and_ends_it(tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").write_text("raise SystemExit('this is not ours')")
    with dead_proxy() as proxy, start("run", folder(tmp_path / "in"), "--json", cwd=tmp_path, env=proxy) as process:

        def listening():
            children = psutil.Process(process.pid).children()
            return [
                (child, *each.laddr)
                for child in children
                for each in child.net_connections()
                if each.status == "LISTEN"
            ]

        ((server, host, port),) = wait_until(listening)
        assert httpx.post(f"http://{host}:{port}/api/flows/filter", trust_env=False, timeout=60).status_code == 401
        out, errors = process.communicate(timeout=250)
    assert process.returncode == 0, errors
    assert (host, server.is_running(), "Traceback" in errors) == ("127.0.0.1", False, False)
    assert ("Planning for" in errors, " | INFO " in errors, "Flow run" in errors) == (True, False, False)
    assert query(tmp_path / "dssp-store", "SELECT run_id, total_cost FROM latest_runs") == [
        (json.loads(out)["run_id"], SMALL_COST)
    ]

import json

import psutil

from tests.support import SMALL_COST, folder, query, start, wait_until


def test_a_run_starts_its_own_server_and_ends_it(tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").write_text("raise SystemExit('this is not ours')")
    with start("run", folder(tmp_path / "in"), "--json", cwd=tmp_path) as process:

        def listening():
            children = psutil.Process(process.pid).children()
            return [
                (child, each.laddr.ip)
                for child in children
                for each in child.net_connections()
                if each.status == "LISTEN"
            ]

        ((server, host),) = wait_until(listening)
        out, errors = process.communicate(timeout=250)
    assert process.returncode == 0, errors
    assert (host, server.is_running(), "Traceback" in errors) == ("127.0.0.1", False, False)
    assert query(tmp_path / "dssp-store", "SELECT run_id, total_cost FROM latest_runs") == [
        (json.loads(out)["run_id"], SMALL_COST)
    ]

"""From an ERP's exports to a stored plan, through Prefect."""

import os

import pytest

from tests.ingest.firms import FIRMS
from tests.ingest.test_detection import AS_OF
from tests.support import DATA, cli, command, lines, plan, query


@pytest.mark.parametrize("firm", FIRMS)
def test_exports_plan_as_the_same_firm_does_in_clean_files(served, firm, tmp_path):
    before = {path: path.read_bytes() for path in (DATA / firm).iterdir()}
    said = cli("init", tmp_path / "in", "--from", DATA / firm, *AS_OF).stdout
    assert "Left for you" not in said
    done = command(
        "run", tmp_path / "in", "--store", tmp_path / "store", "--gap", 0, *AS_OF, env=os.environ | served.env
    )
    assert done.returncode == 0, done.stderr
    clean = plan({"formulation": "hedged", "fill_rate": 0.95}, **FIRMS[firm])
    stored = query(tmp_path / "store", "SELECT supplier, product, period, quantity FROM latest_orders")
    assert {tuple(line): quantity for *line, quantity in stored} == lines(clean)
    assert query(tmp_path / "store", "SELECT total_cost FROM latest_runs") == [(pytest.approx(clean.total_cost),)]
    assert before == {path: path.read_bytes() for path in (DATA / firm).iterdir()}

import json

import pytest

from dssp.base.errors import InputError
from dssp.network.problem import Solution
from dssp.pipeline.watcher import Watcher
from dssp.report.studies import Comparison
from dssp.sources.source import Source
from dssp.store.history import History
from dssp.studies.scenarios import read_scenarios
from dssp.studies.study import Study, one_by_one
from tests.support import FREE_DELIVERY, cli, folder, query, read, run

TABLES = FREE_DELIVERY | {
    "offers": "supplier,product,unit_price\nS1,P1,10\nS2,P1,12",
    "demand": "product,period,low,likely,high\nP1,1,0,10,20",
    "scenarios": """
[without-S1]
drop_suppliers = ["S1"]
[dearer]
scale = [{ column = "unit_price", supplier = "S1", by = 1.1 }, { column = "demand", product = "P1", by = 2 }]
[cautious]
credibility = 0.9
""",
}
COSTS = {"base": 100, "without-S1": 120, "dearer": 220, "cautious": 188}


def costs(result):
    return {row["scenario"]: row["total_cost"] for row in json.loads(result)["scenarios"]}


def test_scenarios_are_versioned_and_grouped_but_never_the_latest(tmp_path):
    path, store = folder(tmp_path / "in", **TABLES), tmp_path / "store"
    plan = run(path, store)["run_id"]
    assert costs(cli("scenarios", path, "--store", store, "--direct", "--json").stdout) == pytest.approx(COSTS)
    assert query(store, "SELECT DISTINCT run_id FROM latest_orders") == [(plan,)]
    assert query(
        store,
        "SELECT count(DISTINCT study_id), count(*) "
        "FROM runs JOIN run_files USING (run_id) WHERE file = 'scenarios.toml'",
    ) == [(1, 4)]
    assert query(
        store, "SELECT cost_change, proven, round(risk, 3) FROM scenario_comparison WHERE scenario = 'cautious'"
    ) == [(88, True, 0.1)]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--study", "supplier-loss"], {"without S1": 120, "without S2": 100}),
        (["--study", "safety", "--level", 0.75], {"credibility 0.75": 155}),
    ],
)
def test_the_studies_that_need_no_file(flags, expected, tmp_path):
    result = cli(
        "scenarios",
        folder(tmp_path / "in", **TABLES | {"scenarios": None}),
        "--store",
        tmp_path / "store",
        "--direct",
        "--json",
        *flags,
    )
    assert costs(result.stdout) == pytest.approx({"base": 100} | expected)


def test_a_failed_scenario_keeps_the_others_and_a_small_difference_is_not_proven(tmp_path):
    def unreliable(cases):
        for case, solution in one_by_one(cases):
            yield (
                case,
                RuntimeError("lost") if case.name == "dearer" else Solution(solution.quantity, solution.bound - 15, 0),
            )

    study = Study(folder(tmp_path / "in", **TABLES), {"store": tmp_path / "store"}, Watcher())
    study.run(unreliable)
    rows = Comparison.of(History(study.store), study.study_id).as_block().rows
    assert [row[:3] for row in rows] == [
        ["base", "100.00", ""],
        ["cautious", "188.00", "+88.00"],
        ["dearer", "failed", ""],
        ["without-S1", "120.00", "+20.00 (not proven)"],
    ]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('drop_supplier = ["S1"]', "The nearest is 'drop_suppliers'"),
        ('drop_suppliers = ["S9"]', "'S9', which is not a known supplier"),
        ('scale = [{ column = "price", by = 2 }]', "not a known column"),
        ('scale = [{ column = "demand", supplier = "S1", by = 2 }]', "which demand does not have"),
        ('scale = [{ column = "service_level", by = 2 }]', "outside its range"),
        ("credibility = 90", "less than or equal to 1"),
    ],
)
def test_a_faulty_scenario_is_an_error(setting, words):
    with pytest.raises(InputError) as raised:
        read_scenarios(Source("scenarios.toml", f"[one]\n{setting}".encode()), read().problem)
    (fault,) = raised.value.faults
    assert (fault.line, words in str(fault)) == (2, True)


def test_a_scale_that_changes_nothing_is_told_and_a_rejected_study_is_not_compared(tmp_path):
    store = ["--store", tmp_path / "store"]
    path = folder(tmp_path / "in", scenarios='[lean]\nscale = [{ column = "budget", by = 0.5 }]')
    assert "scaling budget changes nothing in lean" in cli("scenarios", path, *store, "--direct").stderr
    cli("scenarios", folder(path, scenarios="[lean]\nscale = 1"), *store, "--direct", code=2)
    ((lean,),) = query(tmp_path / "store", "SELECT run_id FROM runs WHERE scenario = 'lean'")
    assert query(tmp_path / "store", "SELECT status FROM scenario_comparison") == [("optimal",)] * 2
    assert "without what the scenario changed" in cli("inputs", *store, "--run", lean, "--out", tmp_path / "b").stdout

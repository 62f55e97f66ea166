import json
import subprocess
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

import dssp
from dssp_flows.cli.options import flow_parameters
from tests.support import DATA, cli, folder, query, run


def imported_by(*arguments):
    script = "import sys\nfrom dssp_flows.cli import app\napp(sys.argv[1:], standalone_mode=False)\nprint(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return set(done.stdout.splitlines()[-1].split())


def test_help_loads_no_heavy_library():
    assert not imported_by("run", "--help") & {"polars", "numpy", "duckdb", "prefect", "pyscipopt", "pandera"}


def test_direct_never_imports_prefect(tmp_path):
    modules = imported_by("run", folder(tmp_path / "in"), "--store", tmp_path / "store", "--direct")
    assert ("pyscipopt" in modules, "prefect" in modules) == (True, False)


def test_init_writes_a_folder_that_plans_and_never_overwrites(tmp_path):
    cli("init", tmp_path / "new")
    assert "offers.csv: encoding utf-8; separator comma" in cli("check", tmp_path / "new").stdout
    summary = cli("run", tmp_path / "new", "--store", tmp_path / "store", "--direct").stdout
    assert all(
        words in summary for words in ("Orders to place now", "runs out", "To order now: ", "(optimal", "plans.duckdb")
    )
    assert "is not empty" in cli("init", tmp_path / "new", code=1).stderr


def test_settings_give_defaults_for_the_flags(tmp_path):
    path = folder(
        tmp_path / "in",
        suppliers="supplier,truck_cost\nS1,1",
        settings='store = "../kept"\ndirect = true\njson = true\nsite = "a"\ntruck_capacity = 5',
    )
    assert list(json.loads(cli("run", path, "--site", "b").stdout)) == [
        "run_id",
        "status",
        "total_cost",
        "bound",
        "gap",
        "shortfall",
    ]
    assert query(tmp_path / "kept", "SELECT site, value FROM latest_kpis WHERE kpi = 'trucks'") == [("b", 6)]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["check", "missing"], 2, "is not a folder"),
        (["run", "in", "--direct", "--gap", "2"], 2, "gap"),
        (["run", "in", "--direct", "--as-of", "04.01.2027"], 2, "as_of = '04.01.2027' cannot be used. Write a date as"),
        (["init", "in/offers.csv"], 1, "is a file"),
        (["draft", "sales.csv", "--out", "demand.xlsx"], 1, "does not end in .csv"),
        (["history"], 1, "There is no store"),
        (["export", "--out", "plan.pdf"], 1, "neither .xlsx nor .csv"),
    ],
)
def test_mistakes_get_a_message_and_an_exit_code(arguments, code, words, tmp_path, monkeypatch):
    monkeypatch.chdir(folder(tmp_path / "in").parent)
    assert words in cli(*arguments, code=code).stderr


def test_an_empty_stock_export_is_told(tmp_path):
    assert "stock.csv: has no rows" in cli("check", folder(tmp_path / "in", stock="product,on_hand\n")).stdout


@pytest.mark.parametrize("example", sorted(path.name for path in DATA.iterdir() if (path / "offers.csv").exists()))
def test_the_examples_are_valid(example):
    said = cli("check", DATA / example).stdout.splitlines()
    assert [line for line in said if line.startswith(("Notice", "Warning")) and "demand is forecast" not in line] == []


def test_with_several_sites_a_command_says_whose_plan_it_took(tmp_path):
    store = ["--store", tmp_path / "store"]
    for site in ("north", "south"):
        summary = cli("run", folder(tmp_path / "in"), *store, "--direct", "--site", site).stdout
    assert f"dssp report --store {tmp_path / 'store'} --run " in summary
    said = cli("export", *store, "--out", tmp_path / "orders.csv").stderr
    assert ("site south" in said, "For north, add --site." in said) == (True, True)
    assert "There are plans for north, south." in cli("history", *store, "--site", "nort").stderr
    assert "There are plans for north, south." in cli("explain", "P1", *store, "--site", "nort", code=1).stderr


def test_the_release_has_a_number_and_help_a_short_flag():
    assert cli("--version").stdout == f"dssp {dssp.__version__}\n"
    assert "Plan purchases under fuzzy demand" in cli("-h").stdout


@pytest.mark.parametrize("name", ["run", "check", "scenarios", "backtest", "serve"])
def test_every_command_that_reads_a_folder_can_plan_the_sites_together(name):
    assert "--network" in cli(name, "-h").stdout


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Etc/GMT+12"])  # 26 hours apart, so never on the same day
def test_a_run_by_hand_plans_for_today_in_the_time_zone_of_the_settings(zone, tmp_path):
    before = datetime.now(ZoneInfo(zone)).date()
    run(folder(tmp_path / "in", settings=f'timezone = "{zone}"'), tmp_path / "store")
    ((as_of,),) = query(tmp_path / "store", "SELECT as_of FROM runs")
    assert before <= as_of <= datetime.now(ZoneInfo(zone)).date()
    assert flow_parameters({"timezone": zone}) == {}

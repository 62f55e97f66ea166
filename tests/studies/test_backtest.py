import json

import numpy as np
import polars as pl
import pytest

from dssp.model.buyers_rule import buyers_rule
from dssp.pipeline.job import Job
from dssp.pipeline.sequence import prepare
from dssp.pipeline.watcher import Watcher
from dssp.studies.baseline_policies import baseline_policies
from dssp.studies.past_weeks import past_weeks
from dssp.studies.replaying import replay
from tests.support import cli, folder, query, read


def test_a_backtest_worked_by_hand(tmp_path):
    """dssp buys 30 at once, then 5 when the jump in week 2 is seen. The rule buys 10, 10 and 15."""
    path = folder(
        tmp_path / "in",
        products="product,holding_cost,shortage_cost\nP1,1,3",
        demand="product,period,low,likely,high\n" + "\n".join(f"P1,{t},8,10,12" for t in (1, 2, 3)),
        actuals="product,period,value\nP1,1,10\nP1,2,15\nP1,3,7",
    )
    result = json.loads(
        cli(
            "backtest", path, "--actuals", path / "actuals.csv", "--store", tmp_path / "store", "--direct", "--json"
        ).stdout
    )
    measures = (
        "purchase_cost",
        "ordering_cost",
        "holding_cost",
        "shortage_cost",
        "closing_value",
        "net_cost",
        "fill_rate",
        "churn",
    )
    assert [result["dssp"][name] for name in measures] == pytest.approx([350, 100, 28, 0, 30, 488, 1, 1])
    assert [result["rule"][name] for name in measures] == pytest.approx([350, 150, 3, 15, 30, 548, 27 / 32, 5 / 35])
    assert query(tmp_path / "store", "SELECT below, above, expected, actual FROM backtest_beliefs") == [(1, 1, 30, 32)]
    assert query(tmp_path / "store", "SELECT * FROM latest_runs") == []


def test_no_week_sees_a_later_actual_and_orders_arrive_after_their_lead_time():
    problem = read(
        offers="supplier,product,unit_price,lead_time\nS1,P1,10,1",
        stock="product,on_hand\nP1,10",
        suppliers="supplier,contract_cost\nS1,9",
    ).problem

    def seen(actual):
        weeks = []
        replay(problem, np.array([actual], float), lambda week, _: weeks.append(week) or buyers_rule(week).quantity)
        return [
            (w.opening[0], w.products.receipts[0, 0], w.suppliers.contract_cost[0, 0], w.demand[0].tolist())
            for w in weeks
        ]

    assert seen([4, 10, 10]) == [(10, 0, 9, [10, 10, 10]), (6, 10, 0, [10, 10]), (6, 4, 0, [10])]
    assert seen([4, 99, 0])[:2] == seen([4, 10, 10])[:2]


def test_the_rule_covers_the_lead_time_from_the_cheapest_valid_offer_in_whole_packs():
    problem = read(
        {"as_of": "2027-01-04"},
        suppliers="supplier\nS1\nS2\nS3",
        products="product,safety_stock\nP1,3",
        offers="supplier,product,unit_price,lead_time,min_order_qty,order_multiple,valid_to\nS1,P1,10,1,13,4,\nS2,P1,11,1,,,\nS3,P1,1,1,,,2026-01-01",
        stock="product,on_hand\nP1,13",
    ).problem
    assert buyers_rule(problem).quantity.tolist() == [[16, 16, 0], [0, 0, 0], [0, 0, 0]]


def test_a_draft_keeps_the_mean_and_can_be_planned(tmp_path):
    sales = {"=P1": [8, 10, 12, 9, 16, 11], "lumpy": [60, 0, 0, 0, 0, 0]}
    rows = [f"{p},2026-W{48 + t},{units}" for p, each in sales.items() for t, units in enumerate(each) if units]
    (tmp_path / "sales.csv").write_text("\n".join(["product,period,value", *rows]))
    cli("draft", tmp_path / "sales.csv", "--out", tmp_path / "demand.csv", "--weeks", 2, "--as-of", "2027-01-04")
    drafted = pl.read_csv(tmp_path / "demand.csv")
    assert drafted.select("product", "period").rows()[:3] == [
        ("'=P1", "2027-W01"),
        ("'=P1", "2027-W02"),
        ("lumpy", "2027-W01"),
    ]
    tables = {
        "products": "product\n=P1\nlumpy",
        "offers": "supplier,product,unit_price",
        "demand": (tmp_path / "demand.csv").read_bytes(),
    }
    history = {
        "demand": None,
        "sales": (tmp_path / "sales.csv").read_bytes(),
        "settings": 'history = "sales.csv"\nweeks = 2',
    }
    from_file, from_history = (read({"as_of": "2027-01-04"}, **tables | each).problem.demand for each in ({}, history))
    assert from_file == pytest.approx(from_history, abs=0.01)
    assert (
        "may hold your edits" in cli("draft", tmp_path / "sales.csv", "--out", tmp_path / "demand.csv", code=1).stderr
    )


def test_a_draft_leaves_out_the_week_that_has_begun(tmp_path):
    (tmp_path / "sales.csv").write_text("product,period,value\nP1,2026-12-29,70\nP1,2027-01-04,9")
    said = cli("draft", tmp_path / "sales.csv", "--out", tmp_path / "demand.csv", "--as-of", "2027-01-05").stderr
    product, week, *corners = pl.read_csv(tmp_path / "demand.csv").row(0)
    assert (product, week, np.mean(corners)) == ("P1", "2027-W01", pytest.approx(70, abs=0.01))
    assert "1 row from period 1 on left out" in said


def test_actuals_that_begin_late_are_told(tmp_path):
    path = folder(tmp_path / "in", actuals="product,period,value\nP1,3,7")
    said = cli("backtest", path, "--actuals", path / "actuals.csv", "--store", tmp_path / "store", "--direct").stderr
    assert "no row at all in 2 periods" in said


def test_the_history_is_replayed_with_a_fresh_draft_and_a_full_horizon_each_week(tmp_path):
    sales = "product,period,value\n" + "\n".join(f"P1,{week},{10 if week <= 12 else 25}" for week in range(1, 16))
    path = folder(tmp_path / "in", demand=None, sales=sales, settings='history = "sales.csv"\nweeks = 5')
    job = Job.of(path, {"store": tmp_path / "store"}, Watcher())
    with job.store.running(job.run):
        past = past_weeks(job, prepare(job), None, 3)
    expected = [past.outlook(week).demand[0] for week in range(3)]
    assert (past.actual.tolist(), list(map(len, expected))) == ([[25, 25, 25]], [5, 5, 5])
    assert expected[0][0] == pytest.approx(10) and expected[0][0] < expected[1][0] < expected[2][0]


def test_each_rule_plays_at_its_best_setting_and_the_frontier_rises(tmp_path):
    units = np.random.default_rng(1).poisson(20, 24)
    path = folder(
        tmp_path / "in",
        products="product,holding_cost,shortage_cost\nP1,0.2,4",
        offers="supplier,product,unit_price,lead_time\nS1,P1,10,1",
        demand=None,
        sales="product,period,value\n" + "\n".join(f"P1,{week},{each}" for week, each in enumerate(units, 1)),
        settings='history = "sales.csv"\nweeks = 6\nformulation = "hedged"\ngap = 0.01\nthreads = 1',
    )
    said = cli(
        "backtest", path, "--weeks", 4, "--frontier", "--safety-weeks", 3, "--store", tmp_path / "store", "--direct"
    ).stdout
    points = query(tmp_path / "store", "SELECT policy, setting, chosen, fill_rate, cost FROM backtest_frontier")
    assert sorted(policy for policy, _, chosen, *_ in points if chosen) == [
        "dssp",
        "order_up_to",
        "rule",
        "weeks_of_cover",
    ]
    costs = {setting: cost for policy, setting, *_, cost in points if policy == "dssp"}
    assert costs["fill_rate 0.9"] < costs["fill_rate 0.995"]
    net = dict(query(tmp_path / "store", "SELECT policy, value FROM backtest_results WHERE measure = 'net_cost'"))
    assert net["weeks_of_cover"] <= net["rule"]
    change = net["dssp"] - min(net["order_up_to"], net["weeks_of_cover"])
    assert f"dssp cost {abs(change):,.2f} {'more' if change > 0 else 'less'}" in said


def test_what_will_spoil_does_not_tell_of_later_actuals():
    problem = read(products="product,shelf_life\nP1,3", stock="product,on_hand\nP1,30").problem

    def openings(actual):
        seen = []
        replay(problem, np.array([actual], float), lambda week, _: seen.append(week.opening[0]) or week.firm_orders)
        return seen[:2]

    assert openings([10, 0, 0]) == openings([10, 10, 10]) == [30, 20]


def test_a_moving_average_rule_orders_on_its_cycle_from_earlier_sales_alone():
    """The economic cycle is sqrt(2 × 70 / 10), so four weeks. The jump to 50 is not known when it orders."""
    problem = read(demand="product,period,value\n" + "\n".join(f"P1,{week},10" for week in range(1, 12))).problem
    sales = np.array([[8.0, 12] * 10 + [50, 0, 0, 0]])
    players = {player.setting: player for player in baseline_policies(problem, sales, 4)}
    rule = players["1.28 deviations of the last 24 weeks' sales, on each supplier's economic cycle"]
    ordered = replay(problem, sales[:, -4:], rule.play).realised.quantity
    assert ordered.tolist() == [[np.ceil(4 * 10 + 1.28 * sales[0, :20].std(ddof=1) * 2), 0, 0, 0]]


def test_a_firm_with_kits_is_refused_with_the_fix(tmp_path):
    path = folder(
        tmp_path / "in",
        products="product\nP1\nKit",
        components="product,component,quantity\nKit,P1,2",
        demand="product,period,value\nKit,1,10",
    )
    said = cli("backtest", path, "--store", tmp_path / "store", "--direct", code=2).output
    assert "Leave out components.csv" in " ".join(said.split())

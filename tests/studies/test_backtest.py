import json

import numpy as np
import polars as pl
import pytest

from dssp.buyers_rule import buyers_rule
from dssp.studies.backtest import replay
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
    assert drafted.select("product", "period", "a", "d").rows()[:3] == [
        ("'=P1", "2027-W01", 8, 16),
        ("'=P1", "2027-W02", 8, 16),
        ("lumpy", "2027-W01", 0, 40),
    ]
    tables = {
        "products": "product\n=P1\nlumpy",
        "offers": "supplier,product,unit_price",
        "demand": (tmp_path / "demand.csv").read_bytes(),
    }
    assert read({"as_of": "2027-01-04"}, **tables).problem.demand.tolist() == [[11, 11], [10, 10]]
    assert (
        "may hold your edits" in cli("draft", tmp_path / "sales.csv", "--out", tmp_path / "demand.csv", code=1).stderr
    )


def test_a_draft_leaves_out_the_week_that_has_begun(tmp_path):
    (tmp_path / "sales.csv").write_text("product,period,value\nP1,2026-12-29,70\nP1,2027-01-04,9")
    said = cli("draft", tmp_path / "sales.csv", "--out", tmp_path / "demand.csv", "--as-of", "2027-01-05").stderr
    assert pl.read_csv(tmp_path / "demand.csv").row(0) == ("P1", "2027-W01", 70, 70, 70, 70)
    assert "from the week of 2027-01-04 on are left out" in said


def test_actuals_that_begin_late_are_told(tmp_path):
    path = folder(tmp_path / "in", actuals="product,period,value\nP1,3,7")
    said = cli("backtest", path, "--actuals", path / "actuals.csv", "--store", tmp_path / "store", "--direct").stderr
    assert "no row at all in 2 periods" in said

import polars as pl
import pytest

from dssp.base.errors import DsspError
from dssp.results.checks import check_outputs
from dssp.results.record import Plan
from tests.solve.oracle import as_frames, random_rows
from tests.solve.test_terms import offer
from tests.support import plan


@pytest.mark.parametrize(
    ("tables", "limit"),
    [
        ({}, "demand"),
        ({"offers": offer(capacity=12)}, "capacity"),
        ({"offers": offer(min_order_qty=50)}, "minimum"),
        ({"offers": offer(order_multiple=8)}, "pack"),
        ({"price_breaks": "supplier,product,min_quantity,unit_price\nS1,P1,35,5"}, "price_break"),
        ({"budgets": "period,budget\n1,100"}, "budget"),
        ({"suppliers": "supplier,truck_cost,truck_capacity\nS1,100,15"}, "truck_room"),
        ({"suppliers": "supplier,min_order_value\nS1,400"}, "min_order_value"),
        ({"firm_orders": "supplier,product,period,quantity\nS1,P1,1,33"}, "firm_order"),
    ],
)
def test_the_limit_that_shaped_the_first_line(tables, limit):
    first = plan(
        **tables, **({"demand": "product,period,value\nP1,1,12\nP1,2,5"} if limit == "capacity" else {})
    ).reasons
    assert first["shaped_by"][0] == limit


def test_cover_and_landed_cost_beside_the_other_offers():
    result = plan(
        suppliers="supplier,order_cost,truck_cost,truck_capacity\nS1,50,20,100\nS2,90,30,20\nS3,0,0,",
        offers="supplier,product,unit_price,defect_rate,lead_time\nS1,P1,10,0.2,0\nS2,P1,12,0,0\nS3,P1,1,0,3",
        stock="product,on_hand\nP1,14",
        demand="product,period,value\nP1,1,10\nP1,2,10\nP1,3,18",
    )
    (line,) = result.reasons.to_dicts()
    assert (line["period"], line["covers_from"], line["covers_to"], line["covered_units"], line["spare_units"]) == (
        2,
        2,
        3,
        24,
        0,
    )
    parts = [line[part] for part in ("price", "defects", "transport", "ordering", "holding")]
    assert parts == pytest.approx([10, 2.5, 20 / 24, 50 / 24, 18 / 24])
    others = result.alternatives.sort("alternative")
    assert others.select("alternative", "quantity", "obstacle").rows() == [("S2", 24, None), ("S3", 24, "lead_time")]
    assert others["landed_cost"][0] == pytest.approx(12 + (60 + 90 + 18) / 24)


@pytest.mark.parametrize("seed", [1, 2, 4, 7, 11, 19])
def test_the_lines_landed_costs_add_up_to_the_plans(seed):
    tables = as_frames(random_rows(seed, terms=True))
    result = plan(**{name: rows for name, rows in tables.items() if name not in ("stock", "open_orders")})
    good = pl.col("covered_units") + pl.col("spare_units")
    landed = result.reasons.select((good * pl.col("landed_cost")).sum()).item()
    assert landed == pytest.approx(result.total_cost - result.kpi["shortage_cost"], abs=1e-3)


def test_kpis():
    kpi = plan().kpi
    expected = {"total_cost": 400, "fill_rate": 1, "trucks": 1, "truck_utilisation": 0.3, "suppliers_used": 1}
    expected |= {"largest_supplier_share": 1, "average_stock": 10, "gap": 0, "rule_cost": 400, "saving_over_rule": 0}
    assert {name: kpi[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "damage"),
    [
        ("plan_costs", lambda rows: rows.with_columns(pl.col("amount") * 2)),
        ("plan_orders", lambda rows: rows.with_columns(pl.col("quantity") * 0)),
        ("plan_risk", lambda rows: pl.concat([rows, rows])),
        ("plan_stock", lambda rows: rows.with_columns(on_hand=float("nan"))),
    ],
)
def test_damaged_results_are_never_kept(table, damage):
    result = plan()
    with pytest.raises(DsspError, match=table):
        check_outputs(Plan(result.run, {**result.tables, table: damage(result.tables[table])}))

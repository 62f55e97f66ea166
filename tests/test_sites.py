"""Sites that are planned together, from the files to what a BI tool sees."""

import pytest
from polars.testing import assert_frame_equal

import dssp
from dssp.results.by_site import as_planned, as_published
from dssp.store.history import History
from dssp.store.store import Store
from tests.support import cli, folder, plan, query, read, run

MONDAY = ("--as-of", "2027-01-04", "--gap", "0")
# North sends its 60 bolts for 5 + 60 × 0.5, and holds them on the way for 6. South buys its nuts for 20 + 40 × 2.
TWO_SITES = {
    "settings": "network = true",
    "suppliers": "supplier,name,order_cost\nAsh,Ash Ltd,20",
    "products": "product,holding_cost\nBolt,0.1\nNut,0.1",
    "offers": "supplier,product,unit_price\nAsh,Bolt,10\nAsh,Nut,2",
    "stock": "site,product,on_hand\nNorth,Bolt,60",
    "demand": "site,product,period,value\nSouth,Bolt,2,60\nSouth,Nut,2,40",
    "lanes": "from_site,to_site,lead_time,order_cost,unit_cost\nNorth,South,1,5,0.5",
}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    path = tmp_path_factory.mktemp("sites")
    return path / "store", run(folder(path / "in", **TWO_SITES), path / "store", *MONDAY)


def test_purchases_and_transfers_are_published_apart_in_the_users_codes(planned):
    store, _ = planned
    orders = query(store, "SELECT deliver_to, supplier, product, period, quantity FROM plan_orders")
    transfers = query(store, "SELECT from_site, to_site, product, period, quantity, due_period FROM plan_transfers")
    assert orders == [("South", "Ash", "Nut", 2, 40)]
    assert transfers == [("North", "South", "Bolt", 1, 60, 2)]
    assert query(store, "SELECT supplier, supplier_name FROM dim_supplier") == [("Ash", "Ash Ltd")]


def test_each_site_has_its_share_and_the_shares_sum_to_the_total(planned):
    store, outcome = planned
    assert outcome["total_cost"] == pytest.approx(141)
    for select in (
        "SELECT site, total_cost FROM latest_runs",
        "SELECT site, bound FROM latest_runs",
        "SELECT site, sum(amount) FROM latest_costs JOIN latest_runs USING (run_id, site) GROUP BY ALL",
        "SELECT site, value FROM latest_kpis WHERE kpi = 'total_cost'",
        "SELECT site, value FROM kpi_history WHERE kpi = 'total_cost'",
    ):
        assert dict(query(store, select)) == pytest.approx({"North": 6, "South": 135}), select


def test_a_view_with_a_site_shows_each_row_once_under_its_own(planned):
    store, _ = planned
    assert query(store, "SELECT site, supplier_name, quantity FROM latest_orders") == [("South", "Ash Ltd", 40)]
    assert query(store, "SELECT site, supplier, spend, share FROM spend_by_supplier") == [("South", "Ash", 80, 1)]
    assert query(store, "SELECT site, quantity FROM order_versions") == [("South", 40)]
    assert query(store, "SELECT site, product FROM latest_stock WHERE arrivals > 0 ORDER BY ALL") == [
        ("South", "Bolt"),
        ("South", "Nut"),
    ]


def test_stock_that_another_site_has_spare_is_not_counted_as_goods_to_buy():
    """Only the nuts must be bought, for 80."""
    assert plan(**TWO_SITES).kpi["avoidable_cost"] == pytest.approx(141 - 80)


def test_its_size_is_told_in_the_users_terms():
    assert read(**TWO_SITES).problem.size_in_words == "1 supplier, 2 products, 2 sites, 1 lane and 2 periods"


def test_a_published_plan_reads_back_as_it_was_planned():
    made = plan(**TWO_SITES)
    again = as_planned(as_published(made))
    assert again.tables.keys() == made.tables.keys()
    for name, rows in made.tables.items():
        if name == "plan_orders":  # a transfer is not bought, so it has no purchase units
            rows = rows.drop("^purchase_.*$", "currency")
        assert_frame_equal(again.tables[name].select(rows.columns), rows, check_row_order=False)


def test_the_latest_plan_of_a_site_may_be_its_own_or_the_networks(tmp_path):
    store = tmp_path / "store"
    run(folder(tmp_path / "alone"), store, *MONDAY)
    together = run(folder(tmp_path / "in", **TWO_SITES), store, *MONDAY)["run_id"]
    assert query(store, "SELECT site, run_id FROM latest_runs ORDER BY site") == [
        ("North", together),
        ("South", together),
    ]

    alone = run(tmp_path / "alone", store, *MONDAY, "--site", "South")["run_id"]
    assert query(store, "SELECT site, run_id FROM latest_runs ORDER BY site") == [("North", together), ("South", alone)]
    history = History(Store(store))
    assert [each.run_id for each in history.good_plans("South")] == [alone, together]
    assert history.find(alone).previous_run_id is None
    assert history.find(None, "North").total_cost == pytest.approx(141)


def test_the_same_input_again_changes_nothing(tmp_path):
    first = run(folder(tmp_path / "in", **TWO_SITES), tmp_path / "store", *MONDAY)
    second = run(tmp_path / "in", tmp_path / "store", *MONDAY)
    previous = query(tmp_path / "store", "SELECT previous_run_id FROM runs WHERE run_id = ?", second["run_id"])
    assert previous == [(first["run_id"],)]
    assert query(tmp_path / "store", "SELECT message FROM plan_changes") == []


def test_a_change_names_the_supplier_and_the_site(tmp_path):
    run(folder(tmp_path / "in", **TWO_SITES), tmp_path / "store", *MONDAY)
    more_nuts = TWO_SITES | {"demand": TWO_SITES["demand"].replace("Nut,2,40", "Nut,2,50")}
    run(folder(tmp_path / "in", **more_nuts), tmp_path / "store", *MONDAY)
    select = "SELECT at_site, product, message FROM plan_changes WHERE product IS NOT NULL ORDER BY subject"
    assert query(tmp_path / "store", select) == [
        ("South", "Nut", "demand Nut at South: 40 → 50 in period 2"),
        ("South", "Nut", "Nut at South from Ash Ltd in period 2: 40 → 50"),
    ]


def test_python_gets_the_published_tables(tmp_path):
    made = dssp.plan(folder(tmp_path, **TWO_SITES), as_of="2027-01-04")
    assert made.orders.select("deliver_to", "supplier", "product").rows() == [("South", "Ash", "Nut")]
    assert made.transfers.select("from_site", "to_site", "product", "quantity").rows() == [
        ("North", "South", "Bolt", 60)
    ]


SCENARIOS = """
[no-lane]
close_lanes = [{ from_site = "North", to_site = "South" }]
[closed]
close_sites = ["South"]
[merged]
close_sites = ["South"]
move_demand = { South = "North" }
[dearer]
scale = [{ column = "unit_price", by = 2 }]
[dearer-in-the-north]
scale = [{ column = "unit_price", supplier = "Ash", site = "North", by = 2 }]
[discount]
add.order_discounts = [{ supplier = "Ash", min_value = 50, discount = 0.5 }]
"""


def test_scenarios_close_lanes_and_sites_and_take_the_users_codes(tmp_path):
    path = folder(tmp_path / "in", **TWO_SITES, scenarios=SCENARIOS)
    cli("scenarios", path, "--store", tmp_path / "store", "--direct", *MONDAY)
    found = query(tmp_path / "store", "SELECT scenario, round(total_cost, 2), shortfall FROM scenario_comparison")
    assert {name: (cost, short) for name, cost, short in found} == {
        "base": (141, 0),
        "no-lane": (712, 0),  # 20 + 600 + 80, and North holds its bolts for two weeks
        "closed": (12, 100),
        "merged": (106, 0),  # North holds its bolts for a week, and buys the nuts
        "dearer": (221, 0),  # the lane's unit_cost is no price
        "dearer-in-the-north": (141, 0),
        "discount": (101, 0),
    }


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('close_sites = ["Soth"]', "The nearest is 'South'"),
        ('close_lanes = [{ from_site = "South", to_site = "North" }]', "runs one way"),
        ('close_sites = ["North"]\nmove_demand = { South = "North" }', "closed or moved itself"),
    ],
)
def test_a_scenario_that_does_not_fit_the_network_is_refused(tmp_path, line, words):
    path = folder(tmp_path / "in", **TWO_SITES, scenarios=f"[what-if]\n{line}")
    said = cli("scenarios", path, "--store", tmp_path / "store", "--direct", *MONDAY, code=2).output
    assert words in " ".join(said.split())


def test_a_backtest_of_a_network_is_refused_with_the_fix(tmp_path):
    path = folder(tmp_path / "in", **TWO_SITES)
    said = cli("backtest", path, "--store", tmp_path / "store", "--direct", *MONDAY, code=2).output
    assert "network = false" in " ".join(said.split())

from datetime import date, timedelta

import pytest

from tests.support import FREE_DELIVERY, cli, folder, plan, query, run

FIRST = date(2026, 12, 14)  # 2026 has 53 weeks


def week(number):
    return FIRST + timedelta(weeks=number)


def test_six_weeks_across_new_year_order_nothing_twice(tmp_path):
    store, stock, placed = tmp_path / "store", 25, []
    for now in range(6):
        path = folder(
            tmp_path / "in",
            offers="supplier,product,unit_price,lead_time\nS1,P1,10,2",
            products="product,holding_cost\nP1,8",
            demand="product,period,value\n" + "\n".join(f"P1,{week(t):%G-W%V},{10 + t}" for t in range(now, now + 5)),
            stock=f"product,on_hand\nP1,{stock}",
            open_orders="product,due,quantity\n"
            + "\n".join(f"P1,{due},{units}" for due, units in placed if due >= week(now)),
        )
        assert run(path, store, "--as-of", week(now) + timedelta(days=2))["shortfall"] == 0
        placed += query(store, "SELECT due_date, quantity FROM latest_orders WHERE period = 1")
        stock += sum(units for due, units in placed if due == week(now)) - (10 + now)
        assert stock >= 0
    assert placed == [(week(2), 8)] + [(week(t), 10 + t) for t in range(3, 8)]
    weeks = query(
        store, "SELECT iso_week FROM good_plans JOIN dim_period USING (run_id) WHERE period = 1 ORDER BY started_at"
    )
    assert [name for (name,) in weeks] == ["2026-W51", "2026-W52", "2026-W53", "2027-W01", "2027-W02", "2027-W03"]
    assert query(store, "SELECT change, period_start, new_value FROM latest_changes WHERE subject = 'order'") == [
        ("new", week(7), 19)
    ]
    moves = query(store, "SELECT quantity, moved FROM order_versions WHERE week = ? ORDER BY started_at", week(2))
    assert moves == [(14, None), (14, 0), (14, 0)]


def test_diff_matches_orders_by_date_and_names_what_changed(tmp_path):
    def tables(price, last):
        demand = f"product,period,value\nP1,{week(0)},10\nP1,{week(1)},10\nP1,{week(2)},{last}"
        return FREE_DELIVERY | {
            "demand": demand,
            "offers": f"supplier,product,unit_price,valid_to\nS1,P1,10,\nS2,P1,{price},{week(1)}",
            "stock": "product,on_hand\nP1,0",
        }

    store = tmp_path / "store"
    run(folder(tmp_path / "in", **tables(12, 10)), store, "--as-of", week(0))
    run(folder(tmp_path / "in", **tables(9.5, 15)), store, "--as-of", week(1))
    changes = (
        "SELECT change, item, supplier, period_start, old_value, new_value "
        "FROM latest_changes WHERE subject = ? AND old_value IS NOT NULL ORDER BY ALL"
    )
    assert query(store, changes, "order") == [
        ("changed", "quantity", "S1", week(2), 10, 15),
        ("dropped", "quantity", "S1", week(1), 10, 0),
        ("new", "quantity", "S2", week(1), 0, 10),
    ]
    assert query(store, changes, "input") == [
        ("changed", "demand", None, week(2), 10, 15),
        ("changed", "unit_price", "S2", None, 12, 9.5),
    ]
    shown = cli("diff", "--store", store).stdout
    assert all(
        words in shown
        for words in (
            "P1 from S2 in the week of 2026-12-21: 0 → 10",
            "unit_price P1 from S2: 12 → 9.5",
            "total: 300.00 → 245.00 (-55.00), but the two plans cover different weeks",
        )
    )
    assert query(store, "SELECT kind FROM latest_exceptions") == [("stale_stock",), ("past_demand",)]


@pytest.mark.parametrize("as_of", [week(0), week(3)])
def test_unchanged_input_changes_no_order(as_of, tmp_path):
    path = folder(
        tmp_path / "in",
        **FREE_DELIVERY,
        products="product\nP1",
        offers="supplier,product,unit_price\nS1,P1,10\nS2,P1,10",
    )
    run(path, tmp_path / "store", "--as-of", week(0))
    run(path, tmp_path / "store", "--as-of", as_of, "--seed", 7)
    assert query(tmp_path / "store", "SELECT subject, item FROM latest_changes") == [("input", "seed")]


def test_orders_placed_earlier_in_the_week_are_not_kept_again(tmp_path):
    run(folder(tmp_path / "in"), tmp_path / "store")
    run(folder(tmp_path / "in", open_orders="product,due,quantity\nP1,1,30"), tmp_path / "store", "--gap", 0.99)
    assert query(tmp_path / "store", "SELECT * FROM latest_orders") == []


def test_a_hedged_plan_says_where_it_lets_a_product_run_out():
    made = plan(
        {"formulation": "hedged", "as_of": "2027-01-04"},
        products="product,holding_cost,shortage_cost\nP1,1,50",
        offers="supplier,product,unit_price,lead_time\nS1,P1,10,1",
    )
    assert made.exceptions.filter(kind="runs_short")["message"].to_list() == [
        "P1 runs up to 10 units short in the week of 4 Jan: no order can arrive sooner."
    ]

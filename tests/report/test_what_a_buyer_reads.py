import re

import pytest

from dssp.base.errors import DsspError
from dssp.report import charts, run_files
from dssp.report.pictures import as_data_uris
from dssp.report.run_summary import run_summary
from dssp.report.this_week import ThisWeek
from dssp.store.history import History
from dssp.store.store import Store
from tests.docs.test_docs import blocks
from tests.report.test_report import opened
from tests.support import cli, folder, plan, query

JARGON = re.compile(r"closing|credibilit|Q\(|belief|period \d", re.IGNORECASE)
RECEIPTS = "\n".join(f"S1,01390,2026-11-{day:02},2026-11-{day + 3:02},100,5" for day in range(1, 21))
FIRM = {
    "settings": 'as_of = 2027-01-04\nformulation = "hedged"\nfill_rate = 0.9\ncurrency = "EUR"\nreceipts = "got.csv"',
    "suppliers": "supplier,name,order_cost\nS1,Ash Ltd,1",
    "products": "product,description,unit,holding_cost\n01390,Hex bolt,pcs,1",
    "offers": "supplier,product,unit_price,lead_time_days\nS1,01390,10,3",
    "demand": "product,period,value\n" + "\n".join(f"01390,{week},70" for week in range(1, 13)),
    "stock": "product,on_hand\n01390,75",
    "open_orders": "supplier,product,order,due,quantity\nS1,01390,PO7,2027-01-05,20",
    "got": f"supplier,product,order_date,received_date,quantity,rejected\n{RECEIPTS}",
}


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    """Its store, and what the run printed."""
    home = tmp_path_factory.mktemp("firm")
    said = cli("run", folder(home / "in", **FIRM), "--store", home / "store", "--direct").stdout
    return home / "store", said


def test_the_terminal_names_the_supplier_and_the_product_in_plain_words(firm):
    _, said = firm
    assert re.search(r"Ash Ltd: 1 line, [\d,.]+ EUR", said)
    assert re.search(r"Hex bolt \(01390\) +\d+ pcs +75 +13 Jan +7 Jan", said)
    assert not JARGON.search(said)


def test_the_report_has_the_desks_columns_and_the_scorecard(firm, browser, tmp_path):
    page, troubles = opened(browser, firm[0], tmp_path / "report.html")
    headings = page.locator("#orders th").all_inner_texts()
    line = dict(zip(headings, page.locator("#orders tbody tr").first.locator("td").all_inner_texts(), strict=True))
    expected = {"product": "Hex bolt (01390)", "stock": "75", "on order": "20", "weekly sales": "70"}
    expected |= {"runs out": "13 Jan", "due": "7 Jan"}
    assert {heading: line[heading] for heading in expected} == expected
    assert page.inner_text("#orders h3").startswith("Ash Ltd")
    assert page.locator("#suppliers tbody td").all_inner_texts()[:7] == [
        "Ash Ltd",
        "20",
        "100%",
        "100%",
        "5.0%",
        "3",
        "3",
    ]
    assert not JARGON.search(page.inner_text("body").partition("Changes since")[0])
    assert troubles == []


def test_explain_starts_with_the_stock_and_is_short(firm):
    said = cli("explain", "01390", "--store", firm[0]).stdout.splitlines()
    assert said[:2] == [
        "Hex bolt (01390)",
        "In stock: 75 pcs. On order: 20 from Ash Ltd (PO7, due 5 Jan). Forecast: 70 a week. "
        "With nothing more ordered, it runs out on 13 Jan.",
    ]
    assert len(said) <= 20
    assert cli("explain", "01390", "--store", firm[0], "--all").stdout.count("chosen") > 5


def test_a_long_weeks_summary_leaves_no_order_out():
    numbers = range(45)
    week = ThisWeek(
        plan(
            suppliers=None,
            products=None,
            offers="supplier,product,unit_price\n" + "\n".join(f"S{n},P{n},2" for n in numbers),
            demand="product,period,value\n" + "\n".join(f"P{n},1,{n + 1}" for n in numbers),
        )
    )
    (orders,) = [block for block in run_summary(week) if block.title == "Orders to place now"]
    assert [row[:3] for row in orders.rows] == [[f"S{n}", "1", f"{2 * (n + 1)}.00"] for n in reversed(numbers)]
    assert "dssp review" in orders.note


def test_a_control_character_in_a_name_is_spelt_out_in_a_chart():
    mix = charts.supplier_mix(plan(suppliers="supplier,name\nS1,Ash\x0b\x01Ltd"))
    assert mix["data"]["values"] == [{"supplier": "Ash\\x0b\\x01Ltd", "share": 1}]
    assert as_data_uris({"Mix": mix})["Mix"].startswith("data:image/png;base64,iVBOR")


def test_a_renderer_that_dies_takes_nothing_with_it():
    spec = {"data": {"values": [{"name": "a\x01"}]}, "mark": "bar", "encoding": {"y": {"field": "name"}}}
    with pytest.raises(DsspError, match="could not be drawn"):
        as_data_uris({"Raw": spec})


def test_a_fault_in_the_report_costs_neither_the_plan_nor_the_order_files(firm, monkeypatch):
    monkeypatch.setattr(run_files, "report_page", lambda *_: 1 / 0)
    store = Store(firm[0])
    history = History(store)
    kept = history.plan(history.find(None))
    warnings = []
    assert run_files.write_run_files(store, kept, warnings.append) is None
    assert sorted(path.name for path in store.reports_of(kept.run_id).iterdir()) == ["orders-now.csv", "orders.csv"]
    assert warnings == [
        "The plan is kept, but its report.html could not be made (ZeroDivisionError: division by zero)."
    ]


def test_a_fault_in_the_summary_does_not_fail_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr(ThisWeek, "load", lambda *_: 1 / 0)
    done = cli("run", folder(tmp_path / "in"), "--store", tmp_path / "store", "--direct")
    assert ("its summary could not be made" in done.stderr, "plans.duckdb" in done.stdout) == (True, True)


def test_explain_says_that_a_kit_is_made(tmp_path):
    tables = {"products": "product\nP1\nKit", "demand": "product,period,value\nKit,1,5"}
    path = folder(tmp_path / "in", components="product,component,quantity\nKit,P1,2", **tables)
    cli("run", path, "--store", tmp_path / "store", "--direct")
    assert "Kit is made, not bought" in cli("explain", "Kit", "--store", tmp_path / "store").stdout
    assert "Goes into Kit." in cli("explain", "P1", "--store", tmp_path / "store").stdout


def test_the_manuals_query_for_what_is_short_works_in_hedged(tmp_path):
    (select,) = [each for each in blocks("bi.md", "sql") if each.startswith("-- What is short")]
    path = folder(tmp_path / "in", offers="supplier,product,unit_price,lead_time\nS1,P1,10,1")
    cli("run", path, "--store", tmp_path / "store", "--direct", "--formulation", "hedged")
    assert [(row[1], *row[3:5]) for row in query(tmp_path / "store", select)] == [("P1", 10, "lead_time")]

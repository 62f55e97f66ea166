import csv
import io
from datetime import datetime

import openpyxl
import pytest
from markdown_it import MarkdownIt

from dssp.report.blocks import Block
from tests.support import cli, folder, query, run

SCRIPT, FORMULA = "<script>", "=1+1"
HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    home, products = tmp_path_factory.mktemp("report"), (SCRIPT, "007", HOSTILE)
    path = folder(
        home / "in",
        suppliers=f"supplier,order_cost,truck_cost,truck_capacity\n{FORMULA},50,20,100\nS2,50,20,",
        products="product,holding_cost\n" + "\n".join(f"{p},1" for p in products),
        offers=f"supplier,product,unit_price,lead_time\n{FORMULA},{SCRIPT},10,0\n{FORMULA},007,2.5,1\nS2,{SCRIPT},11,0",
        demand="product,period,low,likely,high\n"
        + "\n".join(f"{p},2027-W0{t},5,10,15" for p in products[:2] for t in (1, 2, 3)),
        actuals=f"product,period,value\n{SCRIPT},2027-W02,30",
    )
    run(path, home / "store", "--as-of", "2027-01-04")
    run(path, home / "store", "--as-of", "2027-01-11")
    later = ["--store", home / "store", "--direct", "--as-of", "2027-01-11"]
    cli("scenarios", path, "--study", "safety", "--level", 0.9, *later)
    cli("backtest", path, "--actuals", path / "actuals.csv", *later)
    return home / "store"


def opened(browser, store, path, *flags, width=1200):
    cli("report", "--store", store, "--out", path, *flags)
    page, troubles = browser.new_context(offline=True, viewport={"width": width, "height": 800}).new_page(), []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda request: request.url != path.as_uri() and troubles.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")
    return page, troubles


def test_the_page_works_offline_and_matches_the_store(browser, store, tmp_path):
    page, troubles = opened(browser, store, tmp_path / "report.html", width=390)
    ((total, now),) = query(
        store, "SELECT total_cost, (SELECT sum(value) FROM latest_orders WHERE period = 1) FROM latest_runs"
    )
    assert (page.inner_text("#total-cost"), page.inner_text("#spend-now")) == (f"{total:,.2f}", f"{now:,.2f}")
    shown = dict(row.split("\t") for row in page.locator("#costs tbody tr").all_inner_texts())
    assert shown == {
        name: f"{amount:,.2f}"
        for name, amount in [
            *query(store, "SELECT component, sum(amount) FROM latest_costs GROUP BY ALL"),
            ("total", total),
        ]
    }
    assert SCRIPT in page.locator("#orders td").all_inner_texts()
    assert page.locator(".chart").count() == page.locator(".chart svg").count() == 15
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.fill("#search", "<scr")
    page.wait_for_selector(f"#lines >> text=from {FORMULA}")
    assert page.inner_text("#product") == SCRIPT
    page.fill("#search", "img")
    assert (page.inner_text("#product"), page.inner_text("#lines")) == (
        HOSTILE,
        f"{HOSTILE} is not ordered: it has no demand.",
    )
    assert troubles == []


def test_every_section_is_a_click_from_the_top_and_exceptions_are_counted_there(browser, store, tmp_path):
    page, _ = opened(browser, store, tmp_path / "report.html")
    links = page.locator("nav a").evaluate_all("links => links.map(link => link.hash)")
    assert links == page.locator("section").evaluate_all("sections => sections.map(section => '#' + section.id)")
    kinds = [
        kind
        for (kind,) in query(store, "SELECT plan_exceptions.kind FROM plan_exceptions JOIN latest_runs USING (run_id)")
    ]
    kinds = [kind for kind in kinds if kind not in ("no_safety_stock", "input")]  # a warning, and the folded notes
    assert page.locator("nav .alert").all_inner_texts() == ["Warnings", f"Exceptions ({len(kinds)})"]


def test_names_that_javascript_objects_have_break_no_chart_and_warnings_stand_above_the_orders(browser, tmp_path):
    offers = "supplier,product,unit_price\nconstructor,__proto__,2\n__proto__,constructor,3\ntoString,Free,0"
    demand = "product,period,value\n__proto__,1,5\nconstructor,1,5\nFree,1,1"
    run(folder(tmp_path / "in", suppliers=None, products=None, offers=offers, demand=demand), tmp_path / "store")
    page, troubles = opened(browser, tmp_path / "store", tmp_path / "report.html")
    assert (troubles, page.locator("#chart-mix .mark-rect path").count()) == ([], 3)
    assert "constructor" in page.text_content("#chart-trucks")
    assert page.locator("#warnings").bounding_box()["y"] < page.locator("#orders").bounding_box()["y"]


def test_a_backtest_has_a_page_of_its_own(browser, store, tmp_path):
    ((run_id,),) = query(store, "SELECT run_id FROM runs WHERE kind = 'backtest'")
    page, troubles = opened(browser, store, tmp_path / "report.html", "--run", run_id)
    assert (page.locator(".chart svg").count(), page.locator("#orders").count(), troubles) == (4, 0, [])


def test_the_workbook_reads_back_with_codes_as_text(store, tmp_path):
    cli("export", "--store", store, "--out", tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Orders to place", "Whole plan", "Trucks", "Stock", "Exceptions", "Changes", "KPIs"]
    assert [row[:7] for row in book["Orders to place"].iter_rows(min_row=2, values_only=True)] == [
        (FORMULA, "007", 20, 2.5, 50, datetime(2027, 1, 11), datetime(2027, 1, 18)),
        (FORMULA, SCRIPT, 20, 10, 200, datetime(2027, 1, 11), datetime(2027, 1, 11)),
    ]
    assert next(book["KPIs"].iter_rows(min_row=2, values_only=True))[:2] == ("total_cost", 330)
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]


def test_the_csv_has_dates_and_no_formula(store, tmp_path):
    cli("export", "--store", store, "--out", tmp_path / "orders.csv", "--now")
    first = next(csv.DictReader(io.StringIO((tmp_path / "orders.csv").read_text("utf-8-sig"))))
    assert list(first.values())[:7] == ["'=1+1", "007", "20", "2.5", "50", "2027-01-11", "2027-01-18"]


def test_explain_gives_reasons_and_the_cost_of_another_supplier(store):
    reasons = cli("explain", SCRIPT, "--store", store).stdout
    assert f"Now: 20 from {FORMULA}, due 11 Jan" in reasons
    assert "For demand from 11 Jan to 24 Jan." in reasons
    answer = cli("explain", SCRIPT, "--store", store, "--instead", "S2").stdout
    assert f"Buying {SCRIPT} from S2 alone costs 90.00 more: 420.00 against 330.00." in answer
    assert "not on offer in this what-if" in answer
    assert "The nearest is '007'" in cli("explain", "07", "--store", store, code=1).stderr
    assert "has no offer" in cli("explain", "007", "--store", store, "--instead", "S2", code=1).stderr


@pytest.mark.parametrize("name", [HOSTILE, "a|b\n# c", "**x** [a](b) ![i](j) `k` &amp; \\"])
def test_names_stay_text_in_markdown(name):
    tokens = MarkdownIt("commonmark").enable("table").parse(Block("t", ["h"], [False], [[name]]).as_markdown())
    (cell,) = [token for token in tokens if token.type == "inline"][2:]
    assert [(child.type, child.content) for child in cell.children] == [("text", name.replace("\n", "\\n"))]

import csv
import io
import json

import openpyxl
import pytest

from tests.report.test_report import opened
from tests.results.test_networks import DEPOT, demand
from tests.support import cli, folder

# This week the depot sends its 100 bolts to the shops, and buys 60 more for North.
CHAIN = DEPOT | {"stock": "site,product,on_hand\nDepot,Bolt,100", "demand": demand(North=[0, 60, 60], South=[0, 40, 0])}


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """Its store, and what the run printed."""
    home = tmp_path_factory.mktemp("chain")
    flags = ["--store", home / "store", "--direct", "--as-of", "2027-01-04", "--gap", 0]
    return home / "store", cli("run", folder(home / "in", **CHAIN), *flags).stdout


def exported(store, path, *flags):
    cli("export", "--store", store, "--out", path, *flags)
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


def test_the_summary_keeps_transfers_apart_from_purchases(chain):
    _, said = chain
    titles = [
        "Orders to place now",
        "Ash Ltd for Depot: 1 line, 600.00",
        "Transfers to send now",
        "From Depot to North",
    ]
    assert sorted(titles, key=said.index) == titles
    assert "To order now: 1 line in 1 order, for 600.00. To send between sites: 2 lines in 2 transfers." in said


def test_the_report_draws_the_flows_and_gives_each_site_its_share(chain, browser, tmp_path):
    page, troubles = opened(browser, chain[0], tmp_path / "report.html", width=390)
    assert page.locator("#transfers h3").count() == 2
    assert page.locator(".network .name").all_text_contents() == ["Ash Ltd", "Depot", "North", "South"]
    assert page.locator(".network .flow title").all_text_contents() == [
        "Depot to North: 120 units",
        "Ash Ltd to Depot: 60 units",
        "Depot to South: 40 units",
    ]
    shares = [row.split("\t") for row in page.locator("#sites > .scroll tbody tr").all_inner_texts()]
    assert [row[:3] for row in shares] == [
        ["Depot", "600.00", "600.00"],
        ["North", *["0.00"] * 2],
        ["South", *["0.00"] * 2],
    ]
    assert sum(float(row[4]) for row in shares) == pytest.approx(float(page.inner_text("#total-cost")))
    assert page.locator("#chart-mix .mark-rect path").count() == 1
    assert (troubles, page.evaluate("document.documentElement.scrollWidth")) == ([], 390)


def test_an_export_has_the_users_codes_and_no_transfer_among_its_purchases(chain, tmp_path):
    store, _ = chain
    (bought,) = exported(store, tmp_path / "orders.csv")
    assert [bought[name] for name in ("supplier", "supplier_name", "product", "site")] == [
        "Ash",
        "Ash Ltd",
        "Bolt",
        "Depot",
    ]
    assert exported(store, tmp_path / "orders.csv", "--site", "North") == []
    (moved,) = exported(store, tmp_path / "moves.csv", "--transfers", "--site", "South")
    assert list(moved.values())[:6] == ["Depot", "South", "Bolt", "40", "2027-01-04", "2027-01-11"]
    cli("export", "--store", store, "--out", tmp_path / "plan.xlsx")
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["Transfers to send"].max_row == 3


def test_explain_takes_a_products_own_code(chain):
    store, _ = chain
    said = cli("explain", "Bolt", "--store", store).stdout
    assert said.startswith("Hex bolt (Bolt) at Depot\nIn stock: 100. Sent on to North and South: 53 a week.")
    assert "Now: 40 from Depot, due 11 Jan. From Depot, which has 100 units in stock." in said
    lines = json.loads(cli("explain", "Bolt", "--store", store, "--site", "South", "--json").stdout)["lines"]
    assert [(line["product"], line["deliver_to"]) for line in lines] == [("Bolt", "South")]
    assert "--site" in cli("explain", "Bolt", "--store", store, "--instead", "Ash", code=1).stderr
    answer = cli("explain", "Bolt", "--store", store, "--site", "Depot", "--instead", "Ash Ltd").stdout
    assert "Buying Hex bolt (Bolt) at Depot from Ash Ltd alone costs 0.00 more" in answer


def test_check_shows_a_product_at_each_site_and_takes_no_lane_for_a_price(tmp_path):
    said = cli("check", folder(tmp_path / "in", **CHAIN), "--product", "Bolt").stdout
    depot, north, _ = (line for line in said.splitlines() if line.startswith("Bolt at "))
    assert ("Ash Ltd" in depot, "10.00" in depot, "another site" in north, "0.50" in north) == (True, True, True, False)

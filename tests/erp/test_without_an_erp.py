"""What needs no ERP: prices, codes, import files, and a connection that is wrongly set or down."""

import csv
import io
from datetime import date
from types import SimpleNamespace

import pytest

from dssp.base.errors import SourceUnavailableError
from dssp.base.findings import Findings
from dssp.base.settings import Settings
from dssp.ingest import read_folder
from dssp.sources.erp import records
from dssp.sources.erp.firm import unique_codes
from dssp.sources.erp.interface import order_name
from dssp.sources.erp.price_list import offers_of
from dssp.sources.erp.tables import HEADINGS, ErpTables, OwnFiles
from dssp.store.order_book import OrderBook
from dssp.store.store import Store
from tests.erp.servers import closed_port
from tests.support import SMALL_COST, all_that_is_kept, cli, command, folder, query, run

PIECE, BOX = records.Unit(1, "Unit", 1), records.Unit(2, "Box", 10)
TODAY = date(2027, 1, 4)
SECRET = "correct-horse-battery"


def price(amount, least=0, unit=PIECE, **dates):
    return records.Price(1, 1, unit, "EUR", 5, least, amount, rank=(amount,), **dates)


def listed(*prices):
    return [
        (name, each.from_quantity, each.price, each.valid_from, each.valid_to)
        for name, each in offers_of(prices, TODAY)
    ]


def connection(port, **more):
    settings = {"erp": "tryton", "erp_url": f"http://127.0.0.1:{port}/firm", "erp_user": "me", "erp_password": SECRET}
    return "\n".join(f'{name} = "{value}"' for name, value in (settings | more).items() if value)


def test_a_special_price_interrupts_the_usual_tiers():
    january = {"valid_from": date(2027, 1, 10), "valid_to": date(2027, 1, 20)}
    assert listed(price(10), price(9, least=100), price(8, **january), price(1, valid_to=date(2026, 1, 1))) == [
        (None, 0, 10, None, date(2027, 1, 9)),
        (None, 100, 9, None, date(2027, 1, 9)),
        (None, 0, 8, *january.values()),
        (None, 0, 10, date(2027, 1, 21), None),
        (None, 100, 9, date(2027, 1, 21), None),
    ]


def test_prices_in_two_units_are_two_offers():
    assert [row[:3] for row in listed(price(10), price(11), price(90, unit=BOX))] == [
        ("Unit in EUR, 5 days", 0, 10),
        ("Box in EUR, 5 days", 0, 90),
    ]


def test_records_of_one_name_get_codes_of_their_own():
    assert unique_codes([(7, "Alder"), (41, "alder "), (9, "")]) == {7: "Alder", 41: "alder #41", 9: "#9"}


def test_an_order_is_named_by_its_number_and_each_reference_once():
    ours = "DSSP-00007-K7QX2M"
    assert order_name("P00012", ours, f"their 4711, {ours}") == f"P00012 ({ours})"
    assert order_name(ours, None) == order_name(None, ours) == ours


def test_goods_that_are_booked_in_while_the_stock_is_read_count_once():
    to_come = [records.OpenOrder(1, None, 1, 40, TODAY, "P1", None)]
    on_hand = [records.Quantity(1, 1, 5)]

    def stock_and_then_a_delivery():
        counted = list(on_hand)
        on_hand.extend(records.Quantity(1, 1, each.quantity) for each in to_come)
        to_come.clear()
        return counted

    erp = SimpleNamespace(
        on_hand=stock_and_then_a_delivery, open_orders=lambda: list(to_come), promised=list, open_transfers=list
    )
    bolt = records.Product(1, "Bolt", "Bolt", PIECE, None, is_bought=True, is_stocked=True)
    firm = SimpleNamespace(erp=erp, sites={1: "WH"}, products={1: bolt}, product_codes={1: "Bolt"})
    tables = ErpTables(firm, ["stock", "open_orders"], OwnFiles(), Settings(), Findings())
    assert list(tables.stock()) == [("WH", "Bolt", 45, 0)]
    assert list(tables.open_orders()) == []


def test_a_made_product_of_the_users_own_components_keeps_its_sales_and_its_parts_count_once():
    products = {
        1: records.Product(1, "Bolt", "Bolt", PIECE, None, is_bought=True, is_stocked=True),
        2: records.Product(2, "Shelf", "Shelf", PIECE, None, is_bought=False, is_stocked=True),
    }
    sales = [records.Sale(1, 1, TODAY, 40, is_for_production=True), records.Sale(1, 2, TODAY, 10)]
    erp = SimpleNamespace(sales=lambda _: sales)
    firm = SimpleNamespace(erp=erp, sites={1: "WH"}, products=products, product_codes={1: "Bolt", 2: "Shelf"})

    def history(own):
        return list(ErpTables(firm, ["history"], own, Settings(), Findings()).history())

    assert history(OwnFiles()) == [("WH", "Bolt", TODAY, 40)]
    assert history(OwnFiles(frozenset({"shelf", "bolt"}), has_components=True)) == [("WH", "Shelf", TODAY, 10)]


def test_tables_that_the_erp_has_no_rows_for_leave_the_plan_as_it_is(tmp_path):
    empty = ("exchange_rates", "stock", "open_orders", "history", "receipts")
    kept = {f"erp-{table}.csv": ",".join(HEADINGS[table].removeprefix("site ").split()) for table in empty}
    with closed_port() as port:
        path = folder(tmp_path / "in", settings=connection(port), **kept)
        assert run(path, tmp_path / "store")["total_cost"] == SMALL_COST


def test_an_erp_that_is_down_fails_the_run_and_loses_nothing(tmp_path):
    store = tmp_path / "store"
    good = run(folder(tmp_path / "in"), store)
    with closed_port() as port:
        folder(tmp_path / "in", settings=connection(port))
        with pytest.raises(SourceUnavailableError, match=f"Tryton at http://127.0.0.1:{port} did not answer"):
            read_folder(tmp_path / "in", Findings())
        said = cli("place", "--store", store, "--send", "--direct", code=1).output
        assert "What was placed stands" in said
        assert "dssp send DSSP-00001" in said
        assert run(tmp_path / "in", store, code=1)["status"] == "failed"
    assert query(store, "SELECT run_id FROM latest_runs") == [(good["run_id"],)]
    assert query(store, "SELECT state, erp_order FROM placed_orders") == [("placed", None)]
    assert SECRET.encode() not in all_that_is_kept(store)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"erp": None}, 'Add erp = "odoo" or erp = "tryton"'),
        ({"erp_password": "${NOT_SET_ANYWHERE}"}, "Set the environment variable NOT_SET_ANYWHERE"),
        ({"erp_password": None, "erp_pasword": SECRET}, "erp_pasword is not a known key"),
        ({"erp_url": "http://127.0.0.1:{port}"}, "ends in the database's name"),
        ({"erp_url": f"http://me:{SECRET}@127.0.0.1:{{port}}/firm"}, "the login belongs in erp_user and erp_password"),
    ],
)
def test_a_slip_in_the_connection_is_named_and_no_password_is_kept(settings, words, tmp_path):
    with closed_port() as port:
        path = folder(tmp_path / "in", settings=connection(port, **settings).replace("{port}", str(port)))
        said = cli("run", path, "--store", tmp_path / "store", "--direct", code=2).output
    assert words in said
    assert SECRET not in said
    assert SECRET.encode() not in all_that_is_kept(tmp_path / "store")


def test_init_writes_nothing_unless_the_erp_answers(tmp_path, monkeypatch):
    with closed_port() as port:
        command = ("init", tmp_path / "new", "--erp", "odoo", "--erp-url", f"http://127.0.0.1:{port}/firm")
        monkeypatch.delenv("ERP_PASSWORD", raising=False)
        assert "Add --erp-user" in cli(*command, code=1).output
        assert "ERP_PASSWORD" in cli(*command, "--erp-user", "me", code=1).output
        monkeypatch.setenv("ERP_PASSWORD", SECRET)
        assert "did not answer" in cli(*command, "--erp-user", "me", code=1).output
    assert not (tmp_path / "new").exists()


def test_nothing_is_placed_if_it_cannot_or_should_not_be_sent(tmp_path):
    store = tmp_path / "store"
    run(folder(tmp_path / "in"), store, "--as-of", "2020-01-06")
    assert "has no usable erp_url" in cli("place", "--store", store, "--send", "--direct", code=1).output
    with closed_port() as port:
        folder(tmp_path / "in", settings=connection(port))
        assert "add --force" in cli("place", "--store", store, "--send", "--direct", code=1).output
    assert query(store, "FROM placed_orders") == []


@pytest.mark.slow
def test_each_order_is_a_prefect_task_that_is_tried_again_and_shows_no_password(tmp_path):
    store = tmp_path / "store"
    two = {"offers": "supplier,product,unit_price\nS1,P1,10\nS2,P2,1", "suppliers": None, "products": None}
    run(folder(tmp_path / "in", demand="product,period,value\nP1,1,10\nP2,1,10", **two), store)
    cli("place", "--store", store)
    OrderBook(Store(store)).note_sent("DSSP-00001", "P00012")
    with closed_port() as port:
        (tmp_path / "in" / "settings.toml").write_text(connection(port))
        done = command("place", "--store", store, "--send", timeout=900)
    assert done.returncode == 1
    assert "DSSP-00001 is in the ERP already, as P00012" in done.stderr
    assert done.stderr.count("Trying again") == 2
    assert done.stderr.rstrip().endswith("dssp send DSSP-00002")
    assert "Traceback" not in done.stderr
    assert SECRET not in done.stdout + done.stderr
    assert SECRET.encode() not in all_that_is_kept(store)


def test_odoo_18_gets_a_price_in_cents_and_the_discount_that_makes_it_right(tmp_path):
    run(folder(tmp_path / "in", offers="supplier,product,unit_price\nS1,P1,0.0315"), tmp_path / "store")
    cli("place", "--store", tmp_path / "store", "--erp", "odoo18", "--out", tmp_path / "out")
    (file,) = (tmp_path / "out").glob("*.csv")
    (row,) = csv.DictReader(io.StringIO(file.read_text(encoding="utf-8-sig")))
    assert (row["order_line/price_unit"], row["order_line/discount"]) == ("0.04", "21.25")

"""Reading from, and sending to, a real Tryton and a real Odoo. They are in one file, so that one worker starts each."""

import csv
import io
import re
from collections import Counter

import pytest
import tomli_w

from dssp.base.errors import DsspError, SourceUnavailableError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from dssp.sources.cell_text import EXACT
from dssp.sources.erp import interface, odoo_api, tryton
from tests.desk.support import desk_of
from tests.erp import firm
from tests.erp.odoo_staff import KIT
from tests.erp.relay import makes_an_order, relay
from tests.support import all_that_is_kept, cli, query, run, start

QUICK = ("--work-limit", 5, "--threads", 1, "--formulation", "practical")


def folder_for(erp, path, /, **more):
    settings = {"erp": erp.erp, "erp_url": erp.url, "erp_user": firm.BUYER, "erp_password": "${ERP_PASSWORD}"}
    settings |= {"site": firm.MAIN, "holding_rate": 0.25, "order_cost": 5, "query_seconds": 900} | more
    path.mkdir(exist_ok=True)
    text = tomli_w.dumps({name: value for name, value in settings.items() if value is not None})
    (path / "settings.toml").write_text(text, encoding="utf-8")
    return path


def tables_of(folder, findings=None):
    """What the ERP gave, by table."""
    return {
        source.stem.removeprefix("erp-"): list(csv.DictReader(io.StringIO(source.data.decode().replace(EXACT, ""))))
        for source in read_folder(folder, findings or Findings())
        if source.name.startswith("erp-")
    }


def totals(rows, column):
    summed = Counter()
    for row in rows:
        summed[row["product"]] += float(row[column])
    return dict(+summed)


def cells(rows, *columns):
    return sorted(tuple(row[name] for name in columns) for row in rows)


def on_order(store):
    select = "SELECT product, sum(outstanding) FROM plan_open_orders JOIN latest_runs USING (run_id) GROUP BY 1"
    return {product: units for product, units in query(store, select) if units}


def placed(store):
    return dict(query(store, "SELECT product, sum(quantity) FROM placed_orders GROUP BY 1"))


def references(store):
    return [reference for (reference,) in query(store, "SELECT DISTINCT reference FROM placed_orders ORDER BY 1")]


def assert_drafts_are_the_placed_orders(erp, store):
    select = """
        SELECT reference, supplier, site, currency, product, purchase_quantity, round(purchase_value, 2), due_date
        FROM placed_orders WHERE from_site IS NULL"""
    drafts = erp.drafts()
    assert drafts
    assert sorted((*each[:6], each.value, each.due) for each in drafts) == sorted(query(store, select))
    assert all(firm.PRODUCTS[each.product].pack in (None, each.unit) for each in drafts)


def test_the_tables_are_what_the_firm_holds(erp, tmp_path, monkeypatch):
    for module in (interface, tryton, odoo_api):
        monkeypatch.setattr(module, "PAGE_ROWS", 5)
    tables = tables_of(folder_for(erp, tmp_path))

    assert {row["product"] for row in tables["products"]} == set(firm.PRODUCTS)
    assert totals(tables["stock"], "on_hand") == firm.ON_HAND
    assert totals(tables["stock"], "committed") == dict([firm.PROMISED])
    assert totals(tables["history"], "value") == firm.SOLD
    assert {row["period"] for row in tables["history"]} == set(map(str, firm.sale_days()))
    assert cells(tables["open_orders"], "supplier", "product", "quantity", "due", "order_date") == [
        (firm.KESTREL, "BEAN", "120", str(firm.day(9)), str(firm.day(-7)))
    ]
    assert cells(tables["receipts"], "supplier", "product", "quantity", "ordered", "due_date") == [
        (firm.KESTREL, "BEAN", "60", "180", str(firm.day(9))),
        (firm.MULLER, "Filter papers", "15", "50", str(firm.day(8))),
    ]
    assert {row["currency"]: float(row["rate"]) for row in tables["exchange_rates"]} == {"EUR": 1, "USD": 0.8}
    for row in tables["offers"]:
        row["net"] = round(float(row["unit_price"]) * (1 - float(row["discount"] or 0)), 6)
    columns = ("supplier", "product", "min_order_qty", "net", "currency", "conversion", "lead_time_days")
    assert cells(tables["offers"], *columns) == [
        (firm.KESTREL, "BEAN", "0", 400, "USD", "60", "10"),
        (firm.KESTREL, "BEAN", "10", 375, "USD", "60", "10"),
        (firm.MULLER, "Filter papers", "0", 1.5, "EUR", "1", "3"),
        (firm.MULLER, "OAT", "0", 30, "EUR", "24", "3"),
        (firm.PLOVER, "+LID+", "0", 0.0315, "EUR", "1", "5"),
        (firm.PLOVER, "MUG-L", "0", 3, "EUR", "1", "5"),
        (firm.PLOVER, "MUG-S", "0", 3, "EUR", "1", "5"),
    ]


def test_a_file_takes_the_place_of_its_table_alone(erp, tmp_path):
    (tmp_path / "stock.csv").write_text("product,on_hand\nOAT,77\n")
    given = read_input(read_folder(folder_for(erp, tmp_path), Findings()), {})
    assert given.tables.rows["stock"].select("product", "on_hand").rows() == [("OAT", 77)]
    assert given.tables.rows["open_orders"].select("product", "quantity").rows() == [("BEAN", 120)]


def test_what_is_wrong_with_the_connection_is_named(erp, tmp_path):
    erp.add_user_without_rights("trainee")
    cases = [
        ({"erp_user": "trainee", "erp_password": "not the right one"}, "refused the login of 'trainee'"),
        ({"erp_url": erp.url + "x"}, "has no database 'seededx'"),
        ({"erp": {"odoo": "tryton", "tryton": "odoo"}[erp.erp]}, "Check `erp` and `erp_url`"),
        ({"site": None}, re.escape("WH (Roastery), QUAY (Quay shop)")),
        ({"warehouse": "Quay shop"}, "are two warehouses"),
        ({"erp_company": "Egret"}, "Choose among 'Heron Roastery', 'Heron Cafés'"),
    ]
    if erp.erp == "odoo":
        cases.append(({"erp_user": "trainee"}, "only that user's own sales"))
    else:
        cases.append(({"erp_user": "trainee"}, "needs the groups Purchase, Sales and Stock"))
        cases.append(({"erp_company": firm.OTHER_COMPANY}, "hides the records of Heron Cafés"))
    for settings, words in cases:
        with pytest.raises(DsspError, match=words) as raised:
            tables_of(folder_for(erp, tmp_path, **settings))
        assert not isinstance(raised.value, SourceUnavailableError), "another try cannot help"
        assert firm.PASSWORD not in str(raised.value)


def test_from_an_empty_folder_to_confirmed_orders_and_a_second_week(own_erp, tmp_path):
    erp, folder, store = own_erp, tmp_path / "purchasing", tmp_path / "store"
    said = cli("init", folder, "--erp", erp.erp, "--erp-url", erp.url, "--erp-user", firm.BUYER).stdout
    assert "2 warehouses: WH (Roastery), QUAY (Quay shop)" in said
    assert "Check it, then: dssp run" in said
    first = run(folder, store, *QUICK)
    assert on_order(store) == firm.TO_COME

    cli("place", "--store", store, "--send", "--direct")
    assert_drafts_are_the_placed_orders(erp, store)
    assert not list((store / "orders").glob("*.csv")), "importing it would make the orders again"
    assert "Sent" not in cli("place", "--store", store, "--send", "--direct").stdout
    assert_drafts_are_the_placed_orders(erp, store)

    with_drafts = Counter(firm.TO_COME) + Counter(placed(store))
    run(folder, store, *QUICK)
    assert on_order(store) == with_drafts

    arrives, is_cancelled, *others = references(store)
    for reference in (arrives, *others):
        erp.confirm(reference)
    erp.cancel(is_cancelled)
    erp.receive(arrives)
    run(folder, store, *QUICK, "--as-of", firm.day(7))
    select = "SELECT product, quantity FROM placed_orders WHERE reference = ?"
    arrived, cancelled = (Counter(dict(query(store, select, each))) for each in (arrives, is_cancelled))
    assert on_order(store) == with_drafts - arrived - cancelled
    assert totals(tables_of(folder)["stock"], "on_hand") == Counter(firm.ON_HAND) + arrived
    assert query(store, "SELECT DISTINCT state FROM placed_orders WHERE reference = ?", arrives) == [("received",)]

    cli("inputs", "--store", store, "--run", first["run_id"], "--out", tmp_path / "kept")
    assert "erp_password" not in (tmp_path / "kept" / "settings.toml").read_text(encoding="utf-8")
    again = run(tmp_path / "kept", tmp_path / "other store", *QUICK)
    assert again["total_cost"] == pytest.approx(first["total_cost"])


def test_a_rerun_finishes_what_a_kill_or_a_lost_answer_cut_off(own_erp, tmp_path, monkeypatch):
    monkeypatch.setattr("dssp.actions.sending.SETTLING_SECONDS", 900)
    erp, store = own_erp, tmp_path / "store"
    calls = []
    late_calls = []
    process = None

    def meddle(request, forward):
        """The first order is made as dssp is killed, and the second only after its caller has been cut off."""
        if late_calls and "logout" in request:  # a call that is under way has already been let in
            return None
        if late_calls and "ilike" in request:
            not_yet_there = forward()
            late_calls.pop()()
            return not_yet_there
        if not makes_an_order(request):
            return forward()
        calls.append(request)
        if len(calls) == 1:
            forward()
            process.kill()
        elif len(calls) == 2:
            late_calls.append(forward)
        else:
            return forward()
        return None

    with relay(erp, meddle) as url:
        run(folder_for(erp, tmp_path / "in", erp_url=url, erp_password=firm.PASSWORD), store, *QUICK)
        command = ("place", "--store", store, "--send", "--direct")
        process = start(*command)
        process.communicate()
        assert len({each.reference for each in erp.drafts()}) == 1
        assert "dssp send DSSP-00002 DSSP-00003" in cli(*command, code=1).output
        assert "Sent DSSP-00003" in cli(*command).stdout
    assert len(calls) == 3
    assert_drafts_are_the_placed_orders(erp, store)
    assert firm.PASSWORD.encode() not in all_that_is_kept(store)


def test_an_import_file_makes_the_same_drafts(own_erp, tmp_path):
    erp, store = own_erp, tmp_path / "store"
    run(folder_for(erp, tmp_path / "in", warehouse="Roastery"), store, *QUICK)
    cli("place", "--store", store)
    (file,) = (store / "orders").glob(f"{erp.erp}-*.csv")
    for _ in range(2 if erp.erp == "odoo" else 1):  # Tryton's import cannot tell that it has had a row before
        erp.import_file(file.read_bytes())
    assert "Sent" not in cli("send", "DSSP-00001", "DSSP-00002", "--store", store, "--direct").stdout
    assert_drafts_are_the_placed_orders(erp, store)
    assert "+LID+" in placed(store)


def test_sites_together_with_transfers(own_erp, tmp_path):
    erp, folder, store = own_erp, tmp_path / "purchasing", tmp_path / "store"
    cli("init", folder, "--erp", erp.erp, "--erp-url", erp.url, "--erp-user", firm.BUYER, "--network")
    tables = tables_of(folder)
    assert cells(tables["lanes"], "from_site", "to_site", "lead_time_days") == [(firm.QUAY, firm.MAIN, "2")]
    assert cells(tables["open_orders"], "site", "product", "quantity") == [("QUAY", "OAT", "48"), ("WH", "BEAN", "120")]
    stock, sold = totals(tables["stock"], "on_hand"), totals(tables["history"], "value")
    assert stock == Counter(firm.ON_HAND) + Counter(firm.STOCK[firm.QUAY])

    run(folder, store, *QUICK)
    cli("place", "--store", store, "--send", "--direct")
    assert_drafts_are_the_placed_orders(erp, store)
    lines = query(store, "SELECT reference, product, quantity, due_date FROM placed_orders WHERE from_site = 'QUAY'")
    moved = {product: quantity for _, product, quantity, _ in lines}
    assert "MUG-S" in moved, "the shop has mugs to spare"

    def assert_counted_once(on_its_way):
        tables = tables_of(folder)
        assert totals(tables["open_transfers"], "quantity") == on_its_way
        assert all(row["due"] == str(lines[0][3]) for row in tables["open_transfers"])
        on_the_road = totals([row for row in tables["open_transfers"] if row["shipped"] == "yes"], "quantity")
        assert Counter(totals(tables["stock"], "on_hand")) + Counter(on_the_road) == stock
        assert totals(tables["history"], "value") == sold
        run(folder, store, *QUICK)
        select = """
            SELECT product, sum(outstanding) FROM plan_open_orders
            WHERE run_id IN (SELECT run_id FROM latest_runs) AND supplier LIKE 'Transfer from%' AND outstanding > 0
            GROUP BY 1"""
        assert dict(query(store, select)) == on_its_way

    assert_counted_once(moved)
    alone = tables_of(folder_for(erp, tmp_path / "shop", site=firm.QUAY))
    assert totals(alone["stock"], "committed") == moved
    erp.start_transfer(lines[0][0])
    assert_counted_once(moved)
    erp.finish_transfer(lines[0][0])
    assert_counted_once({})


@pytest.mark.odoo
def test_an_api_key_reads_and_sends_through_json_2(own_erp, tmp_path, monkeypatch):
    erp, store = own_erp, tmp_path / "store"
    folder = folder_for(erp, tmp_path / "in")
    by_password = tables_of(folder)
    monkeypatch.setenv("ERP_PASSWORD", "0" * 40)
    with pytest.raises(DsspError, match="refused the login"):
        tables_of(folder)
    monkeypatch.setenv("ERP_PASSWORD", erp.new_api_key())
    assert tables_of(folder) == by_password
    run(folder, store, *QUICK)
    cli("place", "--store", store, "--send", "--direct")
    assert_drafts_are_the_placed_orders(erp, store)


@pytest.mark.odoo
def test_a_kit_is_bought_as_its_parts(own_erp, tmp_path):
    erp = own_erp
    erp.add_kit()
    erp.sell(firm.day(-3), {KIT: 10})
    tables = tables_of(folder_for(erp, tmp_path))
    assert cells(tables["components"], "product", "component", "quantity", "per") == [
        (KIT, "MUG-S", "1", "2"),
        (KIT, "OAT", "24", "2"),
    ]
    assert totals(tables["history"], "value") == firm.SOLD | {KIT: 10}
    assert totals(tables["stock"], "committed") == {"OAT": 120 + firm.PROMISED[1], "MUG-S": 5}
    cli("check", tmp_path)


@pytest.mark.odoo
def test_a_resupply_through_transit_counts_once_at_each_step(own_erp, tmp_path):
    erp = own_erp
    folder = folder_for(erp, tmp_path, site=None, network=True)
    sending_leg, receiving_leg = erp.resupply("MUG-S", 30)

    def seen():
        tables = tables_of(folder)
        stock = [row for row in tables["stock"] if row["product"] == "MUG-S"]
        assert "MUG-S" not in totals(tables["open_orders"], "quantity") | totals(stock, "committed")
        return cells(stock, "site", "on_hand"), cells(tables["open_transfers"], "from_site", "quantity", "shipped")

    assert seen() == ([("QUAY", "80"), ("WH", "5")], [("QUAY", "30", "no")])
    erp.validate(sending_leg, 20)
    assert seen() == ([("QUAY", "60"), ("WH", "5")], [("QUAY", "10", "no"), ("QUAY", "20", "yes")])
    erp.validate(receiving_leg, 20)
    assert seen() == ([("QUAY", "60"), ("WH", "25")], [("QUAY", "10", "no")])


def test_the_desk_sends_an_approved_order_once(own_erp, tmp_path):
    store = tmp_path / "store"
    folder = folder_for(own_erp, tmp_path / "in")
    run(folder, store, *QUICK)
    ((supplier,),) = query(store, "SELECT min(supplier) FROM latest_orders WHERE period = 1")
    with desk_of(folder, store, direct=False) as buyer:
        buyer.approve(supplier)
        assert "Send to the ERP" in buyer.text
        for _ in range(2):
            buyer.post("/send", number="DSSP-00001")
        assert "In the ERP as" in buyer.open().text
    assert_drafts_are_the_placed_orders(own_erp, store)

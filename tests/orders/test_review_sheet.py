"""The review sheet as buyers leave it, and the documents that come of it."""

import io
import shutil
from copy import copy
from types import SimpleNamespace

import openpyxl
import pytest

from dssp import actions
from dssp.actions.documents import documents_of
from dssp.base.errors import InputError
from dssp.orders.sheet import ReviewSheet
from dssp.orders.sheet_edits import read_edits
from dssp.sources.source import Source
from dssp.store.history import History
from dssp.store.store import Store
from tests.orders.support import MONDAY, Buyer, day

FIRM = {
    "suppliers": "supplier,name,order_cost\nAlder,Alder Ltd,5\nTotal,,5",
    "products": "product,holding_cost,unit\nBolt,1,pcs\n+GF+,1,pcs\nOil,1,l\nPin,1,pcs",
    "offers": (
        "supplier,product,unit_price,lead_time,purchase_unit,conversion,price_per\n"
        "Alder,Bolt,24,2,case,12,\nAlder,+GF+,3,2,,,\nTotal,Oil,5,2,,,\nAlder,Pin,0.04,2,,,1000"
    ),
    "price_breaks": "supplier,product,min_quantity,unit_price\nTotal,Oil,50,4",
    "demand": "product,period,value\nBolt,2027-W03,48\n+GF+,2027-W03,10\nOil,2027-W03,50\nPin,2027-W03,5000",
    "stock": "product,on_hand\nBolt,0",
    "settings": 'warehouse = "Main"',
}
AS_PLANNED = {"Bolt": 48, "+GF+": 10, "Oil": 50, "Pin": 5000}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    buyer = Buyer(tmp_path_factory.mktemp("planned"), **FIRM)
    buyer.plan()
    buyer.do("review", "--out", buyer.home / "review.xlsx")
    history = History(Store(buyer.store))
    return SimpleNamespace(home=buyer.home, proposal=actions.Proposal.load(history, history.find(None)))


class Sheet:
    def __init__(self, planned):
        self._proposal = planned.proposal
        self.book = openpyxl.load_workbook(planned.home / "review.xlsx", data_only=True)
        self.orders = self.book["Orders"]
        self.header = [cell.value for cell in self.orders[1]]

    def cell(self, product, heading):
        (row,) = (row for row in self.orders.rows if row[self.header.index("product")].value == product)
        return row[self.header.index(heading)]

    def add_column(self, heading, product, value):
        self.orders.cell(1, len(self.header) + 1, heading)
        self.header.append(heading)
        self.cell(product, heading).value = value

    def outcome(self):
        self.book.save(saved := io.BytesIO())
        read = read_edits(ReviewSheet(Source("review.xlsx", saved.getvalue())), self._proposal, MONDAY)
        return self._proposal.evaluate(read.edits, MONDAY)

    def saved(self, buyer):
        self.book.save(buyer.home / "review.xlsx")
        return buyer.home / "review.xlsx"


@pytest.fixture
def sheet(planned):
    return Sheet(planned)


@pytest.fixture
def buyer(planned, tmp_path):
    shutil.copytree(planned.home / "store", tmp_path / "store")
    return Buyer(tmp_path, **FIRM)


def quantities(outcome):
    return dict(outcome.lines.select("product", "quantity").iter_rows())


def documents(buyer, outcome, erp=None):
    placement = actions.place(History(Store(buyer.store)), outcome, confirmed=True)
    return {name: data.decode("utf-8-sig") for name, data in documents_of(placement, outcome.given, erp)}


def test_it_has_the_desks_columns_and_each_suppliers_name_and_total(sheet):
    assert {"stock", "on order", "weekly sales", "runs out", "runs out with order", "reason"} <= set(sheet.header)
    assert (sheet.cell("Bolt", "supplier name").value, sheet.cell("Bolt", "runs out").value.date()) == (
        "Alder Ltd",
        day(3),
    )
    totals = [row[1:3] for row in sheet.book["Suppliers"].values][1:4]
    assert totals == [("Alder Ltd", pytest.approx(126.2)), ("Total", 200), ("All suppliers", pytest.approx(326.2))]


@pytest.mark.parametrize("header_at", [0, 2, 4])
def test_a_sort_that_moves_the_header_loses_no_line_nor_does_a_supplier_named_total(sheet, header_at):
    header, *rows = sheet.orders.values
    rows.reverse()
    rows.insert(header_at, header)
    sheet.orders.delete_rows(1, len(rows))
    for row in [*rows, ["Total"]]:
        sheet.orders.append(row)
    outcome = sheet.outcome()
    assert (quantities(outcome), outcome.changes) == (AS_PLANNED, [])


def strike(cell):
    font = copy(cell.font)
    font.strike = True
    cell.font = font


@pytest.mark.parametrize(
    ("words", "change"),
    [
        (
            "is hidden",
            lambda sheet: sheet.orders.row_dimensions.group(*[sheet.cell("Oil", "product").row] * 2, hidden=True),
        ),
        ("is struck through", lambda sheet: strike(sheet.cell("Oil", "quantity"))),
        ("has the note 'not yet'", lambda sheet: sheet.add_column("remark", "Oil", "not yet")),
    ],
)
def test_a_doubtful_row_is_asked_about(sheet, buyer, words, change):
    change(sheet)
    assert f"Oil from Total {words}" in buyer.do("place", sheet.saved(buyer), code=2).stderr
    assert "Oil from Total: 50 → 0" in buyer.do("place", sheet.saved(buyer), "--doubtful", "skip", "--dry-run").stdout


def test_an_added_quantity_column_is_asked_about(sheet, buyer):
    sheet.add_column("my qty", "Oil", 70)
    assert '--quantity-from "my qty"' in buyer.do("place", sheet.saved(buyer), code=2).stderr
    assert "50 → 70" in buyer.do("place", sheet.saved(buyer), "--quantity-from", "my qty", "--dry-run").stdout


def test_review_keeps_an_edited_sheet_until_it_is_placed(sheet, buyer):
    buyer.do("review", "--out", sheet.saved(buyer))
    sheet.cell("Oil", "quantity").value = 60
    path = sheet.saved(buyer)
    edited = path.read_bytes()
    assert "has been edited and not placed" in buyer.do("review", "--out", path, code=1).stderr
    assert path.read_bytes() == edited
    buyer.do("place", path)
    buyer.do("review", "--out", path)


@pytest.mark.slow
def test_a_sheet_is_placed_once_even_without_all_that_names_its_plan(sheet, buyer):
    del sheet.book["About"]
    sheet.orders.delete_cols(sheet.header.index("as planned") + 1)
    buyer.do("place", sheet.saved(buyer))
    buyer.plan(1, 1)
    assert "Placed before" in buyer.do("place", sheet.saved(buyer)).stdout
    assert len(buyer.book()) == len(AS_PLANNED)


def test_purchase_units_an_agreed_price_and_a_date_reach_the_order(sheet, buyer):
    sheet.cell("Bolt", "purchase_quantity").value = 5
    sheet.cell("Bolt", "purchase_price").value = 21
    sheet.cell("Bolt", "due_date").value = day(3, 2)
    page = documents(buyer, sheet.outcome())["DSSP-00001-Alder.html"]
    assert all(words in page for words in ("5 case", "60 pcs", "21.00", "105.00", "2027-01-20"))


def test_two_new_figures_that_disagree_are_refused(sheet):
    sheet.cell("Bolt", "purchase_quantity").value = 5
    sheet.cell("Bolt", "quantity").value = 24
    with pytest.raises(InputError, match="has both a new quantity, 24, and a new purchase_quantity"):
        sheet.outcome()


def test_a_lost_price_break_is_named(sheet):
    sheet.cell("Oil", "quantity").value = 45
    (lost,) = sheet.outcome().lost_savings
    assert lost.message == (
        "Oil from Total loses the price break at 50 l: a unit costs 5.00, not 4.00, which is 45 on this line."
    )


def test_documents_have_no_broken_cases_and_keep_prices_digits_codes_and_the_warehouse(sheet, buyer):
    sheet.cell("Bolt", "quantity").value = 200
    page, _, file = documents(buyer, sheet.outcome(), "odoo").values()
    assert all(words in page for words in ("200 pcs", "0.00004", "Warehouse Main"))
    assert all(words in file for words in (",+GF+,", ",Bolt,200,pcs,2", ",0.00004", "Main: Receipts"))
    assert "16.6" not in page + file


def test_an_import_file_holds_only_new_orders_and_a_restored_store_gives_other_references(planned, buyer, tmp_path):
    outcome = planned.proposal.evaluate([], MONDAY)
    restored = Buyer(tmp_path / "restored")
    shutil.copytree(buyer.store, restored.store)
    (first,) = actions.place(History(Store(buyer.store)), outcome, ["Alder"], confirmed=True).orders
    assert first.reference not in documents(buyer, outcome)["import-DSSP-00002.csv"]
    again = documents(restored, outcome)["import-DSSP-00001-to-DSSP-00002.csv"]
    assert (first.number in again, first.reference in again) == (True, False)


@pytest.mark.parametrize(("answer", "lines"), [(False, 0), (True, len(AS_PLANNED))])
def test_a_terminal_must_confirm_a_stale_plan(buyer, monkeypatch, answer, lines):
    buyer.plan(2, code=2, stock="product,on_hand\nBolt,x")  # a newer run is rejected
    monkeypatch.setattr("dssp_flows.cli.placing.sys", SimpleNamespace(stdin=SimpleNamespace(isatty=lambda: True)))
    monkeypatch.setattr("typer.confirm", lambda question: answer)
    buyer.do("place")
    assert len(buyer.book()) == lines

"""Reading the goods receipts."""

import tomllib
from datetime import date

import pytest

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from dssp.ingest.columns import RECEIPTS
from tests.ingest.test_detection import surveyed
from tests.support import folder, read

TODAY = {"as_of": "2027-01-04"}
HEADER = "supplier,product,order_date,received_date,quantity,rejected\n"


def received(receipts, **tables):
    given = read(TODAY, receipts=receipts, settings='receipts = "receipts.csv"', **tables)
    return given.tables[RECEIPTS], " ".join(notice.message for notice in given.findings.notices)


def test_codes_and_units_are_those_of_the_other_tables():
    rows, said = received(
        "supplier,product,received_date,quantity,rejected,purchase_unit\n"
        "s1,[P1] Bolt,2026-12-01 14:30,5,1,box\nGone,P1,2026-12-02,3,,pcs\nS1,Old,2026-12-03,7,,pcs",
        offers="supplier,product,unit_price,purchase_unit,conversion\nS1,P1,120,box,12",
    )
    assert rows.select("supplier", "product", "received_date", "quantity", "rejected").rows() == [
        ("S1", "P1", date(2026, 12, 1), 60, 12),
        ("Gone", "P1", date(2026, 12, 2), 3, None),
    ]
    assert "1 row left out" in said


def test_what_has_not_come_by_the_plans_date_is_left_out():
    rows, said = received(HEADER + "S1,P1,2026-12-01,,5,\nS1,P1,2026-12-01,2027-01-05,6,\nS1,P1,,2027-01-04,7,")
    assert rows["quantity"].to_list() == [7]
    assert "they have not come" in said
    assert "received after the plan's date" in said


def test_an_order_that_was_written_after_the_goods_came_has_no_order_date():
    rows, _ = received(HEADER + "S1,P1,2026-12-09,2026-12-08,5,")
    assert rows["order_date"].to_list() == [None]


def test_a_row_that_is_marked_as_a_return_counts_below_zero():
    rows, _ = received(
        "supplier,product,received_date,quantity,Document Type\nS1,P1,2026-12-01,5,Receipt\nS1,P1,2026-12-02,2,Return"
    )
    assert rows["quantity"].to_list() == [5, -2]


@pytest.mark.parametrize(
    ("row", "words"),
    [("S1,P1,,2026-12-01,5,6", "more than the quantity"), ("S1,P1,,soon,5,", "soon"), (",P1,,2026-12-01,5,", "blank")],
)
def test_a_faulty_receipt_is_refused_with_its_line(row, words):
    with pytest.raises(InputError, match=words) as refused:
        received(HEADER + row)
    assert (refused.value.faults[0].file, refused.value.faults[0].line) == ("receipts.csv", 2)


def test_a_query_can_give_the_receipts(tmp_path):
    query = "select 'S1' as supplier, item as product, day as received_date, units as quantity from dock"
    path = folder(tmp_path, dock="item,day,units\nP1,2026-12-01,5", settings=f'[sql]\nreceipts = "{query}"')
    assert read_input(read_folder(path, Findings()), TODAY).tables[RECEIPTS]["quantity"].to_list() == [5]


def test_receipts_that_no_setting_names_are_pointed_out(tmp_path):
    findings = Findings()
    read_folder(folder(tmp_path, receipts=HEADER), findings)
    assert 'add receipts = "receipts.csv"' in findings.notices[0].message


def written_settings(tmp_path):
    return tomllib.loads((tmp_path / "in" / "settings.toml").read_text(encoding="utf-8"))


def test_init_finds_the_receipts_beside_the_open_orders(tmp_path):
    _, problem, doubts = surveyed(
        tmp_path,
        GRN="Vendor,Item,PO Date,Date,Qty,Rejected Qty\nS1,P1,2026-11-02,2026-11-02,50,0",
        open_po="Vendor,Item,Due Date,Qty\nS1,P1,2027-01-11,30",
    )
    settings = written_settings(tmp_path)
    assert settings["receipts"] == "GRN.csv"
    assert settings["columns"]["receipts"]["Rejected Qty"] == "rejected"
    assert (problem.products.receipts.sum(), doubts) == (30, [])


def test_expected_receipts_are_open_orders(tmp_path):
    _, problem, _ = surveyed(
        tmp_path, expected_receipts="Vendor,Item,Date,Due Date,Qty\nS1,P1,2027-01-11,2027-01-11,30"
    )
    assert "receipts" not in written_settings(tmp_path)
    assert problem.products.receipts.sum() == 30


def test_order_lines_with_the_day_they_came_are_open_orders_and_receipts(tmp_path):
    lines = (
        "Vendor,Item,Order Date,Due Date,Received Date,Ordered Qty,Received Qty\n"
        "S1,P1,2026-11-02,2026-11-02,2026-11-02,50,50\nS1,P1,2026-12-28,2027-01-11,,30,0"
    )
    _, problem, _ = surveyed(tmp_path, lines=lines)
    assert written_settings(tmp_path)["receipts"] == "lines.csv"
    assert problem.products.receipts.sum() == 30

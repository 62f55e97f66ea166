"""A refusal's first suggested line of settings.toml, followed to the letter, leads to the right plan."""

import re

import pytest

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from tests.support import folder, read

OFFERS, ORDERS = "supplier,product,unit_price", "supplier,product,due,quantity"
DEMAND = "product,period,value\nP1,2027-W01,10\nP1,2027-W02,10"
LINE = re.compile(r'((?:"[^"]+"|\w+) = (?:\[.*?\]|"[^"]*"|\S+)) (?:under \[([\w.]+)\]|at the top) in settings\.toml')
FIGURES = {
    "price": lambda problem: problem.offers.unit_price[:, 0].tolist(),
    "lead": lambda problem: problem.offers.lead_time[:, 0].tolist(),
    "break": lambda problem: problem.breaks.unit_price[:, 0, 0].tolist(),
    "valid": lambda problem: problem.offers.valid[0].tolist(),
    "receipts": lambda problem: problem.products.receipts[0].tolist(),
    "opening": lambda problem: problem.opening.tolist(),
    "demand": lambda problem: problem.demand[0].tolist(),
}


def followed(path):
    sections = {"": []}
    for _ in range(4):
        text = "\n".join(line for name, lines in sections.items() for line in [f"[{name}]" * bool(name), *lines])
        (path / "settings.toml").write_text(text, encoding="utf-8")
        findings = Findings()
        try:
            problem = read_input(read_folder(path, findings), {"as_of": "2027-01-04"}, findings).problem
        except InputError as error:
            line, section = LINE.search(error.faults[0].fix).groups("")
            sections.setdefault(section, []).append(line)
        else:
            assert text.strip(), "it was never refused"
            return problem
    raise AssertionError(f"still refused with {text}")


@pytest.mark.parametrize(
    ("tables", "figure", "expected"),
    [
        ({"open_orders": ORDERS + ",Received Qty\nS1,P1,1,100,60"}, "receipts", [40, 0]),
        ({"open_orders": ORDERS + ",Gelieferte Menge\nS1,P1,1,100,60"}, "receipts", [40, 0]),
        ({"open_orders": ORDERS + ",Open Qty\nS1,P1,1,100,30"}, "receipts", [30, 0]),
        ({"open_orders": ORDERS + ",Qty per UoM\nS1,P1,1,5,12"}, "receipts", [60, 0]),
        ({"open_orders": ORDERS + "\nS1,P1,1,5\nS1,Paper,1,7"}, "receipts", [5, 0]),
        ({"open_orders": ORDERS + ",GRN Qty\nS1,P1,1,100,90"}, "receipts", [10, 0]),
        ({"offers": OFFERS + ",Disc. %\nS1,P1,10,0.5"}, "price", [9.95]),
        ({"offers": OFFERS + ",Rabatt\nS1,P1,10,20"}, "price", [8]),
        ({"offers": OFFERS + ",Price Unit\nS1,P1,200,100"}, "price", [2]),
        ({"offers": OFFERS + ",UOM\nS1,P1,24,Box of 12\nS2,P1,3,PC"}, "price", [2, 3]),
        (
            {"offers": OFFERS + ",Curr.\nS1,P1,2,EUR\nS2,P1,4,USD", "exchange_rates": "currency,rate\nUSD,0.75"},
            "price",
            [2, 3],
        ),
        ({"offers": OFFERS + ",Delivery Lead Time\nS1,P1,2,14"}, "lead", [2]),
        ({"offers": OFFERS + ",Lead time in days\nS1,P1,2,14"}, "lead", [2]),
        ({"suppliers": "supplier,Lieferzeit\nS1,5"}, "lead", [1]),
        ({"offers": OFFERS + ",Min. Qty.\nS1,P1,2,1\nS1,P1,1.5,100"}, "break", [1.5]),
        ({"offers": OFFERS + ",Ending Date\nS1,P1,2,2027-01-08"}, "valid", [True, False]),
        ({"offers": OFFERS + ",valid_from\nS1,P1,2,2025-01-01\nS1,P1,3,2026-01-01"}, "price", [3]),
        ({"offers": OFFERS + ",lead_time\nS1,P1,3,0\nS1,P1,2,1"}, "price", [3, 2]),
        ({"offers": OFFERS + ",Blocked\nS1,P1,2,Yes\nS2,P1,3,No"}, "price", [3]),
        ({"stock": "product,on_hand,Damaged Qty\nP1,10,4"}, "opening", [6]),
        ({"stock": "product,on_hand,Stock Status\nP1,10,Available\nP1,5,Quarantine"}, "opening", [10]),
        ({"stock": "product,on_hand,Plant\nP1,10,1000\nP1,5,2000"}, "opening", [10]),
        ({"stock": "product,Qty on hand\nP1,10"}, "opening", [10]),
        ({"Inventory export": "product,on_hand\nP1,10"}, "opening", [10]),
        ({"stock_2027-01-04": "product,on_hand\nP1,10"}, "opening", [10]),
        ({"demand_v2": DEMAND.replace(",10", ",12")}, "demand", [12, 12]),
        ({"demand": "product,period,value,Type\nP1,1,10,Forecast\nP1,1,4,Sales order"}, "demand", [10]),
    ],
)
def test_following_the_fix(tables, figure, expected, tmp_path):
    path = folder(tmp_path, **{"suppliers": None, "demand": DEMAND} | tables)
    assert FIGURES[figure](followed(path)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("tables", "figure", "expected"),
    [
        ({"open_orders": ORDERS + ",State\nS1,P1,1,5,Open\nS1,P1,1,7,Cancelled\nS1,P1,2,9,Closed"}, "receipts", [5, 0]),
        ({"open_orders": ORDERS + ",Deletion Indicator\nS1,P1,1,5,\nS1,P1,1,7,L"}, "receipts", [5, 0]),
        ({"open_orders": ORDERS + ",Received on\nS1,P1,1,7,2026-12-29\nS1,P1,1,5,"}, "receipts", [5, 0]),
        ({"open_orders": ORDERS + ",Document Type\nS1,P1,1,5,Order\nS1,P1,1,7,Blanket Order"}, "receipts", [5, 0]),
        ({"open_orders": ORDERS + ",Status\nS1,P1,1,7,Closed"}, "receipts", [0, 0]),
        ({"stock": "product,on_hand,Location\nP1,5,Block A\nP1,7,Quarantine\nP1,-12,Partners/Vendors"}, "opening", [5]),
    ],
)
def test_rows_that_surely_do_not_count_need_no_fix(tables, figure, expected):
    given = read({"as_of": "2027-01-04"}, **{"demand": DEMAND} | tables)
    assert FIGURES[figure](given.problem) == expected
    assert any("left out: by" in notice.message for notice in given.findings.notices)


def test_the_line_that_ignores_a_column_on_purpose(tmp_path):
    orders = ORDERS + ",Received Qty\nS1,P1,1,100,60"
    with pytest.raises(InputError) as raised:
        read_input(read_folder(folder(tmp_path, open_orders=orders), Findings()), {})
    line, section = re.search(r"on purpose, add (.*) under (\[.*\])", raised.value.faults[0].fix).groups()
    path = folder(tmp_path, open_orders=orders, settings=f"{section}\n{line}")
    assert read_input(read_folder(path, Findings()), {}).problem.products.receipts[0, 0] == 100


@pytest.mark.parametrize(
    "tables",
    [
        {"open_orders": ORDERS + ",% Delivered\nS1,P1,1,1000,99"},
        {"products": "product,holding_cost,Safety stock (days)\nP1,1,14"},
        {"products": "product,unit\nP1,kg", "offers": OFFERS + ",purchase_unit\nS1,P1,900,ton"},
    ],
)
def test_no_line_is_offered_that_would_misread(tables, tmp_path):
    with pytest.raises(InputError) as raised:
        read_input(read_folder(folder(tmp_path, **tables), Findings()), {})
    assert [line for line, _ in LINE.findall(raised.value.faults[0].fix) if "NUMBER" not in line] == []


def test_rows_that_are_kept_by_naming_the_others_are_still_looked_at(tmp_path):
    tables = {"settings": '[keep.open_orders]\nStatus = ["!Closed"]'}
    orders = ORDERS + ",Status\nS1,P1,1,7,Closed\nS1,P1,1,5,Sent"
    given = read_input(read_folder(folder(tmp_path, open_orders=orders, **tables), Findings()), {})
    assert given.problem.products.receipts[0, 0] == 5
    assert read(open_orders=orders + "\nS1,P1,1,9,Cancelled", **tables).problem.products.receipts[0, 0] == 5

"""The same input, saved in the ways that people save it, is the same problem."""

import csv
import io
import re
import zipfile
from dataclasses import fields
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.ingest import read_input
from dssp.ingest.folder import read_folder
from dssp.sources.source import Source
from tests.support import files, folder, read

FLAGS = {"as_of": "2026-12-21"}
CLEAN = {
    "suppliers": [
        ["supplier", "order_cost", "truck_capacity", "contracted"],
        ["Müller, Söhne", 1250.5, 24, "yes"],
        ["007", 30, 8.5, "no"],
    ],
    "products": [["product", "holding_cost", "service_level"], ["NA", 0.25, 0.95], ["1E3", 1.5, 1]],
    "offers": [
        ["supplier", "product", "unit_price", "valid_to"],
        ["Müller, Söhne", "NA", 10.25, date(2026, 12, 29)],
        ["007", "1E3", 3.5, None],
    ],
    "demand": [
        ["product", "period", "value"],
        *([p, date(2026, 12, 21) + timedelta(weeks=t), 1000.5 + t] for p in ("NA", "1E3") for t in range(3)),
    ],
    "beliefs": [["parameter", "supplier", "low", "likely", "high"], ["truck_cost", "007", 1.5, 2, 4]],
    "stock": [["product", "on_hand"], ["NA", 12.5], ["1E3", 0]],
    "open_orders": [["product", "due", "quantity"], ["NA", date(2026, 12, 30), 7.5]],
    "firm_orders": [["supplier", "product", "period", "quantity"], ["007", "1E3", date(2026, 12, 28), 5]],
    "price_breaks": [["supplier", "product", "min_quantity", "unit_price"], ["007", "1E3", 100, 3.25]],
    "budgets": [["period", "budget"], [date(2026, 12, 21), 50000.5]],
}


def text(rows, separator=",", end="\n", number=str, day=str, heading=str, quoting=csv.QUOTE_MINIMAL):
    def cell(value):
        return number(value) if isinstance(value, int | float) else day(value) if isinstance(value, date) else value

    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows([map(heading, rows[0]), *(map(cell, row) for row in rows[1:])])
    return out.getvalue()


def xlsx(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def contents(problem):
    arrays = [
        getattr(terms, f.name)
        for terms in (problem.suppliers, problem.products, problem.offers, problem.breaks)
        for f in fields(terms)
    ]
    return (
        problem.offer_codes,
        problem.start,
        [np.nan_to_num(1.0 * a).tolist() for a in (*arrays, problem.demand, problem.opening, problem.budget)],
    )


@pytest.fixture(scope="module")
def clean():
    problem = read(FLAGS, **{name: text(rows) for name, rows in CLEAN.items()}).problem
    assert problem.offer_codes == [("007", "1E3"), ("Müller, Söhne", "NA")]
    assert problem.demand[0].tolist() == [1000.5, 1001.5, 1002.5]
    assert problem.offers.valid.tolist() == [[True, True, True], [True, True, False]]
    return contents(problem)


FORMS = {
    "UTF-8 with a mark": lambda rows: text(rows, end="\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "German Excel": lambda rows: text(rows, ";", "\r\n", german, lambda day: f"{day:%d.%m.%Y}").encode("cp1252"),
    "bars and old Mac line ends": lambda rows: text(rows, "|", "\r"),
    "a sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "all quoted, with thousands": lambda rows: text(rows, number=lambda n: f"{n:,.2f}", quoting=csv.QUOTE_ALL),
    "titles and empty cells": lambda rows: (
        "Export, Monday\n\n" + "".join(f",{line},,\n,,\n" for line in text(rows).splitlines())
    ),
    "headings in capitals": lambda rows: text(rows, heading=lambda name: f" {name.upper().replace('_', ' ')} "),
    "US dates": lambda rows: text(rows, day=lambda day: f"{day:%m/%d/%Y} 00:00"),
    "dates in words": lambda rows: text(rows, day=lambda day: f"{day:%d-%b-%y}"),
    "an unknown column": lambda rows: text(
        [[*row, "line one\nline two" if at else "remark"] for at, row in enumerate(rows)]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_file_in_a_form(form, clean):
    assert contents(read(FLAGS, **{name: FORMS[form](rows) for name, rows in CLEAN.items()}).problem) == clean


def test_workbooks_in_place_of_files_or_one_for_all(clean, tmp_path):
    each = [Source(f"{name.title()}.XLSX", xlsx(Sheet1=rows)) for name, rows in CLEAN.items()]
    assert contents(read_input(each, FLAGS).problem) == clean
    (tmp_path / "week.xlsx").write_bytes(xlsx(**{name.replace("_", " "): rows for name, rows in CLEAN.items()}))
    (tmp_path / "~$week.xlsx").write_bytes(b"lock")
    assert contents(read_input(read_folder(tmp_path, Findings()), FLAGS).problem) == clean


@pytest.mark.parametrize(
    "demand",
    [
        "product,2026-W52,2026-W53,2027-W01\nP1,10,20,30",
        "product,1,2,3\nP1,10,20,30",
        "product,period,value\nP1,2026-12-21,4\nP1,2026-12-27,6\nP1,2027-01-03,20\nP1,W01 2027,30",
        "product,period,value\n p1 ,1,10\nP1,2,20\n\uff301,3,30",
    ],
)
def test_other_layouts_of_demand(demand):
    assert read(FLAGS, demand=demand).problem.demand.tolist() == [[10, 20, 30]]


def test_signs_and_an_erps_own_names():
    given_ = read(
        offers="Vendor No.;Item;Net price;Scrap\nS1;P1;1.250,50 €;2,5 %",
        settings='[columns.offers]\n"Vendor No." = "supplier"\nItem = "product"\n"Net price" = "unit_price"\n'
        'Scrap = "defect_rate"',
    )
    assert (given_.problem.offers.unit_price[0, 0], given_.problem.offers.defect_rate[0, 0]) == (1250.5, 0.025)
    assert given_.findings.guesses["offers.csv"] == {
        "encoding": "utf-8",
        "separator": "semicolon",
        "header line": "1",
        "decimal": "comma",
        "currency": "€",
    }


@pytest.mark.parametrize(
    ("cell", "settings", "rate"),
    [("2.5", "", 0.025), ("0.5%", "", 0.005), ("0.5", "percent", 0.005), ("0.5", "fraction", 0.5)],
)
def test_a_percent_sign_in_a_heading(cell, settings, rate):
    offers = f"supplier,product,Unit price (EUR),Defect rate (%)\nS1,P1,10,{cell}"
    problem = read(offers=offers, settings=settings and f'percent_columns = "{settings}"').problem
    assert problem.offers.defect_rate[0, 0] == rate


def test_a_workbooks_number_formats_count_as_signs():
    def offers(*formats):
        rows = [["supplier", "product", "period", "unit_price", "late %"], ["S1", "P1", None, 9.5, 0.005]]
        book, out = openpyxl.load_workbook(io.BytesIO(xlsx(Sheet1=[*rows, ["S1", "P1", 2, 11]]))), io.BytesIO()
        for cell, shown_as in zip(("D2", "D3", "E2"), formats, strict=True):
            book.active[cell].number_format = shown_as
        book.save(out)
        mapped = '[columns.offers]\n"late %" = "late_rate"'
        return read(offers=None, settings=mapped, **{"offers.xlsx": out.getvalue()}).problem.offers

    same = offers('"€"#,##0.00', "#,##0.00 [$€-407]", "0.0%")
    assert (same.unit_price[0].tolist(), same.late_rate[0, 0]) == ([9.5, 11, 9.5], 0.005)
    with pytest.raises(InputError, match="another currency"):
        offers('"£"#,##0.00', '"$"#,##0.00', "0.0%")


def test_a_workbook_that_is_named_for_one_table_may_hold_the_others(clean):
    assert contents(read_input([Source("demand plan.xlsx", xlsx(**CLEAN))], FLAGS).problem) == clean


def test_a_blank_cell_across_the_top_leaves_room_for_a_belief():
    tables = {"demand": "product,1,2,3\nP1,5,,\nP2,,1,", "demand2": "product,period,low,likely,high\nP1,2,0,4,8"}
    assert read(products="product\nP1\nP2", **tables).problem.demand.tolist() == [[5, 4, 0], [0, 1, 0]]


def test_a_setting_decides_what_a_file_leaves_open():
    tables = {"offers": "supplier;product;unit_price;valid_from\nS1;P1;1,250;03/01/2027"}
    with pytest.raises(InputError) as raised:
        read(FLAGS, **tables)
    assert [("decimal =" in f.fix, "date_order =" in f.fix) for f in raised.value.faults] == [
        (True, False),
        (False, True),
    ]
    offers = read(FLAGS, **tables, settings='decimal = ","\ndate_order = "dmy"').problem.offers
    assert (offers.unit_price[0, 0], offers.valid[0].tolist()) == (1.25, [False, False, True])


def test_nothing_is_ignored_or_matched_in_silence(tmp_path):
    path = folder(
        tmp_path, products="product,colour\nP1,red", offers="supplier,product,unit_price\ns1,P1,10", notes="a,b"
    )
    findings = Findings()
    read_input(read_folder(path, findings), {}, findings)
    said = " ".join(notice.message for notice in findings.notices)
    assert all(words in said for words in ("notes.csv: ignored", "'colour' is ignored", "'s1' is taken as 'S1'"))


def test_a_workbook_that_unpacks_to_too_much_is_refused():
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sheet.xml", "w") as member,
    ):
        for _ in range(301):
            member.write(bytes(2**20))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(demand=None, **{"demand.xlsx": packed.getvalue()})


PIECES = [
    b",",
    b";",
    b"\n",
    b"\r",
    b'"',
    b"\0",
    b"\xff\xfe",
    b"\xc3",
    b"-",
    b"1e999",
    b"%",
    b"sep=",
    b"2027-W54",
    b"P1",
    b"period",
    b"9" * 30,
    b"PK\x03\x04",
]


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(sorted(CLEAN)),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES) | st.binary(max_size=4)),
        min_size=1,
        max_size=3,
    ),
)
def test_any_bytes_give_a_problem_or_a_clear_rejection(name, edits):
    data = text(CLEAN[name]).encode()
    for place, length, piece in edits:
        at = int(place * len(data))
        data = data[:at] + piece + data[at + length :]
    needed = {each: text(CLEAN[each]) for each in ("suppliers", "products", "offers", "demand")}
    try:
        problem = read(FLAGS, **needed | {name: data}).problem
    except InputError as error:
        assert all(
            fault.file in files(**needed | {name: data}) and fault.cause and re.search(r"\w.*\.$", fault.fix)
            for fault in error.faults
        )
    else:
        assert np.isfinite(problem.demand).all()

"""Queries over the folder's own files."""

import json

import pytest

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from tests.ingest.test_saved_forms import xlsx
from tests.support import folder

HEADS = "Purchase orders\nNo;Due;State\nP1;2;open\nP2;3;void"
JOIN = """select Item as product, Due as due, 10 * Boxes::int / 4 as quantity
    from heads join "lines_*" using ("No") where State = 'open'"""


def given(path, sql, more="", table="open_orders", **files):
    findings = Findings()
    folder(path, settings=f"{more}\n[sql]\n{table} = {json.dumps(sql)}", **files)
    return read_input(read_folder(path, findings), {}, findings)


def test_two_exports_are_joined_and_of_dated_ones_the_newest_counts(tmp_path):
    lines = {"lines_2027-01-04": "No,Item,Boxes\nP1,P1,9", "lines_2027-01-11": "No,Item,Boxes\nP1,P1,1\nP2,P1,6"}
    read = given(tmp_path, JOIN, heads=HEADS, **lines)
    assert read.problem.products.receipts.tolist() == [[0, 2.5, 0]]
    assert {notice.kind for notice in read.findings.notices} == {"input"}


def test_a_query_may_replace_the_file_that_it_reads(tmp_path):
    sql = "select product, max(on_hand::int) as on_hand from stock group by all"
    assert given(tmp_path, sql, table="stock", stock="product,on_hand\nP1,4\nP1,7").problem.opening.tolist() == [7]


def test_a_sheet_is_a_table_and_its_numbers_can_be_cast(tmp_path):
    book = xlsx(Notes=[["x"]], Bins=[["Item", "Kilos"], ["P1", 1.25]])
    sql = 'select Item as product, 2 * Kilos::double as on_hand from "dump#Bins"'
    assert given(tmp_path, sql, table="stock", **{"dump.xlsx": book}).problem.opening.tolist() == [2.5]


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("select * from head", "reads 'head', but no such file is there. The nearest is 'heads'"),
        ("select Duo from heads", 'failed: Binder Error: Referenced column "Duo" not found'),
        ("select State::int from heads", "failed: Conversion Error"),
        ("select * from read_csv('heads.csv')", "failed: Permission Error"),
        ("copy heads to 'out.csv'", "is not a single SELECT"),
        ("select count(*) from range(1000000000000) where range % 7 = 3", "took over 0.3 s"),
    ],
)
def test_a_fault_names_the_table_and_the_cause(sql, words, tmp_path):
    with pytest.raises(InputError) as raised:
        given(tmp_path, sql, "query_seconds = 0.3", heads=HEADS)
    (fault,) = raised.value.faults
    assert f"settings.toml: the query of open_orders under [sql] {words}" in str(fault)

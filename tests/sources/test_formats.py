"""Packed, typed, misnamed and large files."""

import gzip
import io
from datetime import datetime
from decimal import Decimal

import polars as pl
import pytest

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from dssp.sources.files import encodings, text_file
from dssp.sources.source import Source
from tests.support import cli, folder, run

WEB_PAGE = "<html><table><tr><th>product<th>note<th>on_hand</tr><tr><td colspan=2>P1</td><td>&nbsp;7 </td></table>"
EXCEL_XML = """<?xml version="1.0"?><Workbook><Worksheet><Table>
<Row><Cell><Data ss:Type="String">product</Data></Cell>
<Cell ss:Index="3"><Data ss:Type="String">on_hand</Data></Cell></Row>
<Row><Cell><Data ss:Type="String">P1</Data></Cell><Cell/><Cell><Data ss:Type="Number">7.000</Data></Cell></Row>
</Table></Worksheet></Workbook>"""


def problem_in(path):
    findings = Findings()
    return read_input(read_folder(path, findings), {"as_of": "2027-01-04"}, findings).problem


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("stock.csv.gz", gzip.compress(b"product,on_hand\nP1,7", mtime=0)),
        ("stock.xls", "product\ton_hand\nP1\t7".encode("utf-16")),
        ("stock.xls", WEB_PAGE),
        ("stock.xls", EXCEL_XML),
        ("stock.csv", f"product,picture,on_hand\nP1,{'A' * 200_000},7"),
    ],
    ids=["gz", "text named xls", "web page named xls", "xml named xls", "a picture in a cell"],
)
def test_a_file_is_read_by_what_it_holds(name, data, tmp_path):
    assert problem_in(folder(tmp_path, **{name: data})).opening.tolist() == [7]


def test_parquet_keeps_its_types(tmp_path):
    columns = {"product": ["P1"], "period": [datetime(2027, 1, 12, 9)], "value": [Decimal("1.125")], "tags": [["a"]]}
    data = io.BytesIO()
    pl.DataFrame(columns).write_parquet(data)
    path = folder(tmp_path, demand=None, settings='decimal = ","', **{"demand.parquet": data.getvalue()})
    assert problem_in(path).demand.tolist() == [[0, 1.125]]


@pytest.mark.parametrize(
    ("name", "data"), [("stock.csv.gz", gzip.compress(b"product\n" * 99, mtime=0)[:30]), ("stock.parquet", b"PAR1")]
)
def test_an_unfinished_file_is_refused(name, data, tmp_path):
    with pytest.raises(InputError, match=rf"{name}: is (a damaged|not a Parquet)"):
        problem_in(folder(tmp_path, **{name: data}))


def test_a_packed_file_comes_back_packed(tmp_path):
    run(folder(tmp_path / "in", **{"stock.csv.gz": gzip.compress(b"product,on_hand\nP1,7")}), tmp_path / "store")
    cli("inputs", "--store", tmp_path / "store", "--out", tmp_path / "back")
    assert gzip.decompress((tmp_path / "back" / "stock.csv.gz").read_bytes()) == b"product,on_hand\nP1,7"


@pytest.mark.parametrize(
    "odd_row",
    [
        "a,b,c",
        '"two\nlines",b,c',
        'a,28" tube,c',
        'a, "b,b" ,c',
        "",
        "a",
        "a,b,c,d",
        " , ,",
        '"",b,"say ""c"""',
        "ä,€,c",
    ],
)
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_large_file_gives_the_cells_and_line_numbers_of_a_small_one(odd_row, encoding, line_end, monkeypatch):
    rows = ["x,y,z", *(odd_row if number % 40 == 39 else f"{number},b,c" for number in range(300))]
    source = Source("sales.csv", line_end.join(rows).encode(encoding))

    def cells():
        file = text_file.read_text(source, None, len, Findings())
        rows = text_file.read_columns(source, file).drop("width").rows()
        return file.dialect is not None, [(*row, None)[:5] for row in rows]

    _, expected = cells()
    monkeypatch.setattr(text_file, "LARGE_FILE_BYTES", 100)
    monkeypatch.setattr(encodings, "_PIECE_BYTES", 334)
    assert cells() == (True, expected)

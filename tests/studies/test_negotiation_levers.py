import polars as pl

from dssp.report.negotiation_levers import by_supplier
from dssp.report.studies import Comparison
from tests.support import cli, folder


def test_the_terms_study_ranks_what_each_supplier_could_ease(tmp_path):
    """Alder's minimum of 100 forces 70 spare units; halved, it saves 50 at 2 and their holding for three weeks."""
    path = folder(
        tmp_path / "in",
        suppliers="supplier,min_order_value\n<Alder>,\nBirch,10",
        products="product,holding_cost\nP1,0.1\nP2,0.1",
        offers="supplier,product,unit_price,min_order_qty\n<Alder>,P1,2,100\nBirch,P2,5,",
        demand="product,1,2,3\nP1,10,10,10\nP2,4,4,4",
    )
    flags = ["--store", tmp_path / "store", "--direct", "--gap", 0, "--out", tmp_path / "asks.html"]
    said = " ".join(cli("scenarios", path, "--study", "terms", *flags).stdout.split())
    assert said.index("halve the minimum quantities 115.00") < said.index(
        "halve the minimum order value 0.00 no saving found"
    )
    page = (tmp_path / "asks.html").read_text(encoding="utf-8")
    assert "&lt;Alder&gt;" in page and "115.00" in page


def test_a_saving_within_the_gaps_is_unproven():
    rows = {
        "scenario": ["base", "A: B: split the packs"],
        "cost_change": [0, -3.0],
        "proven": [None, False],
        "shortfall": 0.0,
    }
    (supplier,) = by_supplier(Comparison(pl.DataFrame(rows, strict=False), pl.DataFrame()))
    assert (supplier.title, supplier.rows) == ("A: B", [["split the packs", "3.00", "unproven"]])

import sys
from pathlib import Path

import pytest

from dssp.base.errors import InputChangedError, InputError
from dssp.base.findings import Findings
from dssp.ingest import read_input
from dssp.ingest.folder import read_folder
from tests.support import command, folder, read

DEMAND, OFFERS = "product,period,value\n", "supplier,product,unit_price"


def faults(**tables):
    with pytest.raises(InputError) as raised:
        read({"as_of": "2027-01-04"}, **tables)
    return raised.value.faults


@pytest.mark.parametrize(
    ("name", "table", "line", "words"),
    [
        ("demand", DEMAND + "P1,1,ten", 2, "column value: 'ten' is not a number"),
        ("demand", DEMAND + "P1,1,-1", 2, "is below 0"),
        ("demand", DEMAND + "P1,1,NaN", 2, "is not a finite number"),
        ("demand", DEMAND + "P1,1,1e12", 2, "is above the limit"),
        ("demand", DEMAND + "P1,1.5,1", 2, "column period"),
        ("demand", DEMAND + "P1,521,1", 2, "past the limit of 520 periods"),
        ("demand", DEMAND + "P1,2027-W53,1", 2, "is not a date or week that exists"),
        ("demand", DEMAND + "P1,1,1\nP1,1,2", 3, "same product and period as demand.csv line 2"),
        ("demand", DEMAND + "P1,1,1\nP2,1,2", 3, "The nearest is 'P1'"),
        ("demand", DEMAND + "P1,1,1\nP1,2,1,200", 3, "beyond the header's 3 columns"),
        ("demand", DEMAND + 'P1,1,1\n"P1,2,1', 3, "never closed"),
        ("demand", "product,period,low,likely,high\nP1,1,5,4,6", 2, "is below low"),
        ("demand", "product,period,low,likely,high\nP1,1,5,,6", 2, "one whole belief"),
        ("demand", "product,period,value,membership\nP1,1,5,0.5\nP1,1,6,0.9", 2, "no value has membership 1"),
        ("demand", DEMAND + "P1,2026-W01,1", None, "no demand in or after the week of 2027-01-04"),
        ("demand", None, None, "is missing"),
        ("offers", OFFERS + ",late_rate,defect_rate\nS1,P1,1,0.5,0.5", 2, "late_rate + defect_rate below 1"),
        ("offers", OFFERS + ",defect_rate\nS1,P1,1,4", 2, "0.04 or 4%"),
        ("offers", OFFERS + ",lead_time\nS1,P1,1,1.7", 2, "is not a whole number"),
        ("offers", OFFERS + ",capacty\nS1,P1,1,4", 1, "close to capacity"),
        ("offers", OFFERS + "\nS1,P1,", 2, "is blank"),
        ("offers", OFFERS + ",period\nS1,P1,$1,\nS1,P1,€2,2", 3, "another currency"),
        ("offers", "supplier,product\nS1,P1", 1, "column unit_price: is missing"),
        ("beliefs", "parameter,value\nunit_prise,3", 2, "The nearest is 'unit_price'"),
        ("beliefs", "parameter,value\ndefect_rate,3", 2, "is above 1"),
        ("open_orders", "product,due,quantity\nP9,1,3", 2, "is not in products.csv"),
        ("settings", "site = 'a'\ntime_limt = 3", 2, "The nearest is 'time_limit'"),
        ("offers", OFFERS + ",Defect rate (%)\nS1,P1,1,0.5", 2, "percent_columns"),
        ("offers", OFFERS + ",currency,period\nS1,P1,1,GBP,\nS1,P1,2,USD,2", 3, "another currency than GBP"),
        ("offers", OFFERS + "\nS1,P1,Rp 15.000", 2, "decimal mark or a thousands separator"),
        ("suppliers", "supplier,order cost ($),truck cost (EUR)\nS1,1,1", 1, "another currency than $"),
        ("stock", "product,quantity,backlog\nP1,5,0", 1, "close to on_hand"),
        ("price_breaks", "supplier,product,min_quantity,unit_price,valid_to\nS1,P1,5,9,2020-01-01", 1, "cannot limit"),
        ("beliefs", "parameter,value\nunit_price,5%", 2, "has a sign that this parameter cannot have"),
        ("demand", "product,1,Week 2\nP1,1,2", 1, "column Week 2"),
        ("beliefs", "parameter,period,value,membership\ncapacity,2027-01-04,5,1\ncapacity,2027-01-05,6,1", 3, "second"),
        ("demand", DEMAND + "P1,01/2027,1", 2, "could be a week or a month"),
        ("budgets", "period,budget\n2027-01,5", 2, "only demand and sales can be given by the month"),
        ("offers", OFFERS + "\nS1,P1,1\nS1,P1,2", 3, "has another price from S1 on line 2"),
        ("firm_orders", "supplier,product,offer,period,quantity\nS1,P1,reel,1,5", 2, "names none of the offers"),
        ("settings", "gap = 2", 1, "less than 1"),
    ],
)
def test_a_fault_names_its_file_line_cause_and_fix(name, table, line, words):
    (fault,) = faults(**{name: table})
    assert (Path(fault.file).stem, fault.line) == (name, line)
    assert words in str(fault)


@pytest.mark.parametrize(
    ("tables", "value"),
    [
        ({"settings": 'date_order = "dmy"', "demand": DEMAND + "P1,04/01/2027,1\nP1,02/13/2027,1"}, "04/01/2027"),
        ({"settings": 'decimal = ","', "offers": "supplier;product;unit_price;capacity\nS1;P1;10.5;1.000"}, "1.000"),
        ({"offers": OFFERS + '\nS1,P1,"10,5"', "demand": DEMAND + "P1,1,1.250"}, "1.250"),
    ],
)
def test_a_cell_is_refused_where_the_evidence_about_it_conflicts(tables, value):
    assert [fault.value for fault in faults(**tables)] == [value]


@pytest.mark.parametrize(
    ("name", "table"), [("stock_2027-01-04", "product,on_hand\nP1,5"), ("demand - Copy", DEMAND + "P1,2027-W01,1")]
)
def test_a_stray_export_is_neither_dropped_nor_added(name, table, tmp_path):
    findings = Findings()
    read_folder(folder(tmp_path, **{name: table}), findings)
    assert [fault.file for fault in findings.faults] == [f"{name}.csv"]


def test_all_faults_come_at_once():
    found = faults(suppliers="supplier,order_cost\nS1,-1", offers=OFFERS + "\nS2,P1,x", demand=DEMAND + "P1,0,1\nP1,1,")
    assert [(f.file, f.line, f.column) for f in found] == [
        ("demand.csv", 2, "period"),
        ("demand.csv", 3, "value"),
        ("offers.csv", 2, "unit_price"),
        ("offers.csv", 2, "supplier"),
        ("suppliers.csv", 2, "order_cost"),
    ]


def test_a_code_that_could_be_either_of_two_is_refused():
    (fault,) = faults(products="product\nP1\nab\nAB", demand=DEMAND + "Ab,1,1")
    assert "could be 'AB' or 'ab'" in fault.fix


def test_a_near_miss_of_a_file_name_is_an_error(tmp_path):
    findings = Findings()
    with pytest.raises(InputError, match=r"stok\.csv.*close to stock"):
        read_input(read_folder(folder(tmp_path, stok="product,on_hand\nP1,5"), findings), {}, findings)


def test_a_file_that_changes_while_the_folder_is_read_is_noticed(tmp_path, monkeypatch):
    path, read_bytes = folder(tmp_path), Path.read_bytes

    def read_while_an_export_runs(file):
        if file.name == "suppliers.csv":
            (path / "demand.csv").write_text(DEMAND + "P1,1,5")
        return read_bytes(file)

    monkeypatch.setattr(Path, "read_bytes", read_while_an_export_runs)
    with pytest.raises(InputChangedError, match=r"demand\.csv changed"):
        read_folder(path, Findings())


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is a Linux resource limit")
def test_too_large_a_model_is_refused_under_a_memory_cap(tmp_path):
    import resource

    products = "product\n" + "\n".join(f"P{n}" for n in range(20_000))
    path = folder(tmp_path / "in", products=products, demand=DEMAND + "P1,520,1")
    done = command(
        "run",
        path,
        "--direct",
        "--store",
        tmp_path / "store",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
    )
    assert (done.returncode, "over the limit of 3,000,000" in done.stderr, "Traceback" in done.stderr) == (
        2,
        True,
        False,
    )

"""What exports mean: units, money, price lists, stock, open orders and demand."""

import io
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import dssp
from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from tests.ingest.test_saved_forms import xlsx
from tests.support import command, folder, lines, plan, read

MONDAY = {"as_of": "2027-01-04"}
WEEKS = "product,period,value\nP1,2027-W01,10\nP1,2027-W02,10\nP1,2027-W03,10"
OFFERS = "supplier,product,unit_price"


def problem(flags=MONDAY, **tables):
    return read(flags, **{"demand": WEEKS} | tables).problem


def warnings(flags=MONDAY, **tables):
    return (
        plan(flags, **{"demand": WEEKS} | tables)
        .exceptions.filter(pl.col("kind").is_in(["suspect", "question"]))["message"]
        .to_list()
    )


def test_an_offer_in_boxes_per_hundred_with_a_discount_in_dollars():
    tables = {
        "suppliers": "supplier,currency,order_cost\nS1,USD,10",
        "offers": OFFERS
        + ",purchase_unit,conversion,price_per,discount,min_order_qty,capacity\nS1,P1,3000,box,12,100,20%,3,50",
        "price_breaks": "supplier,product,min_quantity,unit_price\nS1,P1,10,1500",
        "exchange_rates": "currency,rate,period\nUSD,0.5,\nUSD,2,2027-W03",
        "settings": 'currency = "EUR"',
    }
    given = problem(**tables)
    assert given.offers.unit_price[0] == pytest.approx([1, 1, 4])
    assert given.suppliers.order_cost[0].tolist() == [5, 5, 20]
    assert [getattr(given.offers, name)[0, 0] for name in ("min_order_qty", "order_multiple", "capacity")] == [
        36,
        12,
        600,
    ]
    assert (given.breaks.min_quantity[0, 0, 0], given.breaks.unit_price[0, 0, 0]) == (120, pytest.approx(0.5))
    (line,) = plan(MONDAY, demand=WEEKS, **tables).orders.to_dicts()
    assert [line[name] for name in ("quantity", "purchase_quantity", "purchase_unit", "currency")] == [
        36,
        3,
        "box",
        "USD",
    ]
    assert (line["value"], line["purchase_price"], line["purchase_value"]) == pytest.approx((36, 24, 72))


def test_dated_rates_hold_until_the_next():
    rates = "currency,rate,per,period\nJPY,9,100,2026-01-01\nJPY,1,100,2026-12-01\nJPY,2,100,2027-01-11\nEUR,1,1,"
    assert problem(offers=OFFERS + ",currency\nS1,P1,500,JPY", exchange_rates=rates).offers.unit_price[0].tolist() == [
        5,
        10,
        10,
    ]


def test_goods_by_weight_are_ordered_in_fractions():
    offers = OFFERS + ",purchase_unit\nS1,P1,0.01,g"
    made = plan(products="product,unit\nP1,kg", offers=offers, demand="product,period,value\nP1,1,0.125")
    assert (lines(made), made.orders["purchase_quantity"][0]) == ({("S1", "P1", 1): 0.125}, 125)


def test_tiers_have_their_own_dates_and_inactive_rows_none():
    rows = "S1,P1,8,100,2027-01-11,\nS1,P1,10,5,,\nS1,P1,9,50,,\nS1,P1,1,60,,no"
    given = problem(offers=f"{OFFERS},min_order_qty,valid_from,active\n{rows}")
    assert (given.offers.unit_price[0].tolist(), given.offers.min_order_qty[0, 0]) == ([10, 10, 10], 5)
    assert given.breaks.min_quantity[:, 0].tolist() == [[50, 50, 50], [np.inf, 100, 100]]
    assert given.breaks.unit_price[:, 0, 1].tolist() == [9, 8]


@pytest.mark.parametrize(("days", "weeks"), [(0, [0, 0]), (3, [1, 1]), (4, [2, 1]), ("1W", [2, 1]), ("1W+4D", [3, 2])])
def test_a_friday_counts_its_days_from_friday(days, weeks):
    offers = problem(
        {"as_of": "2027-01-08"}, offers=f"{OFFERS},lead_time_days,valid_from\nS1,P1,1,{days},2027-01-07"
    ).offers
    assert (offers.lead_time[0, :2].tolist(), offers.valid[0, 0]) == (weeks, True)


def test_products_and_suppliers_hand_down_what_an_offer_leaves_blank():
    offers = problem(
        suppliers="supplier,lead_time\nS1,2\nS2,2",
        products="product,min_order_qty\nP1,30",
        offers=OFFERS + ",lead_time_days,conversion\nS1,P1,1,,12\nS2,P1,1,7,",
    ).offers
    assert (offers.lead_time[:, 0].tolist(), offers.min_order_qty[:, 0].tolist()) == ([2, 1], [36, 30])


def test_stock_adds_up_without_what_is_blocked():
    assert problem(stock="product,on_hand,blocked\nP1,10,3\nP1,-2,\nP1,50,yes\nP1,4,no").opening.tolist() == [9]


def test_open_orders_count_what_is_still_to_come_in_stock_units():
    orders = "product,due_date,quantity,received,purchase_unit\nP1,2027-01-05,5,3,box\nP1,2027-01-12,5,9,"
    orders += "\nP1,2027-01-19,2,,dozen"
    given = problem(
        products="product,unit\nP1,pcs", offers=OFFERS + ",purchase_unit,conversion\nS1,P1,1,Box,10", open_orders=orders
    )
    assert given.products.receipts.tolist() == [[20, 0, 24]]


def test_an_orders_later_lines_share_the_status_of_its_first():
    orders = (
        "order,supplier,Status,product,due,quantity\nA,S1,Open,P1,1,1\n,,,P1,2,2\nB,S1,Cancelled,P1,1,40\n,,,P1,3,80"
    )
    given = problem(open_orders=orders, settings='[keep.open_orders]\nStatus = ["Open"]')
    assert given.products.receipts.tolist() == [[1, 2, 0]]


@pytest.mark.parametrize(
    ("demand", "settings", "expected"),
    [
        ("product,period,value\nP1,20270104,1\nP1,20270117,2", "", [1, 2]),
        ("product,52.2026,53.2026,01.2027,02.2027\nP1,0,0,1,2", "", [1, 2]),
        ("product,Dez 2026,Jan 2027\nP1,99,310", "", [70, 70, 70, 70]),
        ("product,period,value\nP1,2027-01-31,310\nP1,2027-02-28,28", 'demand_period = "month"', [70] * 4 + [7] * 4),
        ("product,period,value,Customer\nP1,1,3,a\nP1,1,4,b", "", [7]),
        ("product,period,value\nP1,1,3\nP1 Total,,3\nproduct,period,value\nP1,2,4\nGrand Total,,7", "", [3, 4]),
        ("site,product,period,value\nN,P1,1,3\nS,P1,1,4\n,P1,2,5", 'site = "n"', [3, 5]),
    ],
)
def test_shapes_of_demand(demand, settings, expected):
    assert problem(demand=demand, settings=settings).demand[0] == pytest.approx(expected)


def test_a_month_that_has_begun_keeps_only_the_weeks_ahead():
    given = read({"as_of": "2027-03-24"}, demand="product,period,low,likely,high\nP1,2027-03,0,310,620")
    assert (given.problem.demand_at(1).tolist(), given.findings.notices) == ([[140, 60]], [])


def test_beliefs_by_the_day_add_up_level_by_level():
    rows = "P1,2027-01-04,,,0,10,20\nP1,2027-01-05,,,10,10,50\nP1,2027-01-06,100,1,,,\nP1,2027-01-06,200,0.4,,,"
    given = problem(demand=f"product,period,value,membership,low,likely,high\n{rows}")
    assert [given.demand_at(alpha)[0, 0] for alpha in (0, 0.5, 0.75, 0.9)] == pytest.approx([110, 120, 145, 260])
    assert given.demand[0, 0] == pytest.approx(10 + 20 + 120)


def test_booked_orders_cut_off_the_low_side_of_a_forecast():
    given = problem(demand="product,period,kind,value,low,likely,high\nP1,1,forecast,,0,40,80\nP1,1,order,20,,,")
    assert [given.demand_at(alpha)[0, 0] for alpha in (0, 0.25, 0.5, 1)] == pytest.approx([20, 20, 40, 80])
    assert given.demand[0, 0] == pytest.approx(42.5)


def test_a_price_list_and_a_forecast_are_enough_and_each_default_is_listed():
    made = plan(suppliers=None, products=None, settings="holding_rate = 0.52\norder_cost = 20")
    assert made.total_cost == pytest.approx(300 + 20 + 0.1 * 30)
    assert made.exceptions.filter(kind="default")["message"].to_list() == [
        "order_cost is 20 for 1 supplier without one.",
        "holding_cost is 52% a year of the lowest price for 1 product without one.",
    ]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"suppliers": None, "offers": OFFERS + "\nS1,P1,2\nS2,P1,0"}, "line 3: the price of 0 for P1 from S2"),
        ({"products": "product\nP1\nP2", "offers": OFFERS + "\nS1,P1,2\nS1,P2,0"}, "line 3: S1 offers P2 for nothing"),
        ({"suppliers": None, "offers": OFFERS + "\nS1,P1,2\nS2,P1,200"}, "Check the unit"),
        ({"offers": OFFERS + ",lead_time\nS1,P1,2,14"}, "If they are days"),
        ({"offers": OFFERS + ",valid_to\nS1,P1,2,2026-01-01"}, "no price for P1 holds"),
        ({"offers": OFFERS + ",min_order_qty\nS1,P1,2,5000"}, "far beyond all its demand"),
        ({"demand": "product,period,value\nP1,2027-02-01,5\nP1,2027-03-01,5"}, 'demand_period = "month"'),
        ({"demand": "product,01.2027,02.2027\nP1,1,2"}, "01.2027 is read as a week"),
        ({"demand_b": WEEKS.replace(",10", ",11")}, "they are added up"),
        ({"stock": "product,on_hand\nP1,-4"}, "below 0"),
        ({"stock": "product,on_hand\nP1,4\nP1,4"}, "repeat an earlier one"),
        ({"stock": "product,on_hand,Warehouse\nP1,4,N\nP1,5,S"}, "[keep.stock]"),
        ({"products": "product,active\nP1,yes\nP2,no", "demand": WEEKS + "\nP2,2027-W01,1"}, "P2 is inactive"),
        (
            {
                "open_orders": "product,due,quantity,Status\nP1,1,5,Sent",
                "settings": '[keep.open_orders]\nStatus = ["Open"]',
            },
            "'Sent'",
        ),
    ],
)
def test_suspect_input_is_planned_with_one_warning(tables, words):
    (warning,) = warnings(**tables)
    assert words in warning


def test_harmless_columns_change_nothing_and_raise_no_warning():
    tables = {
        "offers": OFFERS + ",UOM,Currency Code,Discount %,Price Unit,Buyer,Status\nS1,P1,10,PC,EUR,0,1,desk,Released",
        "stock": "product,on_hand,Unit,Reserved\nP1,0,each,0",
        "open_orders": "product,due,quantity,Received Qty,Order Date\nP1,1,0,0,soon",
    }
    made = plan(**tables)
    assert (made.total_cost, set(made.exceptions["kind"])) == (400, {"input"})


@pytest.mark.parametrize(("setting", "opening", "kind"), [("", 7, "suspect"), ('hidden_rows = "skip"', 3, "input")])
def test_rows_that_a_filter_hides(setting, opening, kind):
    book, out = (
        openpyxl.load_workbook(
            io.BytesIO(xlsx(S=[[], [None, "product", "on_hand"], [None, "P1", 3], [None, "P1", 4]]))
        ),
        io.BytesIO(),
    )
    book.active.row_dimensions[4].hidden = True
    book.save(out)
    given = read(settings=setting, **{"stock.xlsx": out.getvalue()})
    assert given.problem.opening.tolist() == [opening]
    assert [notice.kind for notice in given.findings.notices if "hidden" in notice.message] == [kind]


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_merged_cells_percentages_and_padded_codes_in_each_format(suffix):
    data = (Path(__file__).with_name("workbooks") / f"offers.{suffix}").read_bytes()
    given = problem(
        suppliers=None, products=None, offers=None, demand="product,period,value\n007,1,1", **{f"offers.{suffix}": data}
    )
    assert given.offer_codes == [("Alder", "007"), ("Alder", "Nut")]
    assert (given.offers.unit_price[:, 0].tolist(), given.offers.lead_time[:, 0].tolist()) == ([1.125, 3], [2, 2])


def test_the_newest_dated_file_is_read(tmp_path):
    stocks = {f"on hand {day}": f"product,on_hand\nP1,{units}" for day, units in (("2027-01-11", 2), ("2027-01-04", 1))}
    path = folder(tmp_path, settings='[files]\nstock = "on hand *.csv"', **stocks)
    assert read_input(read_folder(path, Findings()), {}).problem.opening.tolist() == [2]


def test_a_frames_numbers_and_dates_are_never_read_as_text():
    offers = pl.DataFrame({"supplier": ["S1"], "product": [7], "unit_price": [1.125]})
    demand = pl.DataFrame({"product": [7.0], "period": [date(2027, 1, 4)], "value": [8]})
    assert dssp.plan({"offers": offers, "demand": demand}, decimal=",", threads=1, **MONDAY).total_cost == 9


def test_the_environment_cannot_switch_the_checks_off(tmp_path, monkeypatch):
    monkeypatch.setenv("PANDERA_VALIDATION_ENABLED", "False")
    monkeypatch.setenv("PANDERA_VALIDATION_DEPTH", "SCHEMA_ONLY")
    done = command("check", folder(tmp_path, offers=OFFERS + "\nS1,P1,-1"))
    assert (done.returncode, "is below 0" in done.stderr) == (2, True)


def test_skipping_never_hides_a_code_that_lost_its_zeros():
    tables = {"products": "product\nP1\n007", "settings": 'unknown_products = "skip"'}
    assert problem(stock="product,on_hand\n7,5", **tables).opening.tolist() == [5, 0]
    with pytest.raises(InputError, match="only by leading zeros"):
        read(stock="product,on_hand\n7,5\n007,1", **tables)


@pytest.mark.parametrize(
    ("cell", "warned"), [("46407", 0), ("464070", 1), ("01/02/2027", 1), ("never", 0), ("00.00.0000", 0)]
)
def test_an_expiry_date_that_cannot_be_read_is_not_dropped_in_silence(cell, warned):
    told = warnings(stock=f"product,on_hand,expires\nP1,10,{cell}")
    assert [f"line 2: expires '{cell}'" in each for each in told] == [True] * warned


@pytest.mark.parametrize(
    ("table", "rows", "heading", "column"),
    [
        ("closures", "Vendor No.,from,to\nS1,2027-01-11,2027-01-15", "Vendor No.", "supplier"),
        ("beliefs", "parameter,Item,value\nholding_cost,P1,2", "Item", "product"),
        ("beliefs", "parameter,Week,value\nholding_cost,2,2", "Week", "period"),
    ],
)
def test_a_row_is_not_taken_for_all_when_an_unmapped_column_names_one(table, rows, heading, column):
    with pytest.raises(InputError, match=f'"{heading}" = "{column}"'):
        problem(**{table: rows})
    mapped = read(MONDAY, demand=WEEKS, settings=f'[columns.{table}]\n"{heading}" = "{column}"', **{table: rows})
    assert mapped.tables.rows[table][column].null_count() == 0


def test_a_padded_currency_finds_its_rate():
    tables = {"offers": f"{OFFERS},currency\nS1,P1,10,USD", "exchange_rates": "currency,rate\n USD ,0.5"}
    assert problem(MONDAY | {"currency": "EUR"}, **tables).offers.unit_price.max() == 5

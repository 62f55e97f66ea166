"""Figures that can be checked by hand: 70 a week are 10 a day, from Monday 4 January."""

from datetime import date

import polars as pl
import pytest

import dssp
from dssp.results.line_figures import Outlook, line_figures
from tests.support import folder

MONDAY = {"as_of": "2027-01-04"}
FIRM = {
    "suppliers": "supplier,order_cost\nS1,1",
    "products": "product,holding_cost,description,unit\nP1,1,Bolt M8,pcs",
    "offers": "supplier,product,unit_price,lead_time,order_multiple\nS1,P1,10,2,50",
    "demand": "product,period,value\n" + "\n".join(f"P1,2027-W0{week},70" for week in range(1, 7)),
    "stock": "product,on_hand\nP1,100",
    "open_orders": "supplier,product,due,quantity\nS1,P1,2027-01-12,55",
}


@pytest.fixture
def plan(tmp_path):
    return lambda flags, **tables: dssp.plan(folder(tmp_path / str(len(list(tmp_path.iterdir()))), **tables), **flags)


def january(day):
    return date(2027, 1, day)


def with_line(a_plan, quantity, due):
    line = pl.DataFrame([{"supplier": "S1", "product": "P1", "offer": "", "quantity": quantity, "due_date": due}])
    return Outlook(a_plan).beside(line).select("runs_out_with_order", "days_short").row(0)


def test_a_line_has_its_stock_and_the_days_on_which_it_runs_out(plan):
    (line,) = line_figures(plan(MONDAY, **FIRM)).to_dicts()
    figures = [line[name] for name in ("quantity", "description", "stock", "on_order", "weekly_sales")]
    assert figures == [100, "Bolt M8", 100, 55, 70]
    assert (line["runs_out"], line["runs_out_with_order"], line["days_short"]) == (january(19), january(29), 0)
    assert line["reason"] == "For demand from 18 Jan to 31 Jan. Set by the pack size."


def test_an_edited_line_that_comes_late_leaves_days_short(plan):
    made = plan(MONDAY, **FIRM)
    assert with_line(made, 100, january(22)) == (january(29), 3)
    assert with_line(made, 0, january(18)) == (january(19), 0)
    assert with_line(made, 265, january(18)) == (None, 0)


@pytest.mark.slow
def test_a_lost_sale_takes_nothing_from_the_order(plan):
    firm = FIRM | {"stock": "product,on_hand\nP1,0", "open_orders": None}
    owed = plan(MONDAY, **firm)
    losing = {"products": "product,holding_cost,shortage_cost,lost_sales\nP1,1,30,yes"}
    lost = plan(MONDAY | {"formulation": "hedged"}, **firm | losing)
    assert with_line(owed, 200, january(18)) == (january(24), 14)
    assert with_line(lost, 200, january(18)) == (date(2027, 2, 7), 14)


def test_the_first_week_begins_on_the_day_of_the_plan(plan):
    thursday = plan({"as_of": "2027-01-07"}, **FIRM | {"stock": "product,on_hand\nP1,35", "open_orders": None})
    assert Outlook(thursday).products["runs_out"].to_list() == [january(9)]

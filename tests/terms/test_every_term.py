"""What holds for each term that came through the interface: `paper` refuses it, and diffs and scenarios see it."""

import pytest

from dssp.base.errors import InputError
from dssp.base.settings import Settings
from dssp.results.changes import Version, changes_table
from dssp.results.plan import checked
from dssp.solve import solve
from dssp.sources.source import Source
from dssp.studies.scenarios import read_scenarios
from tests.support import plan, read
from tests.terms.support import DATED, faults

BASE = {
    "suppliers": "supplier,order_cost,truck_cost\nS1,50,20",
    "products": "product,holding_cost\nP1,1\nP2,1",
    "offers": "supplier,product,unit_price\nS1,P1,10\nS1,P2,11",
    "stock": "product,on_hand\nP1,15",
    "demand": "product,period,value\nP1,2027-W01,10\nP1,2027-W02,10\nP1,2027-W03,10",
}


def column(table, name, value):
    head, first, *rest = BASE[table].split("\n")
    about = "supplier = 'S1'" if table == "suppliers" else "product = 'P1'"
    rows = "\n".join([f"{head},{name}", f"{first},{value}", *(f"{row}," for row in rest)])
    return {table: rows}, f"set = [{{ column = '{name}', to = {value}, {about} }}]"


CASES = {
    "max_order_value": column("suppliers", "max_order_value", 100),
    "min_order_load": column("suppliers", "min_order_load", 20),
    "max_order_load": column("suppliers", "max_order_load", 10),
    "max_lines": column("suppliers", "max_lines", 0),
    "line_cost": column("suppliers", "line_cost", 3),
    "free_freight_from": column("suppliers", "free_freight_from", 160),
    "total_capacity": column("offers", "total_capacity", 12),
    "shelf_life": column("products", "shelf_life", 1),
    "replaced_by": (
        column("products", "replaced_by", "P2")[0],
        "add.replaced_by = [{ product = 'P1', replaced_by = 'P2' }]",
    ),
    "expires": (
        column("stock", "expires", "2027-01-05")[0],
        "add.expires = [{ product = 'P1', on_hand = 15, expires = 2027-01-05 }]",
    ),
    "closures": (
        {"closures": "supplier,from,to\nS1,2027-01-11,2027-01-15"},
        "add.closures = [{ supplier = 'S1', from = 2027-01-11, to = 2027-01-15 }]",
    ),
    "order_discounts": (
        {"order_discounts": "supplier,min_value,discount\nS1,100,0.1"},
        "add.order_discounts = [{ supplier = 'S1', min_value = 100, discount = 0.1 }]",
    ),
}


def scenario(text, problem):
    return read_scenarios(Source("scenarios.toml", f"[it]\n{text}".encode()), problem)["it"]


@pytest.fixture(scope="module")
def base():
    return Version(plan(DATED, **BASE), {}, read(DATED, **BASE).problem)


@pytest.mark.parametrize("name", CASES)
def test_a_scenario_and_a_diff_see_what_the_input_does(name, base):
    tables, text = BASE | CASES[name][0], CASES[name][1]
    stated = Version(plan(DATED, **tables), {}, read(DATED, **tables).problem)
    changed = scenario(text, base.problem).apply(base.problem)
    cost = checked(changed, solve(changed, Settings(gap=0))).total_cost
    assert cost == stated.plan.total_cost != base.plan.total_cost
    assert changes_table(base, stated).filter(subject="input")["item"].to_list() == [name]


@pytest.mark.parametrize("name", CASES)
def test_the_paper_refuses_it_by_name(name):
    found = faults({"formulation": "paper"}, **BASE | CASES[name][0])
    assert f"uses {name}, a term that the paper formulation lacks" in [cause for *_, cause in found]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("add.closures = [{ from = 2027-01-11, to = 2027-01-04 }]", "is before from"),
        ("add.closures = [{ from = '2027-01-11', to = 2027-01-15 }]", "not a date"),
        ("add.replaced_by = [{ product = 'P1', replaced_by = 'P1' }]", "circle"),
        ("add.order_discounts = [{ supplier = 'S9', min_value = 1, discount = 0.1 }]", "S9"),
        ("remove = ['closure']", "closures"),
        ("set = [{ column = 'fill_rate', to = 95 }]", "outside its range"),
    ],
)
def test_a_scenario_is_held_to_the_same_rules(text, cause, base):
    with pytest.raises(InputError, match=cause):
        scenario(text, base.problem)

"""Small networks whose optimum can be worked out by hand. A product is a node, and a supplier may be a lane."""

from dataclasses import replace

import numpy as np
import pytest

from dssp.model.evaluate import Evaluation, binding_limits
from dssp.network.graph import NO_NODE, Sites
from dssp.results.plan import checked
from dssp.solve import solve
from dssp.terms import reductions_for
from tests.support import read
from tests.terms.support import weekly


def network(lanes=None, contracts=None, shared=None, **tables):
    """`lanes` gives each lane's source. The other two name the supplier whose contract or offer one shares."""
    given = read({"gap": 0, "threads": 1}, **tables)
    problem, lanes = given.problem, lanes or {}
    suppliers = [supplier for supplier, _ in problem.offer_codes]
    sites = Sites(
        source=np.array([problem.product_codes.index(lanes[s]) if s in lanes else NO_NODE for s in suppliers]),
        contract=np.array([problem.supplier_codes.index((contracts or {}).get(s, s)) for s in problem.supplier_codes]),
        shared_offer=np.array([suppliers.index((shared or {}).get(s, s)) for s in suppliers]),
    )
    return replace(problem, sites=sites), given.tables.settings


def solved(problem, settings):
    solution = solve(problem, settings)
    plan = checked(problem, solution)
    assert solution.priorities_proven
    assert solution.bound == pytest.approx(plan.total_cost)
    return plan


def units(plan):
    return {
        (plan.problem.offer_codes[o][0], t + 1): plan.quantity[o, t] for o, t in np.argwhere(plan.quantity).tolist()
    }


SPARE_STOCK = {
    "lanes": {"Lane": "North"},
    "suppliers": "supplier,order_cost\nAsh,20\nLane,5",
    "products": "product,holding_cost\nNorth,0.1\nSouth,0.2",
    "offers": "supplier,product,unit_price,lead_time\nAsh,South,10,0\nLane,South,0.5,1",
    "stock": "product,on_hand\nNorth,60",
    "demand": weekly(0, 60, product="South"),
}


def test_spare_stock_moves_and_pays_holding_on_the_way():
    plan = solved(*network(**SPARE_STOCK))
    assert units(plan) == {("Lane", 1): 60}
    costs = {name: amounts.sum() for name, amounts in plan.costs.items() if amounts.any()}
    assert costs == pytest.approx({"ordering": 5, "transfer": 30, "holding": 6})


def test_a_transfer_is_no_purchase_and_needs_no_budget():
    assert units(solved(*network(**SPARE_STOCK, budgets="period,budget\n1,0\n2,0"))) == {("Lane", 1): 60}


def test_a_site_cannot_send_what_it_does_not_have():
    problem, _ = network(**SPARE_STOCK)
    too_much = Evaluation(problem, np.array([[0.0, 0], [61, 0]]))
    assert list(too_much.broken(binding_limits(problem))) == ["real_stock"]


def test_a_hub_with_no_demand_of_its_own_buys_for_its_shops():
    """One truck of 100 and two vans of 10 cost less than two trucks."""
    plan = solved(
        *network(
            lanes={"ToEast": "Hub", "ToWest": "Hub"},
            suppliers="supplier,truck_cost\nAshEast,100\nAshHub,100\nAshWest,100\nToEast,10\nToWest,10",
            products="product,holding_cost,storage_capacity\nEast,1,\nHub,1,0\nWest,1,",
            offers="supplier,product,unit_price\nAshEast,East,10\nAshHub,Hub,10\nAshWest,West,10\n"
            "ToEast,East,0.5\nToWest,West,0.5",
            demand="product,period,value\nEast,1,30\nWest,1,30",
        )
    )
    assert (units(plan), plan.total_cost) == ({("AshHub", 1): 60, ("ToEast", 1): 30, ("ToWest", 1): 30}, 750)


TWO_SITES = {
    "products": "product\nNorth\nSouth",
    "demand": "product,period,value\nNorth,1,80\nSouth,1,80",
}


def test_two_sites_pay_one_contract():
    """Neither would sign alone, as 80 units save 160."""
    plan = solved(
        *network(
            **TWO_SITES,
            contracts={"AshSouth": "AshNorth"},
            suppliers="supplier,contract_cost\nAshNorth,200\nAshSouth,200\nBirch,",
            offers="supplier,product,unit_price\nAshNorth,North,10\nAshSouth,South,10\nBirch,North,12\nBirch,South,12",
        )
    )
    assert plan.total_cost == 1800


@pytest.mark.parametrize("limit", ["capacity", "total_capacity"])
def test_two_sites_share_one_capacity(limit):
    plan = solved(
        *network(
            **TWO_SITES,
            shared={"AshSouth": "AshNorth"},
            suppliers=None,
            offers=f"supplier,product,unit_price,{limit}\nAshNorth,North,10,100\nAshSouth,South,10,100\n"
            "BirchNorth,North,12,\nBirchSouth,South,15,",
        )
    )
    assert units(plan) == {("AshNorth", 1): 20, ("AshSouth", 1): 80, ("BirchNorth", 1): 60}


def test_an_order_arrives_over_three_weeks():
    """Half comes on time and a quarter in each later week, so one order of 40 brings 20, 10 and 10."""
    offers = "supplier,product,unit_price,late_rate\nS1,P1,10,0.5"
    problem, settings = network(offers=offers, demand=weekly(20, 10, 10))
    problem = replace(problem, late_profile=np.full((2, 1, 3), 0.5))
    plan = solved(problem, settings)
    assert (units(plan), plan.arrivals.tolist()) == ({("S1", 1): 40}, [[20, 10, 10]])
    assert reductions_for(problem).single_item

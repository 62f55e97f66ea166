"""`hedged` in a network: whose reserve covers which weeks, and what goods are worth at a site that cannot buy."""

import numpy as np
import pytest

from dssp.model.hedging.curves import curves
from dssp.model.hedging.errors import WEIGHTS
from dssp.model.hedging.fill import exposures
from dssp.model.hedging.promise import promise
from dssp.model.hedging.rules import error_weeks, is_covered
from dssp.model.prices import closing_terms, credited, lost_sale_price
from dssp.network.prices import lowest_list_price
from dssp.terms import shaped
from tests.network.support import HUB, best_plan, demand, network, of_node

HEDGED = {"formulation": "hedged"}
CHAIN = HUB | {
    "products": "site,product,holding_cost,shortage_cost\n,Bolt,0.2,5\nHub,Bolt,0.1,",
    "offers": "supplier,product,unit_price,lead_time\nAsh,Bolt,10,3",
    "stock": "site,product,on_hand\nHub,Bolt,200\nEast,Bolt,40\nWest,Bolt,40",
    "demand": demand(spread=0.5, East=[20] * 8, West=[20] * 8),
}


def chain(**tables):
    return shaped(network(HEDGED, **CHAIN | tables).problem)


def weeks_covered(problem, site):
    return of_node(problem, error_weeks(problem), site)[-1]


def test_a_shop_covers_the_lane_and_the_hub_the_supplier():
    problem = chain()
    assert (weeks_covered(problem, "East"), weeks_covered(problem, "Hub")) == (2, 4)


def test_the_hub_covers_the_pooled_error_of_the_weeks_before():
    """Two shops with a correlation of 0.2, over the three weeks of the hub's lead time."""
    problem = chain()
    (exposure,) = exposures(problem)
    one_week = np.sqrt(of_node(problem, exposure.weekly, "East")[0] ** 2 @ WEIGHTS)
    at_hub = np.sqrt(of_node(problem, exposure.summed, "Hub") ** 2 @ WEIGHTS)
    assert at_hub / one_week == pytest.approx(np.array([0, 1, 2, 3, 3, 3, 3, 3]) * np.sqrt(2 + 2 * 0.2))


def test_a_unit_that_the_hub_lacks_costs_less_than_one_that_a_customer_misses():
    problem = chain()
    assert 0.1 < of_node(problem, curves(problem).shortage_cost, "Hub")[-1] < 5
    assert of_node(problem, curves(problem).best, "Hub")[-1] > 0


def test_a_hub_with_no_room_passes_its_weeks_on_to_the_shops():
    products = "site,product,holding_cost,shortage_cost,storage_capacity\n,Bolt,0.2,5,\nHub,Bolt,0.1,,0"
    problem = chain(products=products, stock=None)
    assert not is_covered(problem).any()
    assert weeks_covered(problem, "East") == 5


def test_like_sites_do_not_count_on_each_other():
    """Each would otherwise leave the supplier's lead time to the other."""
    lanes = "from_site,to_site,lead_time\nEast,West,0\nWest,East,0"
    products = "product,holding_cost,shortage_cost\nBolt,0.2,5"
    problem = chain(
        sites=None, lanes=lanes, products=products, stock="site,product,on_hand\nEast,Bolt,40\nWest,Bolt,40"
    )
    assert (weeks_covered(problem, "East"), weeks_covered(problem, "West")) == (4, 4)


def test_a_promise_begins_when_the_hub_can_first_have_sent_anything():
    problem = chain(products="product,holding_cost,fill_rate\nBolt,0.2,0.95", stock=None)
    assert of_node(problem, promise(problem).weeks, "East").tolist() == [False] * 4 + [True] * 4
    assert not of_node(problem, promise(problem).weeks, "Hub").any()


def test_each_shop_keeps_its_own_fill_rate():
    products = "site,product,holding_cost,fill_rate\nEast,Bolt,0.2,0.99\nWest,Bolt,0.2,0.8\nHub,Bolt,0.1,"
    plan = best_plan(
        HEDGED, **CHAIN | {"products": products, "demand": demand(spread=0.5, East=[20] * 5, West=[20] * 5)}
    )
    problem = plan.problem
    missed = promise(problem).missed(plan.level) / 80
    assert of_node(problem, missed, "East") <= 0.01 + 1e-6 < of_node(problem, missed, "West") <= 0.2 + 1e-6


def test_a_shop_that_cannot_buy_values_goods_at_what_they_cost_to_get():
    products = "product,holding_cost,selling_price,lost_sales\nBolt,0.2,16,yes"
    problem = chain(products=products, lanes="from_site,to_site,lead_time,unit_cost\nHub,East,1,0.5\nHub,West,1,1")
    assert lowest_list_price(problem).tolist() == [10.5, 10, 11]
    assert lost_sale_price(problem)[:, -1].tolist() == [10.5, 10, 11]
    assert of_node(problem, problem.products.shortage_cost, "East")[0] == 5.5


def test_closing_stock_is_credited_once_wherever_it_lies():
    """Each shop would use 520 in half a year."""
    problem = chain()
    assert closing_terms(problem).price.tolist() == [10, 10, 10]
    assert credited(problem, np.array([0.0, 700, 0])).tolist() == [0, 700, 0]
    assert credited(problem, np.array([600.0, 700, 20])).tolist() == [520, 500, 20]

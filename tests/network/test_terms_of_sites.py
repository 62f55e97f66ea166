"""The buying terms in a network, on plans that can be worked out by hand."""

import numpy as np
import pytest

from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.results.plan import checked
from dssp.solve import solve
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.state import Search
from dssp.solve.search import idle_moves
from dssp.terms import shaped
from tests.network.support import HUB, best_plan, demand, lines, network, totals

TO_EAST = "Transfer from Hub for East"
TO_WEST = "Transfer from Hub for West"
PEERS = {"suppliers": "supplier\nAsh\nBirch", "products": "product,holding_cost\nBolt,1"}


def test_a_budget_that_names_a_site_limits_only_that_site():
    plan = best_plan(
        **PEERS,
        offers="supplier,product,unit_price\nAsh,Bolt,10",
        demand=demand(North=[0, 50], South=[0, 50]),
        budgets="site,period,budget\nNorth,2,200",
    )
    assert lines(plan) == {("Ash for North", 1): 30, ("Ash for North", 2): 20, ("Ash for South", 2): 50}


def test_a_share_is_of_what_all_sites_buy_and_goes_where_it_saves_most():
    offers = "site,supplier,product,unit_price,max_share\n,Ash,Bolt,10,0.5\nNorth,Birch,Bolt,11,\nSouth,Birch,Bolt,15,"
    plan = best_plan(**PEERS, offers=offers, demand=demand(North=[40], South=[40]))
    assert lines(plan) == {("Ash for South", 1): 40, ("Birch for North", 1): 40}


def test_transfers_make_no_room_under_a_share():
    plan = best_plan(
        **PEERS,
        lanes="from_site,to_site\nNorth,South",
        offers="site,supplier,product,unit_price,max_share\nSouth,Ash,Bolt,10,0.5\nSouth,Birch,Bolt,11,",
        stock="site,product,on_hand\nNorth,Bolt,40",
        demand=demand(South=[80]),
    )
    assert lines(plan)["Ash for South", 1] == lines(plan)["Birch for South", 1] == 20


@pytest.mark.parametrize(
    ("closed", "expected"),
    [
        ("East", {(TO_EAST, 1): 10, (TO_WEST, 2): 10}),  # nothing is due there in week 3
        ("West", {(TO_EAST, 2): 10, (TO_WEST, 1): 10}),
        ("Hub", {(TO_EAST, 2): 10, (TO_WEST, 2): 10}),
    ],
)
def test_a_closure_concerns_only_its_site(closed, expected):
    plan = best_plan(
        **HUB,
        stock="site,product,on_hand\nHub,Bolt,20",
        demand=demand(East=[0, 0, 10], West=[0, 0, 10]),
        closures=f"site,from,to\n{closed},2027-01-18,2027-01-22",
    )
    assert lines(plan) == expected


def test_a_closed_site_sends_nothing():
    closures = "site,from,to\nHub,2027-01-11,2027-01-15"
    plan = best_plan(
        **HUB, stock="site,product,on_hand\nHub,Bolt,10", demand=demand(East=[0, 0, 10]), closures=closures
    )
    assert lines(plan) == {(TO_EAST, 1): 10}


def perishable(weeks):
    return HUB | {"products": f"site,product,holding_cost,shelf_life\n,Bolt,0.2,{weeks}\nHub,Bolt,0.1,{weeks}"}


def test_a_hub_keeps_perishable_goods_for_its_shops():
    plan = best_plan(**perishable(8), stock="site,product,on_hand\nHub,Bolt,30", demand=demand(East=[0, 10, 10, 10]))
    assert lines(plan) == {(TO_EAST, week): 10 for week in (1, 2, 3)}
    assert not plan.waste.any()


def test_no_purchase_is_spread_over_a_life_at_the_hub_and_another_at_the_shop():
    """Goods that keep for three weeks and travel for one serve two, however dear an order is."""
    tables = perishable(3) | {"suppliers": "supplier,order_cost\nAsh,500"}
    plan = best_plan(**tables, demand=demand(East=[0, 10, 10, 10, 10]))
    assert [units for (route, _), units in lines(plan).items() if route == "Ash for Hub"] == [20, 20]


def test_goods_are_not_sent_on_a_journey_that_outlasts_them():
    problem = shaped(network(**perishable(1), demand=demand(East=[0, 10])).problem)
    assert not problem.offers.valid[problem.network.is_transfer].any()


def test_a_dated_lot_at_the_hub_serves_the_shops_until_its_date():
    stock = "site,product,on_hand,expires\nHub,Bolt,50,2027-01-20"
    plan = best_plan(**HUB, stock=stock, demand=demand(East=[0, 10, 10, 10]))
    assert plan.waste.sum() == 30
    assert totals(plan)["Ash for Hub", "Bolt at Hub"] == 10


def test_the_hubs_stock_of_a_replaced_product_is_used_up_first():
    tables = HUB | {
        "products": "product,holding_cost,replaced_by\nBolt,0.1,Screw\nScrew,0.1,",
        "offers": "supplier,product,unit_price\nAsh,Bolt,10\nAsh,Screw,10",
    }
    plan = best_plan(**tables, stock="site,product,on_hand\nHub,Bolt,15", demand=demand(East=[0, 10, 10, 10]))
    assert totals(plan) == {
        (TO_EAST, "Bolt at East"): 15,
        (TO_EAST, "Screw at East"): 15,
        ("Ash for Hub", "Screw at Hub"): 15,
    }


def test_a_hubs_order_is_topped_up_with_what_its_shops_sell():
    tables = HUB | {
        "suppliers": "supplier,min_order_value\nAsh,500",
        "products": "product,holding_cost\nBolt,0.2\nRelic,0.001",
        "offers": "supplier,product,unit_price\nAsh,Bolt,10\nAsh,Relic,10",
    }
    assert totals(best_plan(**tables, demand=demand(East=[0, 10, 10])))["Ash for Hub", "Bolt at Hub"] == 50


def test_a_firm_transfer_of_goods_that_are_not_there_is_bought_for():
    given = network(**HUB, demand=demand(East=[0, 0, 10]))
    problem = given.problem
    firm = problem.offers.firm.copy()
    firm[problem.offer_codes.index((TO_EAST, "Bolt at East")), 1] = 25
    problem = problem.with_column("firm", firm)
    plan = checked(problem, solve(problem, given.tables.settings))
    assert lines(plan) == {("Ash for Hub", 2): 25, (TO_EAST, 2): 25}


# The buyer's rule.


def test_the_rule_orders_from_the_hub_and_the_hub_buys_for_it():
    rule = buyers_rule(network(**HUB, demand=demand(East=[0, 10, 10], West=[0, 5, 5])).problem)
    weekly = {"Ash for Hub": 15, TO_EAST: 10, TO_WEST: 5}
    assert lines(rule) == {(route, week): units for route, units in weekly.items() for week in (1, 2)}


def test_the_rule_shares_out_what_there_is_and_catches_up_later():
    tables = HUB | {"offers": "supplier,product,unit_price,lead_time\nAsh,Bolt,10,1"}
    stock = "site,product,on_hand\nHub,Bolt,6"
    rule = buyers_rule(network(**tables, stock=stock, demand=demand(East=[0, 10, 10], West=[0, 5, 5])).problem)
    assert lines(rule) == {("Ash for Hub", 1): 24, (TO_EAST, 1): 4, (TO_WEST, 1): 2, (TO_EAST, 2): 16, (TO_WEST, 2): 8}


def test_the_rule_keeps_a_shared_capacity():
    offers = "supplier,product,unit_price,capacity\nAsh,Bolt,10,60\nBirch,Bolt,12,"
    rule = buyers_rule(network(**PEERS, offers=offers, demand=demand(North=[40], South=[40])).problem)
    assert set(lines(rule).values()) == {30, 10}


# No idle moves.


def test_of_two_plans_that_cost_the_same_the_one_with_fewer_transfers_wins():
    """Stock costs the same to hold at both sites, so it could go week by week."""
    tables = HUB | {"products": "product,holding_cost\nBolt,0.1"}
    plan = best_plan(**tables, stock="site,product,on_hand\nHub,Bolt,50", demand=demand(East=[0, 10, 10, 10]))
    assert lines(plan) == {(TO_EAST, 1): 30}


def test_a_circle_is_taken_out_of_a_plan_too_large_for_scip(monkeypatch):
    monkeypatch.setattr(idle_moves, "PARAMETERS", idle_moves.IdleMoveParameters(most_lines=0))
    given = network(
        **PEERS,
        lanes="from_site,to_site,lead_time\nA,B,1\nB,C,1\nC,A,1",
        offers="supplier,product,unit_price\nAsh,Bolt,10",
        stock="site,product,on_hand\nA,Bolt,20",
        demand=demand(A=[0, 0, 0, 8], B=[0, 12, 0, 0]),
    )
    problem = given.problem
    quantity = np.zeros(problem.arrival.shape)
    for week, (lane, units) in enumerate([("AB", 20), ("BC", 8), ("CA", 8)]):
        offer = f"Transfer from {lane[0]} for {lane[1]}", f"Bolt at {lane[1]}"
        quantity[problem.offer_codes.index(offer), week] = units
    circling = Evaluation(problem, quantity)
    assert not circling.broken(binding_limits(problem))

    search = Search(Preprocessed(problem), circling, Clock(), gap=0, seed=0)
    tidied = idle_moves.without_idle_moves(search, circling)
    assert lines(tidied) == {("Transfer from A for B", 1): 12}
    assert tidied.total_cost == pytest.approx(circling.total_cost)

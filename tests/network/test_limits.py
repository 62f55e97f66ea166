"""A term that is written by the recipe of `docs/terms.md` gets the right plan, with nothing else changed."""

import numpy as np
import pytest

import dssp.terms
from dssp.model import evaluate
from dssp.network.limits import Limit
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.terms.term import Term
from tests.support import lines, plan

TWO_PRODUCTS = {
    "suppliers": "supplier\nS1\nS2",
    "products": "product,holding_cost\nP1,1\nP2,1",
    "offers": "supplier,product,unit_price\nS1,P1,10\nS1,P2,10\nS2,P1,12\nS2,P2,13",
    "demand": "product,period,value\nP1,1,10\nP1,2,10\nP2,1,10\nP2,2,10",
}


@pytest.fixture
def install(monkeypatch):
    def install(term):
        monkeypatch.setattr(dssp.terms, "TERMS", (*dssp.terms.TERMS, term))
        monkeypatch.setitem(evaluate.AXES, term.name, term.axis)

    return install


class General(Term):
    name = "general"
    allows = ALL_REDUCTIONS

    def __init__(self, measure, axis, bound, **more):
        self.axis = axis
        self.general = Limit(self.name, measure, axis, np.array(bound, float), **more)

    def used(self, problem):
        return True

    def limit(self, problem):
        return self.general


@pytest.mark.parametrize(
    ("term", "cost"),
    [
        # At least 25 units on an order: one of all 40, with 20 held for a week.
        (General("units", "supplier", [[25, 25], [25, 25]], is_minimum=True), 420),
        # At least 420 with a supplier over the horizon: two spare units, held for the last week.
        (General("value", "supplier", [[420], [0]], is_minimum=True, over_horizon=True), 422),
        # At most 300 with S1 over the horizon: ten P1 come from S2.
        (General("value", "supplier", [[300], [np.inf]], over_horizon=True), 420),
        # No truck at the dock in the second week.
        (General("trucks", "period", [[5, 0]]), 420),
        # Three lines in all: one product is bought for both weeks at once.
        (General("lines", "period", [[3]], over_horizon=True), 410),
    ],
)
def test_a_general_limit_needs_no_rows_of_its_own(term, cost, install):
    install(term)
    planned = plan(**TWO_PRODUCTS)
    assert (planned.status, planned.total_cost, planned.shortfall) == ("optimal", cost, 0)


def test_products_share_a_store_by_their_volume(install):
    """One order would cost 520, but the second week's goods would take 30 of room."""
    install(General("stock", "period", [[15, 15]], weight=np.array([[2.0, 2], [1, 1]])))
    planned = plan(**TWO_PRODUCTS | {"suppliers": "supplier,order_cost\nS1,100\nS2,1000"})
    assert (planned.status, planned.total_cost) == ("optimal", 600)


class LeastUnits(Term):
    """A minimum with its own check and rows, of which the summary knows nothing."""

    name = "least_units"
    axis = "supplier"

    def used(self, problem):
        return True

    def broken(self, plan, limits):
        return plan.ordered & (plan.problem.by_supplier(plan.quantity) < 50)

    def rows(self, model):
        row = model.add_rows(self.name, model.may_order, low=0)
        model.add((row[model.lines.supplier, model.lines.period], model.columns["packs"], model.lines.pack))
        model.add((row, model.columns["order"], -50))


def test_a_term_that_allows_no_reduction_gets_no_false_optimum(install):
    """Ranges that end at the need of 30, or a free order that counts as placed, would leave no plan."""
    install(LeastUnits())
    planned = plan(suppliers="supplier\nS1")
    assert (planned.status, lines(planned)) == ("optimal", {("S1", "P1", 1): 50})


def test_a_limit_that_cannot_be_modelled_is_refused():
    with pytest.raises(ValueError, match="a minimum is on the units, value or load"):
        Limit("least_trucks", "trucks", "supplier", np.ones((1, 1)), is_minimum=True)

import itertools

import numpy as np
import pytest

from dssp.model.evaluate import Evaluation
from dssp.results import risk
from tests.support import read


def credibility_of_more_than(supply, beliefs):
    """By enumeration: a joint outcome is as possible as its least possible part."""
    outcomes = [(sum(v for v, _ in each), min(m for _, m in each)) for each in itertools.product(*beliefs)]
    possible = [
        max((m for total, m in outcomes if (total > supply + 1e-9) == side), default=0) for side in (True, False)
    ]
    return (possible[0] + 1 - possible[1]) / 2


@pytest.mark.parametrize("seed", range(4))
def test_credibilities_equal_enumeration(seed, monkeypatch):
    monkeypatch.setattr(risk, "_CELLS_AT_ONCE", [10**6, 8][seed % 2])
    rng = np.random.default_rng(seed)

    def belief():
        return list(
            zip(
                rng.choice(12, 3, replace=False).tolist(),
                rng.permutation([1, *rng.uniform(0.05, 1, 2).round(2)]),
                strict=True,
            )
        )

    beliefs = {product: [belief() for _ in range(4)] for product in ("P1", "P2")}
    rows = [f"{p},{t},{v},{m}" for p, own in beliefs.items() for t, each in enumerate(own, 1) for v, m in each]
    problem = read(
        products="product\nP1\nP2\nP3",
        offers="supplier,product,unit_price,lead_time\nS1,P1,1,1\nS1,P2,1,0",
        stock="product,on_hand,backlog\nP1,6,0\nP2,0,0\nP3,0,1",
        demand="\n".join(["product,period,value,membership", *rows]),
    ).problem
    plan = Evaluation(problem, rng.integers(3, 9, (2, 4)).astype(float))
    table = risk.risk_table(plan)
    for (p, (product, own)), t in itertools.product(enumerate(beliefs.items()), range(4)):
        row, first = table.filter(product=product, period=t + 1).row(0, named=True), max(t - [1, 0][p], 0)
        supply = problem.opening[p] + plan.arrivals[p, : t + 1].sum()
        assert row["credibility_short"] == pytest.approx(credibility_of_more_than(supply, own[: t + 1]))
        at_hand = supply - problem.demand[p, :first].sum()
        assert row["credibility_short_in_lead_time"] == pytest.approx(
            credibility_of_more_than(at_hand, own[first : t + 1])
        )
        assert row["net_at_high_demand"] == pytest.approx(supply - sum(max(each)[0] for each in own[: t + 1]))
        assert row["net_at_low_demand"] == pytest.approx(supply - sum(min(each)[0] for each in own[: t + 1]))
    assert table.filter(product="P3")["credibility_short"].to_list() == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("supply", "credibility"), [(50, 1), (150, 0.75), (200, 0.5), (240, 0.5), (330, 0.1), (350, 0)]
)
def test_a_trapezoid(supply, credibility):
    problem = read(demand="product,period,a,b,c,d\nP1,1,100,200,250,350").problem
    table = risk.risk_table(Evaluation(problem, np.array([[float(supply)]])))
    assert table["credibility_short"][0] == pytest.approx(credibility, abs=1e-6)

"""On random firms, what means nothing changes no proven optimal cost.

`python -m tests.model.test_invariance FIRST END` runs any stretch of seeds.
"""

import copy
import random
import sys
from collections import Counter

import pytest

from dssp.network.problem import OPTIMAL_GAP, relative_gap
from dssp.results.plan import checked
from dssp.solve import solve
from tests.solve.firms import Firm
from tests.solve.oracle import as_frames
from tests.support import read

IN_UNITS = {
    *("storage_capacity", "safety_stock", "capacity", "min_order_qty", "order_multiple", "total_capacity"),
    *("low", "likely", "high", "on_hand", "backlog", "quantity", "min_quantity"),
}
PER_UNIT = {"holding_cost", "shortage_cost", "defect_penalty", "late_penalty", "unit_price", "load_per_unit"}


def with_an_unusable_offer(firm, rows, rng):
    """It is the cheapest and the quickest, from a supplier with a discount."""
    on_offer, on_supplier = rng.choice(
        [
            ({"capacity": 0}, {}),
            ({"total_capacity": 0}, {}),
            ({"max_share": 0}, {}),
            ({"min_order_qty": 2 * firm.size, "capacity": firm.size}, {}),
            ({}, {"max_trucks": 0}),
            ({}, {"max_lines": 0}),
            ({"min_order_qty": firm.size}, {"max_order_load": firm.size / 2}),
            ({"capacity": 2 * firm.size}, {"min_order_value": 5 * firm.money}),
        ]
    )
    product = rng.choice(firm.products)
    rows["suppliers"].append({"supplier": "A0", **on_supplier})
    rows["offers"].append(
        {"supplier": "A0", "product": product, "unit_price": 0.2 * firm.money / firm.size, **on_offer}
    )
    rows["order_discounts"].append({"supplier": "A0", "min_value": firm.money / 10, "discount": 0.5})


def with_other_names(firm, rows, rng):
    """Which sort the other way round."""
    names = {"S1": "Z", "S2": "Y", "S3": "X", "P1": "Q", "P2": "B"}
    for row in (row for table in rows.values() for row in table):
        for column in row.keys() & {"supplier", "product", "replaced_by"}:
            row[column] = names.get(row[column])


def in_another_unit(firm, rows, rng):
    """One product is counted in eighths, with its packs rescaled. A successor shares its predecessor's unit."""
    linked = any(row.get("replaced_by") for row in rows["products"])
    rescaled = firm.products if linked else [rng.choice(firm.products)]
    for row in rows["offers"]:
        row["order_multiple"] = row["order_multiple"] or 1
    for row in rows["products"]:
        row["load_per_unit"] = 1
    for row in (row for table in rows.values() for row in table if row.get("product") in rescaled):
        for column in (column for column in row if row[column] is not None):
            if column in IN_UNITS:
                row[column] *= 8
            elif column in PER_UNIT:
                row[column] /= 8


CHANGES = (with_an_unusable_offer, with_other_names, in_another_unit)


def proven_cost(firm, rows):
    given = read(firm.flags | {"gap": 0, "threads": 1, "work_limit": 60}, **as_frames(rows))
    solution = solve(given.problem, given.tables.settings)
    cost = checked(given.problem, solution).total_cost
    assert solution.withdrawn is None
    return cost if solution.priorities_proven and relative_gap(cost, solution.bound) <= OPTIMAL_GAP else None


def costs_of(seed):
    """As the firm is, and after each change."""
    firm = Firm(seed)
    costs = [proven_cost(firm, firm.rows)]
    for change in CHANGES:
        rows = copy.deepcopy(firm.rows)
        change(firm, rows, random.Random(seed))
        costs.append(proven_cost(firm, rows))
    return costs, 1e-4 * firm.money


def small_firms(first, end):
    """The largest would pass the limit on quantities in eighths."""
    return [seed for seed in range(first, end) if Firm(seed).size <= 1e3]


@pytest.mark.parametrize(
    "seed", [*small_firms(0, 7), *(pytest.param(s, marks=pytest.mark.slow) for s in small_firms(7, 40))]
)
def test_an_unusable_offer_a_name_and_a_unit_change_nothing(seed):
    (cost, *changed), tolerance = costs_of(seed)
    assert cost is not None
    assert changed == pytest.approx([cost] * len(CHANGES), abs=tolerance, rel=2e-4)


if __name__ == "__main__":
    outcomes = Counter()
    for seed in small_firms(*map(int, sys.argv[1:])):
        (cost, *changed), tolerance = costs_of(seed)
        for change, other in zip(CHANGES, changed, strict=True):
            same = None not in (cost, other) and other == pytest.approx(cost, abs=tolerance, rel=2e-4)
            outcomes["the same" if same else "not proven" if None in (cost, other) else "differs"] += 1
            if not same:
                print(seed, change.__name__, cost, other, flush=True)
    print(dict(outcomes))

"""Tiny random problems, and their optimum by enumeration.

This reads the input rows, not a Problem, and shares no code with dssp. So it checks the reader and the evaluator as
well as the solver.
"""

import itertools
import math
import random
from collections import defaultdict

import polars as pl

EPS = 1e-9
SHAPES = (  # offers and periods
    ([("S1", "P1")], 4),
    ([("S1", "P1"), ("S2", "P1")], 2),
    ([("S1", "P1"), ("S1", "P2")], 2),
    ([("S1", "P1"), ("S2", "P1"), ("S1", "P2"), ("S2", "P2")], 1),
    ([("S1", "P1")], 3),
)


def random_rows(seed, terms):
    rng = random.Random(seed)
    pairs, periods = rng.choice(SHAPES)
    weeks = range(1, periods + 1)

    def some(chance, *values):
        return rng.choice(values) if rng.random() < chance else None

    def term(*values):
        return some(0.3, *values) if terms else None

    suppliers, products = (sorted({pair[side] for pair in pairs}) for side in (0, 1))
    rows = {
        "suppliers": [
            {
                "supplier": s,
                "order_cost": some(0.8, 1, 4, 9),
                "contract_cost": some(0.5, 3, 8),
                "truck_cost": some(0.8, 2, 5),
            }
            | {
                "truck_capacity": some(0.8, 2, 3, 4.5),
                "contracted": term("yes"),
                "min_order_value": term(6, 14),
                "max_trucks": term(0, 1, 1, 2),
            }
            for s in suppliers
        ],
        "products": [
            {
                "product": p,
                "holding_cost": some(0.9, 0.2, 1, 3),
                "shortage_cost": some(0.8, 0.5, 2, 6),
                "storage_capacity": some(0.5, 1, 2.5, 4),
            }
            | {"defect_penalty": some(0.5, 2), "late_penalty": some(0.5, 1), "service_level": some(0.7, 0, 0.5, 0.8)}
            | {"load_per_unit": term(0, 0.5, 2), "safety_stock": term(1, 1.5)}
            for p in products
        ],
        "offers": [
            {"supplier": s, "product": p, "unit_price": rng.choice([2, 3, 4.5]), "capacity": rng.choice([3, 4, 5, 6])}
            | {"defect_rate": some(0.4, 0.1, 0.25), "late_rate": some(0.4, 0.2, 0.5), "lead_time": term(1, 1, 2)}
            | {"min_order_qty": term(2, 3, 5), "order_multiple": term(2, 3), "max_share": term(0.4, 0.5, 0.75)}
            for s, p in pairs
        ],
        "demand": [
            {"product": p, "period": t, "value": rng.choice([0, 1, 1.5, 2, 2, 3, 3.25])}
            for p in products
            for t in weeks
        ],
    }
    if terms:
        rows |= {
            "stock": [
                {"product": p, "on_hand": rng.choice([0, 1, 5]), "backlog": some(0.3, 2)} for p in products if term(1)
            ],
            "open_orders": [
                {"product": p, "due": t, "quantity": rng.choice([1, 3.5])}
                for p in products
                for t in weeks
                if some(0.12, 1)
            ],
            "firm_orders": [
                {"supplier": s, "product": p, "period": t, "quantity": rng.choice([0, 1, 3, 7])}
                for s, p in pairs
                for t in weeks
                if some(0.08, 1)
            ],
            "price_breaks": [
                {"supplier": s, "product": p, "min_quantity": q, "unit_price": rng.choice([1, 1.5, 5])}
                for s, p in pairs
                for q in (5, 3)
                if some(0.2, 1)
            ],
            "budgets": [{"period": t, "budget": rng.choice([0, 7, 12, 16])} for t in weeks if some(0.2, 1)],
        }
    return rows


def as_frames(rows):
    return {name: pl.DataFrame(each, infer_schema_length=None, strict=False) for name, each in rows.items() if each}


def _get(row, name, default=0):
    return default if row.get(name) is None else row[name]


class Oracle:
    def __init__(self, rows, paper):
        self.rows, self.paper = defaultdict(list, rows), paper
        self.suppliers = {row["supplier"]: row for row in rows["suppliers"]}
        self.products = {row["product"]: row for row in rows["products"]}
        self.offers = {(row["supplier"], row["product"]): row for row in rows["offers"]}
        self.demand = {(row["product"], row["period"]): row["value"] for row in rows["demand"]}
        self.weeks = range(1, max(t for _, t in self.demand) + 1)
        self.firm = {
            (row["supplier"], row["product"], row["period"]): row["quantity"] for row in self.rows["firm_orders"]
        }

    def optimum(self):
        """(shortfall, missing safety stock, cost), or None if there is no plan."""
        cells = [(*pair, t) for pair in self.offers for t in self.weeks]
        scores = (
            self.score(dict(zip(cells, units, strict=True))) for units in itertools.product(*map(self.choices, cells))
        )
        return min(filter(None, scores), default=None)

    def score(self, x):
        buying = self._buying(x)
        if buying is None or not self._shares_hold(x):
            return None
        keeping = [(self._paper_stock if self.paper else self._stock)(p, x) for p in self.products]
        if None in keeping:
            return None
        short, unsafe, cost = map(sum, zip(*keeping, strict=True))
        return round(short, 6), round(unsafe, 6), cost + buying

    def choices(self, cell):
        offer = self.offers[cell[:2]]
        if cell in self.firm:
            return [self.firm[cell]]
        allowed = range(1, offer["capacity"] + 1)
        return [
            0,
            *(q for q in allowed if q >= _get(offer, "min_order_qty") and q % _get(offer, "order_multiple", 1) == 0),
        ]

    def _value(self, s, p, q):
        reached = [
            (b["min_quantity"], b["unit_price"])
            for b in self.rows["price_breaks"]
            if (b["supplier"], b["product"]) == (s, p) and q >= b["min_quantity"]
        ]
        return q * (max(reached)[1] if reached else self.offers[s, p]["unit_price"])

    def _shipment(self, x, s, t):
        own = [(p, q) for (seller, p, week), q in x.items() if (seller, week) == (s, t) and q]
        load = sum(q * _get(self.products[p], "load_per_unit", 1) for p, q in own)
        trucks = max(math.ceil(load / _get(self.suppliers[s], "truck_capacity", math.inf) - EPS), 1) if own else 0
        return trucks, sum(self._value(s, p, q) for p, q in own)

    def _buying(self, x):
        cost, spent, committed = 0, defaultdict(float), defaultdict(float)
        for s, terms in self.suppliers.items():
            used = False
            for t in self.weeks:
                (trucks, value), (firm_trucks, firm_value) = self._shipment(x, s, t), self._shipment(self.firm, s, t)
                least = min(_get(terms, "min_order_value"), firm_value if firm_trucks else math.inf)
                if trucks > max(_get(terms, "max_trucks", math.inf), firm_trucks) or (trucks and value < least - EPS):
                    return None
                used, spent[t], committed[t] = used or trucks, spent[t] + value, committed[t] + firm_value
                cost += value + trucks * _get(terms, "truck_cost") + bool(trucks) * _get(terms, "order_cost")
            cost += bool(used and not terms.get("contracted")) * _get(terms, "contract_cost")
        if any(
            spent[row["period"]] > max(row["budget"], committed[row["period"]]) + EPS for row in self.rows["budgets"]
        ):
            return None
        for (s, p, _), q in x.items():
            cost += q * sum(
                _get(self.offers[s, p], f"{kind}_rate") * _get(self.products[p], f"{kind}_penalty")
                for kind in ("defect", "late")
            )
        return cost

    def _shares_hold(self, x):
        for (s, p), offer in self.offers.items():
            own, firm = (sum(q for cell, q in plan.items() if cell[:2] == (s, p)) for plan in (x, self.firm))
            total = sum(q for cell, q in x.items() if cell[1] == p)
            if own > max(_get(offer, "max_share", 1) * total, firm) + EPS:
                return False
        return True

    def _arrivals(self, p, x):
        arrivals = defaultdict(float)
        for row in self.rows["open_orders"]:
            arrivals[row["due"]] += row["quantity"] * (row["product"] == p)
        for (s, product, t), q in x.items():
            if product == p:
                offer = self.offers[s, p]
                due, late = t + _get(offer, "lead_time"), _get(offer, "late_rate")
                arrivals[due] += q * (1 - late - _get(offer, "defect_rate"))
                arrivals[due + 1] += q * late
        return arrivals

    def _nets(self, p, x):
        opening = sum(_get(row, "on_hand") - _get(row, "backlog") for row in self.rows["stock"] if row["product"] == p)
        arrivals = self._arrivals(p, x)
        return list(itertools.accumulate((arrivals[t] - self.demand[p, t] for t in self.weeks), initial=opening))[1:]

    def _keeping(self, p, net):
        return _get(self.products[p], "holding_cost") * max(net, 0) + _get(self.products[p], "shortage_cost") * max(
            -net, 0
        )

    def _stock(self, p, x):
        terms, short, unsafe, cost = self.products[p], 0, 0, 0
        for t, net, committed in zip(self.weeks, self._nets(p, x), self._nets(p, self.firm), strict=True):
            if net > max(_get(terms, "storage_capacity", math.inf), committed) + EPS:
                return None
            allowed = 0 if t == self.weeks[-1] else (1 - _get(terms, "service_level", 1)) * self.demand[p, t]
            short += max(-net - allowed, 0)
            unsafe += max(terms["safety_stock"] - net, 0) if terms.get("safety_stock") else 0
            cost += self._keeping(p, net)
        return short, unsafe, cost

    def _paper_stock(self, p, x):
        """Every whole net stock that the inequality allows, period by period."""
        terms, arrivals, costs = self.products[p], self._arrivals(p, x), {0: 0}
        for t in self.weeks:
            lowest = -math.floor((1 - _get(terms, "service_level", 1)) * self.demand[p, t] + EPS)
            reached = {}
            for before, cost in costs.items():
                highest = min(before + arrivals[t] - self.demand[p, t], _get(terms, "storage_capacity", math.inf))
                for net in range(lowest, math.floor(highest + EPS) + 1):
                    reached[net] = min(reached.get(net, math.inf), cost + self._keeping(p, net))
            costs = reached
        return (0, 0, min(costs.values())) if costs else None

"""Small random firms with every term, whose quantities run from a tenth of a unit to a hundred million."""

import random
from datetime import date, timedelta

MONDAY = date(2027, 1, 4)
SHAPES = (
    [("S1", "P1", "")],
    [("S1", "P1", ""), ("S2", "P1", "")],
    [("S1", "P1", ""), ("S2", "P1", ""), ("S3", "P1", "")],
    [("S1", "P1", "a"), ("S1", "P1", "b"), ("S1", "P2", "")],
    [("S1", "P1", ""), ("S2", "P1", ""), ("S1", "P2", "")],
    [("S1", "P1", ""), ("S2", "P1", ""), ("S1", "P2", ""), ("S2", "P2", "")],
)
# The lanes, each as its two sites, and the sites that buy.
NETWORKS = (
    (["12"], "1"),
    (["12"], "12"),
    (["12", "21"], "1"),
    (["12", "21"], "12"),
    ([], "12"),
    (["12", "13"], "1"),
    (["12", "23"], "1"),
    (["12", "13", "23"], "12"),
    (["12", "23", "31"], "1"),
)


class Firm:
    """`rows` are its input tables. `size` is a week's demand, and `money` what that costs.

    With `network`, P1 to P3 are one product at up to three sites, and the suppliers L… are lanes between them. The
    rows are those of one site, and `sources`, `contracts`, `pools`, `site_budgets` and `late_profile` hold the rest.
    """

    def __init__(self, seed, network=False):
        self.rng = rng = random.Random(seed)
        self.hedged, self.deals = seed % 3 == 0, seed % 2 == 0
        self.size = rng.choice([0.1, 3, 3, 40, 40, 1e3, 1e3, 1e5, 1e7, 3e7])
        self.money = rng.choice([1, 100, 100, 1e5])
        self.keys, self.weeks = rng.choice(SHAPES), range(1, rng.randint(2, 5) + 1)
        self.sources, self.contracts, self.late_profile = {}, {}, [1]
        self.pools = {"capacity": {}, "total_capacity": {}, "max_share": {}}  # the offer whose limit one shares
        self.site_budgets = {}  # by (product, week)
        if network:
            self._join_sites()
        self.suppliers, self.products = (sorted({key[side] for key in self.keys}) for side in (0, 1))
        self.rows = {
            "suppliers": [self._supplier(s) for s in self.suppliers],
            "products": [self._product(p) for p in self.products],
            "offers": [self._offer(*key) for key in self.keys],
            "demand": [self._demand(p, t) for p in self.products for t in self.weeks],
            **self._supply(),
            **self._tiers(),
        }
        if self.deals and not network and len(self.products) > 1 and rng.random() < 0.2:
            self.rows["products"][0]["replaced_by"] = "P2"
        self.flags = {"as_of": MONDAY, "formulation": "hedged" if self.hedged else "practical"}
        self._add_order_limits_and_fill_rates()
        if network:
            self._add_terms_of_sites()

    def _join_sites(self):
        rng = self.rng
        lanes, buyers = rng.choice(NETWORKS)
        self.weeks = self.weeks[:4]
        self.sources = {(f"L{lane}", f"P{lane[1]}", ""): f"P{lane[0]}" for lane in lanes}
        purchases = [(f"S{site}", f"P{site}", "") for site in buyers]
        if not lanes or rng.random() < 0.3:
            purchases.append(("T1", "P1", ""))
        self.keys = [*self.sources, *purchases]
        if "2" in buyers:
            self.contracts = {"S2": "S1"} if rng.random() < 0.5 else {}
            for pool in self.pools.values():
                if rng.random() < 0.6:
                    pool["S2", "P2", ""] = "S1", "P1", ""
        self.late_profile = rng.choice([[1], [0.6, 0.4], [0, 1]])

    def _add_terms_of_sites(self):
        rng = self.rng
        offers = dict(zip(self.keys, self.rows["offers"], strict=True))
        loses_nothing = rng.random() < 0.8
        for lane in self.sources:
            offers[lane]["max_share"] = None
            if loses_nothing:
                offers[lane] |= {"defect_rate": None, "late_rate": None}
        for limit, pool in self.pools.items():
            for offer, first in pool.items():
                offers[offer][limit] = offers[first][limit]
        if self.sources and rng.random() < 0.4:  # P1 is a depot
            for row in self.rows["demand"]:
                row |= dict.fromkeys(("low", "likely", "high"), 0) if row["product"] == "P1" else {}
        self.site_budgets = {
            (p, t): money for p in self.products for t in self.weeks if (money := self.cost(0.12, 0.7, 2, 3))
        }

    def _add_order_limits_and_fill_rates(self):
        for row in self.rows["suppliers"]:
            row["min_order_load"] = self.units(0.12, 0.6, 1.8)
            row["max_order_load"] = self.units(0.12, 1.8, 2.6)
            row["max_lines"] = self.some(0.15, 1, 1, 2)
        for row in self.rows["products"]:
            row["fill_rate"] = self.some(0.4 * self.hedged, 0.8, 0.95, 0.99)

    def some(self, chance, *values, times=1):
        return float(f"{self.rng.choice(values) * times:.6g}") if self.rng.random() < chance else None

    def units(self, chance, *values):
        return self.some(chance, *values, times=self.size)

    def cost(self, chance, *values):
        return self.some(chance, *values, times=self.money)

    def per_unit(self, chance, *values):
        return self.some(chance, *values, times=self.money / self.size)

    def _supplier(self, code):
        return {
            "supplier": code,
            "order_cost": self.cost(0.7, 0.02, 0.2, 1),
            "contract_cost": self.cost(0.3, 0.1, 0.8),
            "truck_cost": self.cost(0.6, 0.05, 0.3),
            "truck_capacity": self.units(0.5, 0.7, 1.5, 3),
            "min_order_value": self.cost(0.2, 0.5, 2.2),
            "max_order_value": self.cost(0.1, 2.2, 3),
            "max_trucks": self.some(0.15, 1, 2),
            "line_cost": self.cost(0.3 * self.deals, 0.02, 0.15),
            "free_freight_from": self.cost(0.4 * self.deals, 1.2, 2.5, 6),
        }

    def _product(self, code):
        return {
            "product": code,
            "holding_cost": self.per_unit(0.9, 0.01, 0.05, 0.2),
            "shortage_cost": self.per_unit(1 if self.hedged else 0.7, 0.05, 0.4, 2),
            "storage_capacity": self.units(0.25, 0.1, 1, 2.5),
            "defect_penalty": self.per_unit(0.3, 0.5),
            "late_penalty": self.per_unit(0.3, 0.2),
            "service_level": self.some(0.4, 0, 0.5, 0.9),
            "safety_stock": self.units(0.15, 0.3, 1),
            "shelf_life": self.some(0.35 * self.deals, 1, 2, 3),
            "lost_sales": "yes" if self.hedged and self.rng.random() < 0.4 else None,
        }

    def _offer(self, supplier, product, name):
        pack = self.units(0.4, 0.25, 0.4, 1.5) or (0.01 if self.size < 1 else None)
        return {
            "supplier": supplier,
            "product": product,
            "offer": name or None,
            "unit_price": self.per_unit(1, *[0.002, 0.05] if supplier.startswith("L") else [0.8, 1, 1, 1.1, 1.5]),
            "capacity": self.units(0.3, 0.8, 1.6, 3),
            "defect_rate": self.some(0.3, 0.02, 0.2),
            "late_rate": self.some(0.4, 0.03, 0.5),
            "lead_time": self.some(0.3, 1, 1, 2, 3),
            "min_order_qty": self.units(0.2, 0.6, 2.5),
            "order_multiple": pack,
            "max_share": self.some(0.3, 0.3, 0.5, 0.6, 0.7),
            "total_capacity": self.units(0.2 * self.deals, 0.9, 2.2),
        }

    def _demand(self, product, week):
        value = self.units(1, 0, 0.5, 1, 1, 1.37, 2)
        spread = 0.5 if self.hedged else 0
        return {
            "product": product,
            "period": week,
            "low": value * (1 - spread),
            "likely": value,
            "high": value * (1 + spread),
        }

    def _supply(self):
        rng, lines = self.rng, [dict(zip(("supplier", "product", "offer"), key, strict=True)) for key in self.keys]
        days = [MONDAY + timedelta(days) for days in (-3, 2, 9, 13, 60)]
        return {
            "stock": [
                {
                    "product": p,
                    "on_hand": units,
                    "backlog": self.units(0.2, 0.4),
                    "expires": rng.choice([None, *days * self.deals]),
                }
                for p in self.products * 2
                if (units := self.units(0.25, 0.5, 1.5, 3))
            ],
            "open_orders": [
                {"product": p, "due": t, "quantity": units}
                for p in self.products
                for t in self.weeks
                if (units := self.units(0.08, 0.7, 2.5))
            ],
            "firm_orders": [
                {**line, "period": t, "quantity": units}
                for line in lines
                for t in self.weeks
                if (units := self.units(0.03, 0, 0.33, 2)) is not None
            ],
            "closures": [
                {"supplier": s, "from": first, "to": first + timedelta(rng.choice([3, 4, 11]))}
                for s in (None, *self.suppliers)
                if self.some(0.12 * self.deals, 1) and (first := MONDAY + timedelta(7 * rng.choice(self.weeks) - 7))
            ],
        }

    def _tiers(self):
        return {
            "price_breaks": [
                {"supplier": s, "product": p, "offer": o, "min_quantity": least * self.size, "unit_price": price}
                for s, p, o in self.keys
                for least in (1.5, 3)
                if (price := self.per_unit(0.12, 0.6, 0.75, 1.2))
            ],
            "order_discounts": [
                {"supplier": s, "min_value": least * self.money, "discount": discount}
                for s in self.suppliers
                for least, discount in ((1.5, 0.05), (4, 0.3))
                if self.some(0.3 * self.deals, 1) and not s.startswith("L")
            ],
            "budgets": [{"period": t, "budget": money} for t in self.weeks if (money := self.cost(0.1, 0.7, 2, 3))],
        }

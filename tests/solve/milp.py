"""The model of `docs/model.md` written afresh for HiGHS, from the input rows, with ranges that are simply generous.

It shares no code with dssp. It is handed only the figures that are judgements, and so define the problem: see `Given`.
Units count in weeks of demand and money in what those cost, so that HiGHS sees the same numbers at every size.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta

import highspy

from tests.solve.firms import MONDAY
from tests.solve.reference import new_highs

LOOSE = 150  # weeks of demand on one line
_FINEST = 5e-4  # a smaller pack is taken as continuous, so the optimum is then only a lower limit


def _get(row, name, default=0):
    return default if row.get(name) is None else row[name]


@dataclass
class Given:
    """By product, or by (product, week), in the input's own units and money."""

    weights: dict  # of a missing unit
    most_units: dict  # by (supplier, product, offer, week): the caps on top-ups and on bridging with a late share
    closing_price: dict = None  # this and the rest are for `hedged`
    lost_sale_price: dict = None
    shortage_cost: dict = None
    errors: dict = None  # (error, weight) of each point
    misses: dict = None  # the same for the units missed, in the weeks of a promise
    may_miss: dict = None
    feeder: dict = None  # this and the next are for networks
    ageing: dict = None  # the units that expire and the most that are kept, given what other sites need


class Milp:
    def __init__(self, firm, given):
        self.firm, self.rows, self.given, self.weeks = firm, firm.rows, given, list(firm.weeks)
        self.h = new_highs(mip_rel_gap=0, mip_abs_gap=1e-7, threads=1)
        self.h.setOptionValue("mip_feasibility_tolerance", 1e-8)
        self.suppliers = {row["supplier"]: row for row in self.rows["suppliers"]}
        self.products = {row["product"]: row for row in self.rows["products"]}
        self.offers = dict(zip(firm.keys, self.rows["offers"], strict=True))
        self.fixed = {(*self._key(row), row["period"]): self.u(row["quantity"]) for row in self.rows["firm_orders"]}
        self.demand = {(row["product"], row["period"]): self.u(row["likely"]) for row in self.rows["demand"]}
        self.units, self.values, self.exact = {}, defaultdict(list), True
        self.lines = defaultdict(list)
        self.costs, self.short, self.unsafe = [], [], []
        self.opening = {p: self._opening(p) for p in self.products}
        self._hand_on()
        for key in self.offers:
            for t in self.weeks:
                self._line(key, t)
        self._offers()
        self._orders()
        self.closing = {}
        for p in self.products:
            self._stock(p)
        for p in self.closing:
            if p not in (given.feeder or {}):
                self.costs.append(-self.m(given.closing_price[p]) * firm.size * self._credited(p)[0])

    def u(self, units):
        return units / self.firm.size

    def m(self, money):
        return money / self.firm.money

    def per_unit(self, row, name):
        return self.m(_get(row, name)) * self.firm.size

    def optimum(self):
        """The units of a best plan by (supplier, product, offer, period), its two weighted deficits and its cost."""
        self.h.setOptionValue("mip_max_nodes", 1500)
        score = []
        for terms in (self.short, self.unsafe, self.costs):
            total = self._sum(terms)
            self.h.minimize(total)
            if self.h.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
            score.append(self.h.getInfo().objective_function_value)
            plan = {cell: self.h.val(units) * self.firm.size for cell, units in self.units.items()}
            if terms is not self.costs:
                self.h.addConstr(total <= score[-1] + 1e-7)
        return plan, (score[0] * self.firm.size, score[1] * self.firm.size, score[2] * self.firm.money)

    def _sum(self, terms):
        return sum(terms, 0.0 * self._amount(0))

    def _amount(self, high=math.inf, low=0):
        return self.h.addVariable(low, high)

    @staticmethod
    def _key(row):
        return row["supplier"], row["product"], row.get("offer") or ""

    def _tiers(self, key):
        breaks = [row for row in self.rows["price_breaks"] if self._key(row) == key]
        tiers = [(self.u(row["min_quantity"]), self.per_unit(row, "unit_price")) for row in breaks]
        return [(0, self.per_unit(self.offers[key], "unit_price")), *sorted(tiers)]

    def _closed(self, week, *who):
        spans = [(row["from"], row["to"]) for row in self.rows["closures"] if row["supplier"] in who]
        days = (MONDAY + timedelta(7 * (week - 1) + day) for day in range(5))
        return all(any(first <= day <= last for first, last in spans) for day in days)

    def _open(self, key, t):
        shut = self._closed(t, key[0]) or self._closed(t + _get(self.offers[key], "lead_time"), key[0], None)
        if source := self.firm.sources.get(key):
            shut |= self._closed(t, key[0], None)
            shut |= _get(self.offers[key], "lead_time") >= _get(self.products[source], "shelf_life", math.inf)
        return not (shut or self.products[key[1]].get("replaced_by"))

    def _firm_value(self, key, t):
        units = self.fixed.get((*key, t), 0)
        return units * [price for least, price in self._tiers(key) if units >= least - 1e-9][-1]

    def _line(self, key, t):
        offer, line_cost = self.offers[key], self.m(_get(self.suppliers[key[0]], "line_cost"))
        if (*key, t) in self.fixed or not self._open(key, t):
            units = self.fixed.get((*key, t), 0)
            self.units[*key, t] = 1.0 * self._amount(units, units)
            self.values[key[0], t].append(self._firm_value(key, t))
            self.lines[key[0], t].append(1.0 * (units > 0))
            self.costs.append(line_cost * (units > 0))
            return
        pack, tiers, parts, used = self.u(_get(offer, "order_multiple", 1)), self._tiers(key), [], []
        self.exact &= pack >= _FINEST
        for (least, price), (end, _) in zip(tiers, [*tiers[1:], (math.inf, 0)], strict=True):
            part = pack * self.h.addIntegral(0, LOOSE / pack) if pack >= _FINEST else 1.0 * self._amount()
            used.append(self.h.addBinary())
            most = min(LOOSE, self.u(_get(offer, "capacity", math.inf)), end - min(pack, 1) * 1e-3)
            most = min(most, self.u(self.given.most_units[*key, t]))
            self.h.addConstr(part >= max(least, self.u(_get(offer, "min_order_qty"))) * used[-1])
            self.h.addConstr(part <= most * used[-1])
            parts.append(part)
            self.values[key[0], t].append(price * part)
        self.h.addConstr(self._sum(used) <= 1)
        self.units[*key, t] = self._sum(parts)
        self.lines[key[0], t].append(self._sum(used))
        self.costs.append(line_cost * self._sum(used))

    def _offers(self):
        totals = {key: self._sum(self.units[*key, t] for t in self.weeks) for key in self.offers}
        for key, offer in self.offers.items():
            product = self.products[key[1]]
            penalties = (
                _get(offer, f"{kind}_rate") * self.per_unit(product, f"{kind}_penalty") for kind in ("defect", "late")
            )
            self.costs.append(sum(penalties) * totals[key])
            if source := self.firm.sources.get(key):
                holding = self.per_unit(self.products[source], "holding_cost")
                self.costs.append(holding * _get(offer, "lead_time") * totals[key])
            if offer.get("capacity") is not None:
                for t in self.weeks:
                    units, firm = self._in_pool("capacity", key, [t])
                    self.h.addConstr(units <= max(self.u(offer["capacity"]), firm))
            if offer.get("total_capacity") is not None:
                units, firm = self._in_pool("total_capacity", key, self.weeks)
                self.h.addConstr(units <= max(self.u(offer["total_capacity"]), firm))
            if offer.get("max_share") is not None:
                units, firm = self._in_pool("max_share", key, self.weeks)
                sites = {each[1] for each in self._pool("max_share", key)}
                everyone = self._sum(totals[k] for k in totals if k[1] in sites and k not in self.firm.sources)
                only_firm = self.h.addBinary()
                self.h.addConstr(units <= offer["max_share"] * everyone + firm * only_firm)
                self.h.addConstr(units <= firm + 10 * LOOSE * (1 - only_firm))

    def _pool(self, limit, key):
        first = self.firm.pools[limit]
        return [each for each in self.offers if first.get(each, each) == first.get(key, key)]

    def _in_pool(self, limit, key, weeks):
        """The units in some weeks of all the offers that share a limit with this one, and the firm ones among them."""
        cells = [(*each, t) for each in self._pool(limit, key) for t in weeks]
        return self._sum(self.units[cell] for cell in cells), sum(self.fixed.get(cell, 0) for cell in cells)

    def _orders(self):
        paid, committed = defaultdict(list), defaultdict(float)
        signed = {s: self.h.addBinary() for s in self.suppliers}
        lanes = {key[0] for key in self.firm.sources}
        for s, terms in self.suppliers.items():
            contract = signed[self.firm.contracts.get(s, s)]
            self.costs.append(self.m(_get(terms, "contract_cost")) * signed[s])
            for t in self.weeks:
                order, value = self.h.addBinary(), self._sum(self.values[s, t])
                firm_value = sum(self._firm_value(key, t) for key in self.offers if key[0] == s)
                self.h.addConstr(order <= contract)
                self.costs.append(self.m(_get(terms, "order_cost")) * order)
                self.h.addConstr(value >= min(self.m(_get(terms, "min_order_value")), firm_value or math.inf) * order)
                self.h.addConstr(value <= max(self.m(_get(terms, "max_order_value", math.inf)), firm_value))
                self._trucks(s, t, order, value)
                if s in lanes:
                    self.costs.append(value)
                    continue
                paid[t].append(value - self._discount(s, value))
                reached = [
                    row["discount"] for row in self._discounts(s) if self.m(row["min_value"]) <= firm_value + 1e-9
                ]
                committed[t] += firm_value * (1 - max(reached, default=0))
                self.costs.append(paid[t][-1])
                site = next(key[1] for key in self.offers if key[0] == s)
                paid[site, t].append(paid[t][-1])
                committed[site, t] += firm_value * (1 - max(reached, default=0))
        for cell, budget in self.firm.site_budgets.items():
            self.h.addConstr(self._sum(paid[cell]) <= max(self.m(budget), committed[cell]))
        for row in self.rows["budgets"]:
            self.h.addConstr(self._sum(paid[row["period"]]) <= max(self.m(row["budget"]), committed[row["period"]]))

    def _trucks(self, s, t, order, value):
        terms, keys = self.suppliers[s], [key for key in self.offers if key[0] == s]
        load, firm = self._sum(self.units[*key, t] for key in keys), sum(self.fixed.get((*key, t), 0) for key in keys)
        capacity = min(self.u(_get(terms, "truck_capacity", math.inf)), 3 * LOOSE)
        trucks = self.h.addIntegral(0, max(_get(terms, "max_trucks", 5 * LOOSE), math.ceil(firm / capacity - 1e-9)))
        self.h.addConstr(load <= 3 * LOOSE * order)
        self.h.addConstr(load <= capacity * trucks)
        self.h.addConstr(trucks >= order)
        self.h.addConstr(load >= min(self.u(_get(terms, "min_order_load")), firm or math.inf) * order)
        self.h.addConstr(load <= max(self.u(_get(terms, "max_order_load", math.inf)), firm))
        firm_lines = sum(self.fixed.get((*key, t), 0) > 0 for key in keys)
        self.h.addConstr(self._sum(self.lines[s, t]) <= max(_get(terms, "max_lines", math.inf), firm_lines))
        charged, free = self._amount(), self.h.addIntegral(0, terms.get("free_freight_from") is not None)
        self.h.addConstr(value >= self.m(_get(terms, "free_freight_from")) * free)
        self.h.addConstr(charged >= trucks - 5 * LOOSE * free)
        self.costs.append(self.m(_get(terms, "truck_cost")) * charged)

    def _discounts(self, s):
        return [row for row in self.rows["order_discounts"] if row["supplier"] == s]

    def _discount(self, s, value):
        parts, chosen = [], []
        for row in self._discounts(s):
            parts.append(self._amount())
            chosen.append(self.h.addBinary())
            self.h.addConstr(value >= self.m(row["min_value"]) * chosen[-1])
            self.h.addConstr(parts[-1] <= row["discount"] * value)
            self.h.addConstr(parts[-1] <= 2 * LOOSE * chosen[-1])
        self.h.addConstr(self._sum(chosen) <= 1)
        return self._sum(parts)

    def _arriving(self, p, t, units):
        """In period t or, for the one after the last, at any time later."""

        def then(due):
            return min(due, len(self.weeks) + 1) == t

        total = sum(
            self.u(row["quantity"]) for row in self.rows["open_orders"] if row["product"] == p and then(row["due"])
        )
        for (s, product, name, week), each in units.items():
            offer = self.offers[s, product, name]
            due, late = week + _get(offer, "lead_time"), _get(offer, "late_rate")
            share = then(due) * (1 - late - _get(offer, "defect_rate"))
            share += sum(then(due + delay) * late * part for delay, part in enumerate(self.firm.late_profile, 1))
            total = total + share * each if product == p and share else total
        return total

    def _lots(self, p):
        """[last week, units] of each dated lot that has not expired, once what is owed has been served."""
        rows = [row for row in self.rows["stock"] if row["product"] == p]
        dated = [row for row in rows if row.get("expires") and row["expires"] >= MONDAY]
        lots = sorted([(row["expires"] - MONDAY).days // 7 + 1, self.u(row["on_hand"])] for row in dated)
        _take(lots, sum(self.u(_get(row, "backlog")) for row in rows))
        return lots

    def _opening(self, p):
        rows = [row for row in self.rows["stock"] if row["product"] == p]
        return sum(
            self.u(row["on_hand"] * (_get(row, "expires", MONDAY) >= MONDAY) - _get(row, "backlog")) for row in rows
        )

    def _ageing(self, p):
        """For each week, the dated units that expire, and the most stock that is kept."""
        if self.given.ageing:
            yield from ((t, *(float(self.u(units)) for units in self.given.ageing[p, t])) for t in self.weeks)
            return
        lots, life, expiring, left = self._lots(p), _get(self.products[p], "shelf_life", math.inf), {}, {}
        for t in self.weeks:
            _take(lots, self.demand[p, t])
            expiring[t], lots = sum(units for last, units in lots if last == t), [lot for lot in lots if lot[0] > t]
            left[t] = sum(units for _, units in lots)
        for t in self.weeks:
            doomed = sum(expiring[week] for week in self.weeks if week > t)
            ahead = sum(self.demand[p, week] for week in self.weeks if t < week < t + life)
            if life < math.inf:
                ahead += max(t + life - 1 - len(self.weeks), 0) * self._later_demand(p)
            yield t, expiring[t], max(ahead + doomed, left[t]) if life < math.inf else math.inf

    def _later_demand(self, p):
        last = [self.demand[p, t] for t in self.weeks[-4:]]
        return sum(last) / len(last)

    def _committed(self, p, lost):
        """Net stock by week under the firm orders alone."""
        net, nets = self.opening[p], {}
        for t, expiring, kept in self._ageing(p):
            net = max(net, 0) if lost and nets else net
            sent = sum(self.fixed.get((*key, t), 0) for key, source in self.firm.sources.items() if source == p)
            nets[t] = net = min(net + self._arriving(p, t, self.fixed) - sent - self.demand[p, t] - expiring, kept)
        return nets

    def _hand_on(self):
        for old, new in ((p, row["replaced_by"]) for p, row in self.products.items() if row.get("replaced_by")):
            self.opening[new] += min(self.opening[old], 0)
            self.opening[old] = max(self.opening[old], 0)
            for t, net in self._committed(old, lost=True).items():
                self.demand[new, t] += max(-net, 0)
                self.demand[old, t] -= max(-net, 0)

    def _stock(self, p):
        terms, big = self.products[p], 15 * LOOSE
        lost, carried = bool(terms.get("lost_sales")), self.opening[p]
        committed, sent_by = self._committed(p, lost), [key for key, source in self.firm.sources.items() if source == p]
        owed_before, missed = max(-carried, 0), []
        firmly_owed = owed_before
        for t, expiring, kept in self._ageing(p):
            room = max(self.u(_get(terms, "storage_capacity", math.inf)), committed[t]) + 1e-9
            stock, owed = self._amount(min(room, kept)), self._amount()
            spoiled = self._amount(0 if math.isinf(kept) else big)
            supply = self._arriving(p, t, self.units) - self._sum(self.units[*key, t] for key in sent_by)
            self.h.addConstr(stock - owed + spoiled == carried + supply - self.demand[p, t] - expiring)
            if kept < math.inf:
                full = self.h.addBinary()
                self.h.addConstr(spoiled <= big * full)
                self.h.addConstr(stock - owed >= kept - 30 * (1 - full))
            if lost or sent_by:
                empty = self.h.addBinary()
                self.h.addConstr(owed <= 30 * empty)
                self.h.addConstr(stock <= big * (1 - empty))
            if sent_by:
                self.h.addConstr(owed <= owed_before + max(self.demand[p, t], -committed[t] - firmly_owed))
                if expiring > 1e-9:
                    self.h.addConstr(owed <= max(-committed[t], 0))
            firmly_owed = 0 if lost else max(-committed[t], 0)
            carried, owed_before = (1.0 * stock, 0) if lost else (stock - owed, owed)
            safety = 0 if terms.get("replaced_by") else min(self.u(_get(terms, "safety_stock")), kept)
            if self.firm.hedged:
                level = stock - owed + spoiled + expiring
                self._expected_costs(p, t, level, (safety > 0) * (safety + expiring))
                price = self.m(self.given.lost_sale_price[p, t]) * self.firm.size
                self.costs.append(price * owed - self.per_unit(terms, "holding_cost") * (spoiled + expiring))
                missed += [weight * self._above(self.u(error) - level) for error, weight in self.given.misses[p, t]]
            else:
                allowed = (1 - _get(terms, "service_level", 1)) * self.demand[p, t] * (t < len(self.weeks))
                self.short.append(self.given.weights[p] * self._above(owed - stock - allowed))
                self.unsafe += [self.given.weights[p] * self._above(safety - stock + owed)] * (safety > 0)
                self.costs.append(self.per_unit(terms, "holding_cost") * stock)
                self.costs.append(self.per_unit(terms, "shortage_cost") * owed)
        if self.firm.hedged:
            self.short.append(self.given.weights[p] * self._above(self._sum(missed) - self.u(self.given.may_miss[p])))
            self.closing[p] = carried + self._arriving(p, len(self.weeks) + 1, self.units)

    def _credited(self, p):
        """The closing units that count for a product and the sites that it feeds, and the most that may."""
        fed = [self._credited(each) for each, feeder in (self.given.feeder or {}).items() if feeder == p]
        most = min(_get(self.products[p], "shelf_life", 27) - 1, 26) * self._later_demand(p)
        most += sum(their_most for _, their_most in fed)
        credited = self._amount(most, -math.inf)
        self.h.addConstr(credited <= self.closing[p] + self._sum(units for units, _ in fed))
        return 1.0 * credited, most

    def _expected_costs(self, p, t, level, safety):
        """h × (level − mean) + (h + b) × E[short], where a unit of safety stock is needed with at least some chance."""
        holding = self.per_unit(self.products[p], "holding_cost")
        shortage = self.m(self.given.shortage_cost[p, t]) * self.firm.size
        points = [(self.u(error), weight) for error, weight in self.given.errors[p, t]]
        self.costs.append(holding * (level - sum(error * weight for error, weight in points)))
        least_chance, counted = min(0.5, shortage / (shortage + holding)) * (safety > 0), 0
        for corner in sorted({safety, *(error for error, _ in points)}, reverse=True):
            chance = max(sum(weight for error, weight in points if error >= corner), least_chance * (corner <= safety))
            self.costs.append((holding + shortage) * round(chance - counted, 12) * self._above(corner - level))
            counted = chance

    def _above(self, amount):
        excess = self._amount()
        self.h.addConstr(excess >= amount)
        return 1.0 * excess


def _take(lots, units):
    for lot in lots:
        lot[1], units = max(lot[1] - units, 0), max(units - lot[1], 0)

"""The buyer's rule: what a careful person would order without a solver.

Each week, order what is needed to cover the lead time and the safety stock from the cheapest valid offer, rounded up
to its minimum and its pack. What that offer cannot supply goes to the next cheapest that is no slower. The rule keeps
every limit, so it is both the yardstick for a plan and the search's first plan. In `hedged` its safety stock is the
newsvendor's.
"""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, ratio
from dssp.model.evaluate import AXES, Evaluation, binding_limits, lines_behind, unit_price
from dssp.model.hedging.curves import curves
from dssp.network.problem import Problem, in_units, packs_for
from dssp.terms import outline_of, shaped


def buyers_rule(problem: Problem) -> Evaluation:
    buyer = _Buyer(shaped(problem))
    for week in range(problem.periods):
        buyer.order(week)
    return buyer.within_limits()


def closing_value(plan: Evaluation) -> float:
    """Stock and good units still on their way, less backlog, each at its product's lowest price for a good unit."""
    problem, offers = plan.problem, plan.problem.offers
    worth = np.full(len(problem.product_codes), np.inf)
    per_good_unit = np.where(offers.valid, offers.unit_price / (1 - offers.defect_rate), np.inf)
    np.minimum.at(worth, problem.offer_product, per_good_unit.min(1))
    return float(plan.position @ np.where(np.isfinite(worth), worth, 0))


def saving_over(rule: Evaluation, plan: Evaluation) -> float:
    """Neither side gains by ending with less in store than the other. In `hedged` the costs see to that."""
    if plan.problem.formulation == "hedged":
        return rule.total_cost - plan.total_cost
    return (rule.total_cost - closing_value(rule)) - (plan.total_cost - closing_value(plan))


class _Buyer:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.limits = problem, binding_limits(problem)
        self.outline = outline_of(problem, self.limits)
        self.committed = Evaluation(problem, problem.firm_orders)
        self.quantity = problem.firm_orders.copy()
        self.paper = problem.formulation == "paper"  # whose stock is whole, so fractions of a unit are lost
        self.net = -np.ceil(problem.demand).cumsum(1) if self.paper else self.committed.net.copy()
        self.aim = problem.safety_stock
        if problem.formulation == "hedged":
            self.aim = np.maximum(self.aim, np.minimum(curves(problem).best, problem.most_kept))
        need = (self.aim - self.net).max(1).clip(0) + problem.by_product(self.quantity).sum(1)
        self.quota = np.full(len(self.quantity), np.inf)
        for share, units in self.outline.quotas:
            self.quota = np.minimum(self.quota, share * need[problem.offer_product] + units)

    def order(self, week: int) -> None:
        problem, net_before = self.problem, self.net.copy()
        slowest = np.full(len(self.net), problem.periods - 1)
        wanted, most = np.zeros((2, len(self.quantity)))
        for offers in self._by_price(week):
            product = problem.offer_product[offers]
            offers = offers[problem.arrival[offers, week] <= slowest[product]]
            product, arrival = problem.offer_product[offers], problem.arrival[offers, week]
            slowest[product] = arrival
            most[offers] = self._most(offers, week)
            need = (self.aim - self.net)[product, arrival] / self._on_time(offers, week)
            wanted[offers] = self._in_packs(offers, week, need, most[offers])
            self._receive(offers, week, wanted[offers])
        placed = self._within_shared_limits(week, self._topped_up(week, wanted, most))
        self.net, offers = net_before, np.flatnonzero(placed)
        self._receive(offers, week, placed[offers])
        self.quantity[:, week] += placed
        if problem.loses_sales.any() or np.isfinite(problem.most_kept).any():  # then stock does not simply add up
            self.net = Evaluation(problem, self.quantity).net.copy()

    def within_limits(self) -> Evaluation:
        """Give up the latest lines behind any limit that weekly ordering could not foresee, such as a share."""
        problem = self.problem
        while True:
            plan = Evaluation(problem, self.quantity.copy())
            broken, free = plan.broken(self.limits), self.quantity > problem.firm_orders
            at_fault = np.zeros_like(free)
            for limit, where in broken.items():
                lines = free & lines_behind(problem, limit, where)
                if AXES[limit] == "product":
                    lines &= problem.arrival <= where.argmax(1)[problem.offer_product, None]
                at_fault |= lines & (lines[:, ::-1].cumsum(1)[:, ::-1] == 1)
            if not (at_fault & free).any():
                return self.committed if broken else plan
            self.quantity[at_fault & free] = 0

    def _by_price(self, week: int) -> list[Ints]:
        """Every product's cheapest usable offer, then every product's second cheapest, and so on."""
        offers, product = self.problem.offers, self.problem.offer_product
        least = np.maximum(self.outline.least_units[:, week], offers.order_multiple[:, week])
        left = np.minimum(self.outline.most_units[:, week], self.quota - self.quantity.sum(1))
        usable = np.flatnonzero(offers.valid[:, week] & np.isnan(offers.firm[:, week]) & (least <= left))
        usable = usable[np.lexsort((offers.unit_price[usable, week], product[usable]))]
        rank = np.arange(len(usable)) - np.searchsorted(product[usable], product[usable])
        return [usable[rank == each] for each in range(rank.max(initial=-1) + 1)]

    def _on_time(self, offers: Ints, week: int) -> Floats:
        share: Floats = 1 - self.problem.offers.late_rate[offers, week] - self.problem.offers.defect_rate[offers, week]
        return share

    def _most(self, offers: Ints, week: int) -> Floats:
        problem, terms, product = self.problem, self.problem.offers, self.problem.offer_product[offers]
        ahead = np.arange(problem.periods) >= problem.arrival[offers, week, None]
        room = np.where(ahead & (not self.paper), self.outline.most_stock[product] - self.net[product], np.inf)
        arriving = np.where(
            np.cumsum(ahead, 1) > 1, 1 - terms.defect_rate[offers, week, None], self._on_time(offers, week)[:, None]
        )
        left = np.minimum(self.outline.most_units[offers, week], self.quota[offers] - self.quantity[offers].sum(1))
        most: Floats = np.minimum(left, (room / arriving).min(1))
        return most

    def _in_packs(self, offers: Ints, week: int, need: Floats, most: Floats) -> Floats:
        least, pack = self.outline.least_units[offers, week], self.problem.offers.order_multiple[offers, week]
        packs = np.minimum(packs_for(np.maximum(need, least), pack), np.floor(most / pack + 1e-9))
        return np.where((need > TOLERANCE) & (packs >= packs_for(least, pack)), in_units(packs, pack), 0).clip(0)

    def _receive(self, offers: Ints, week: int, units: Floats) -> None:
        problem = self.problem
        since = np.arange(problem.periods) - problem.arrival[offers, week, None]
        for wait, share in enumerate((self._on_time(offers, week), problem.offers.late_rate[offers, week])):
            good = np.floor(units * share + TOLERANCE) if self.paper else units * share
            np.add.at(self.net, problem.offer_product[offers], (since >= wait) * good[:, None])

    def _values(self, week: int, units: Floats) -> Floats:
        return units * unit_price(self.problem, units, (np.arange(len(units)), week))

    def _lacking_value(self, week: int, units: Floats) -> tuple[Floats, Floats]:
        """For each offer, what its supplier's order lacks of the minimum value, and the value of its free lines."""
        value = self.problem.by_supplier(self._values(week, units)[:, None])[:, 0]
        lacking = self.outline.least_value[:, week] - self.committed.order_value[:, week] - value
        return lacking[self.problem.offer_supplier], value[self.problem.offer_supplier]

    def _topped_up(self, week: int, units: Floats, most: Floats) -> Floats:
        """Raise an order's lines in proportion until it reaches the supplier's minimum value."""
        for _ in range(3):
            lacking, value = self._lacking_value(week, units)
            short = np.flatnonzero((lacking > TOLERANCE) & (units > 0) & (value > 0))
            units[short] = self._in_packs(short, week, units[short] * (1 + lacking[short] / value[short]), most[short])
        return units

    def _within_shared_limits(self, week: int, units: Floats) -> Floats:
        """Cut lines back to fit the trucks and the money; drop an order that ends below its minimum."""
        problem, supplier, every = self.problem, self.problem.offer_supplier, np.arange(len(units))
        trucks = self.outline.most_trucks[:, week]
        space = (
            np.where(trucks > 0, problem.suppliers.truck_capacity[:, week], 0) * trucks - self.committed.load[:, week]
        )
        load = problem.by_supplier((units * problem.products.load_per_unit[problem.offer_product, week])[:, None])[:, 0]
        fits = np.where(trucks > 0, np.minimum(np.maximum(space, 0) / np.maximum(load, TOLERANCE) + (load == 0), 1), 0)
        value = problem.by_supplier(self._values(week, units)[:, None])[:, 0]
        allowed = (self.outline.most_value[:, week] - self.committed.order_value[:, week]).clip(0)
        units = self._in_packs(every, week, units, units * np.minimum(fits, ratio(allowed, value))[supplier])
        units = self._within_budget(week, units)
        return np.where(self._lacking_value(week, units)[0] > TOLERANCE, 0, units)

    def _within_budget(self, week: int, units: Floats) -> Floats:
        """The cheapest units are bought first, since a shortfall counts units."""
        money = max(self.outline.most_spent[week] - self.committed.order_value[:, week].sum(), 0)
        while (values := self._values(week, units)).sum() > money + TOLERANCE:
            price = ratio(values, units, 0)
            dearest = np.argsort(-price)
            over = np.empty_like(values)
            over[dearest] = values.sum() - money - (values[dearest].cumsum() - values[dearest])
            pack = self.problem.offers.order_multiple[:, week]
            fewer = np.ceil(ratio(over.clip(0), price, 0) / pack) * pack
            units = self._in_packs(np.arange(len(units)), week, units, units - fewer)
        return units

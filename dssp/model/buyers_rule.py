"""The buyer's rule: what a careful person would order without a solver.

Each week, order what is needed to cover the lead time and the safety stock from the cheapest usable offer, rounded up
to its minimum and its pack. What that offer cannot supply goes to the next cheapest that is no slower. The rule keeps
every limit, so it is both the yardstick for a plan and the search's first plan. In `hedged` its safety stock is the
newsvendor's, or what keeps the fill rate. A site that has goods more cheaply from its feeder orders them
there, and the feeder buys for it. The rule moves nothing sideways.
"""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, ratio, sum_by
from dssp.model.evaluate import AXES, Evaluation, binding_limits, committed_plan, lines_behind, stock_rules
from dssp.model.hedging.curves import curves
from dssp.model.hedging.promise import promise
from dssp.model.hedging.rules import order_cycle
from dssp.model.prices import lowest_price
from dssp.model.priorities import deficit_weights
from dssp.network.feeding import feeding
from dssp.network.graph import rank_in_group
from dssp.network.limits import PER_UNIT, Measure, measured
from dssp.network.prices import unit_price
from dssp.network.problem import Problem, in_units, packs_for
from dssp.network.stock_flow import departures
from dssp.terms import shaped, summary_of

_CYCLES = (0.7, 1, 1.4)  # times the economic order cycle
_SAFETY_FACTORS = (0.7, 1.3)  # times the newsvendor's stock
_TOP_UP_ROUNDS = 3  # a line that reaches its most, or a price break, leaves the others more to make up


def buyers_rule(
    problem: Problem, cycle: Ints | None = None, safety_factor: float = 1, through_feeder: Mask | None = None
) -> Evaluation:
    """`cycle` is each product's weeks between orders, 1 by default. `safety_factor` scales the newsvendor's stock.

    `through_feeder` are more nodes that order from their feeder, although they could buy for less.
    """
    problem = shaped(problem)
    aim = problem.safety_stock
    if problem.formulation == "hedged":
        aim = np.maximum(aim, np.minimum(safety_factor * curves(problem).best, problem.most_kept))
        aim = np.maximum(aim, promise(problem).weekly_level())
    if cycle is None:
        cycle = np.ones(len(aim), np.int64)

    # The sites say what they want, from the farthest on. Then it is bought, and what has come is shared out.
    tree = feeding(problem)
    is_fed = tree.is_cheaper if through_feeder is None else tree.is_cheaper | through_feeder
    lanes_in_turn = [tree.lane[nodes[is_fed[nodes]]] for nodes in tree.generations]
    lanes_in_turn = [lanes for lanes in lanes_in_turn if len(lanes)]
    quantity = problem.firm_orders
    for lanes in reversed(lanes_in_turn):
        quantity = _Buyer(problem, aim, cycle, quantity, lanes).orders(only_real_stock=False)
    purchases = np.flatnonzero(~problem.network.is_transfer & ~is_fed[problem.offer_product])
    quantity = _Buyer(problem, aim, cycle, quantity, purchases).orders()
    for lanes in lanes_in_turn:
        quantity[lanes] = problem.firm_orders[lanes]
        quantity = _Buyer(problem, aim, cycle, quantity, lanes).orders()
    return _within_all_limits(problem, quantity)


def _for_a_cycle(plan: Evaluation, aim: Floats, cycle: Ints) -> Floats:
    """The net stock on arrival that still leaves `aim` in each week until the next order arrives."""
    problem = plan.problem
    taken = (stock_rules(problem).outflow(problem) + departures(problem, plan.quantity)).cumsum(1)
    level = aim.copy()
    for later in range(1, min(int(cycle.max(initial=1)), problem.periods)):
        rows = cycle > later
        for_later_week = aim[rows, later:] + taken[rows, later:] - taken[rows, :-later]
        level[rows, :-later] = np.maximum(level[rows, :-later], for_later_week)
    return level


def tuned_rule(problem: Problem) -> Evaluation:
    """The best of ordering weekly and on a few cycles, and then in `hedged` of a few safety factors."""
    problem = shaped(problem)
    economic = order_cycle(problem)
    cycles = [(times * economic).round().clip(1, problem.periods).astype(np.int64) for times in _CYCLES]
    best = buyers_rule(problem)
    best_cycle: Ints | None = None
    for cycle in np.unique(cycles, axis=0):
        if (cycle > 1).any() and _is_better(rule := buyers_rule(problem, cycle), best):
            best = rule
            best_cycle = cycle
    for factor in _SAFETY_FACTORS if problem.formulation == "hedged" else ():
        if _is_better(rule := buyers_rule(problem, best_cycle, factor), best):
            best = rule
    return best


def _is_better(rule: Evaluation, other: Evaluation) -> bool:
    if not rule.score.serves_as_well_as(other.score):
        return False
    return not other.score.serves_as_well_as(rule.score) or saving_over(other, rule) > 0


def closing_value(plan: Evaluation) -> float:
    """Stock and good units still on their way, less backlog, each at its product's lowest price for a good unit."""
    return float(plan.position @ lowest_price(plan.problem, per_good_unit=True))


def saving_over(rule: Evaluation, plan: Evaluation) -> float:
    """Neither side gains by ending with less in store than the other. In `hedged` the costs see to that."""
    if plan.problem.formulation == "hedged":
        return rule.total_cost - plan.total_cost
    return (rule.total_cost - closing_value(rule)) - (plan.total_cost - closing_value(plan))


class _Buyer:
    """Orders week by week, up to the net stock `aim` [product, period]. Arrays of `units` are one week's, by offer."""

    def __init__(self, problem: Problem, aim: Floats, cycle: Ints, start: Floats, offers: Ints) -> None:
        """It adds lines of some `offers` to the plan `start`, whose own lines count as firm."""
        self.problem = problem
        self.committed = Evaluation(problem, start)
        self.aim = aim = _for_a_cycle(self.committed, aim, cycle)
        self.cycle = cycle
        self.rules = stock_rules(problem)
        self.limits = binding_limits(problem)
        self.summary = summary_of(problem, self.limits)
        self.quantity = start.copy()
        self.net = self.rules.net_without_orders(self.committed).copy()
        self.every_offer = np.arange(len(self.quantity))
        self.may_use = np.isin(self.every_offer, offers)
        self.pools = [limit for limit in self.limits.general if limit.pool is not None]
        self.in_firm_orders = {
            measure: problem.by_supplier(measured(self.committed, measure)) for measure in (*PER_UNIT, "lines")
        }

        need = (aim - self.net).max(1).clip(0) + problem.by_product(self.quantity).sum(1)
        self.quota = np.full(len(self.quantity), np.inf)
        for share, units, _ in self.summary.quotas:
            self.quota = np.minimum(self.quota, share * need[problem.offer_product] + units)

    def orders(self, only_real_stock: bool = True) -> Floats:
        problem = self.problem
        stock_adds_up = not (problem.loses_sales.any() or np.isfinite(problem.most_kept).any())
        for week in range(problem.periods):
            net_before = self.net.copy()
            wanted, most = self._wanted(week)
            units = self._within_line_count(week, wanted)
            units = self._topped_up(week, units, most)
            units = self._within_order_limits(week, units)
            units = self._within_pools(week, units)
            if only_real_stock and problem.network.has_transfers:
                units = self._within_stock(week, units, net_before)
            units = self._within_budget(week, units)
            units = self._without_small_orders(week, units)

            self.net = net_before
            ordered = np.flatnonzero(units)
            self._receive(ordered, week, units[ordered])
            self.quantity[:, week] += units
            sent = ordered[problem.network.is_transfer[ordered]]
            self.net[:, week:] -= sum_by(problem.network.source[sent], units[sent], len(self.net))[:, None]
            if not stock_adds_up:
                self.net = Evaluation(problem, self.quantity).net.copy()
        return self.quantity

    # What each product would like.

    def _wanted(self, week: int) -> tuple[Floats, Floats]:
        """The units for each offer, and the most that it could have, before the limits that offers share."""
        problem = self.problem
        slowest = np.full(len(self.net), problem.periods - 1)
        wanted = np.zeros(len(self.quantity))
        most = np.zeros(len(self.quantity))
        for offers in self._by_price(week):
            offers = offers[problem.arrival[offers, week] <= slowest[problem.offer_product[offers]]]
            product = problem.offer_product[offers]
            arrival = problem.arrival[offers, week]
            slowest[product] = arrival
            need = (self.aim[product, arrival] - self.net[product, arrival]) / problem.network.profile[0, offers, week]
            offers = offers[need > TOLERANCE]
            most[offers] = self._most(offers, week)
            wanted[offers] = self._in_packs(offers, week, need[need > TOLERANCE], most[offers])
            wanted[offers] = self._within_pools(week, wanted, offers)[offers]
            self._receive(offers, week, wanted[offers])
        return wanted, most

    def _by_price(self, week: int) -> list[Ints]:
        """Every product's cheapest usable offer, then every product's second cheapest, and so on."""
        problem = self.problem
        offers = problem.offers
        smallest = np.maximum(self.summary.least_units[:, week], offers.order_multiple[:, week])
        is_open = problem.usable[:, week] & np.isnan(offers.firm[:, week]) & self.may_use
        is_open &= week % self.cycle[problem.offer_product] == 0
        usable = np.flatnonzero(is_open & (smallest <= self._left(self.every_offer, week)))
        usable = usable[np.lexsort((offers.unit_price[usable, week], problem.offer_product[usable]))]
        rank = rank_in_group(problem.offer_product[usable])
        return [usable[rank == each] for each in range(rank.max(initial=-1) + 1)]

    def _left(self, offers: Ints, week: int) -> Floats:
        """Of each offer's capacity and quota."""
        left_of_quota = self.quota[offers] - self.quantity[offers].sum(1)
        left: Floats = np.minimum(self.summary.most_units[offers, week], left_of_quota)
        return left

    def _most(self, offers: Ints, week: int) -> Floats:
        """That, and what the store has room for in every week from the arrival on."""
        if self.rules.surplus_may_vanish:
            return self._left(offers, week)
        problem = self.problem
        product = problem.offer_product[offers]
        waited = np.arange(problem.periods) - problem.arrival[offers, week, None]
        come_so_far = problem.network.profile[:, offers, week].cumsum(0).T  # [offer, delay]
        share_in_store = np.take_along_axis(come_so_far, waited.clip(0, come_so_far.shape[1] - 1), 1)
        room = np.where(waited >= 0, self.summary.most_stock[product] - self.net[product], np.inf)
        most: Floats = np.minimum(self._left(offers, week), (room / share_in_store).min(1))
        return most

    def _in_packs(self, offers: Ints, week: int, need: Floats, most: Floats) -> Floats:
        """The need, rounded up to the minimum and the pack, and down to `most`; 0 if no line fits."""
        least = self.summary.least_units[offers, week]
        pack = self.problem.offers.order_multiple[offers, week]
        packs = np.minimum(packs_for(np.maximum(need, least), pack), np.floor(most / pack + 1e-9))
        fits = (need > TOLERANCE) & (packs >= packs_for(least, pack))
        return np.where(fits, in_units(packs, pack), 0).clip(0)

    def _receive(self, offers: Ints, week: int, units: Floats) -> None:
        problem = self.problem
        coming = np.zeros((len(self.net), problem.periods + 1))  # the last column takes what comes later
        for delay, share in enumerate(problem.network.profile[:, offers, week]):
            when = np.minimum(problem.arrival[offers, week] + delay, problem.periods)
            np.add.at(coming, (problem.offer_product[offers], when), self.rules.counted(units * share))
        rows = np.unique(problem.offer_product[offers[units > 0]])
        self.net[rows] += coming[rows, :-1].cumsum(1)

    # The limits that a week's lines share.

    def _amounts(self, measure: Measure, week: int, units: Floats) -> Floats:
        """What each line adds to one of the measures `PER_UNIT`."""
        if measure == "value":
            return units * unit_price(self.problem, units, (self.every_offer, week))
        return units * self.problem.unit_load[:, week] if measure == "load" else units

    def _in_order(self, measure: Measure, week: int, units: Floats) -> Floats:
        """For each offer, the sum over its supplier's lines that are not firm."""
        supplier = self.problem.offer_supplier
        return sum_by(supplier, self._amounts(measure, week, units))[supplier]

    def _beyond_firm(self, measure: Measure, week: int, bound: Floats) -> Floats:
        """For each offer, what the firm lines leave of a bound [supplier, period] on its order."""
        left: Floats = bound[:, week] - self.in_firm_orders[measure][:, week]
        return left[self.problem.offer_supplier]

    def _within_line_count(self, week: int, units: Floats) -> Floats:
        """Keep each order's most valuable lines."""
        supplier = self.problem.offer_supplier
        if np.isinf(self.summary.most_lines[:, week]).all():
            return units
        by_value = np.lexsort((-units, -self._amounts("value", week, units), supplier))
        rank = np.empty(len(units))
        rank[by_value] = rank_in_group(supplier[by_value])
        return np.where(rank < self._beyond_firm("lines", week, self.summary.most_lines), units, 0)

    def _topped_up(self, week: int, units: Floats, most: Floats) -> Floats:
        """Raise an order's lines in proportion until it reaches the supplier's minimums."""
        for measure, least in self.summary.least_per_order.items():
            for _ in range(_TOP_UP_ROUNDS if least[:, week].any() else 0):
                needed = self._beyond_firm(measure, week, least)
                reached = self._in_order(measure, week, units)
                short = np.flatnonzero((needed - reached > TOLERANCE) & (units > 0) & (reached > 0))
                units[short] = self._in_packs(short, week, units[short] * needed[short] / reached[short], most[short])
        return units

    def _within_order_limits(self, week: int, units: Floats) -> Floats:
        """Cut an order's lines back in proportion, until it fits its maximums and its trucks."""
        summary = self.summary
        share = 1.0 * (summary.most_trucks[self.problem.offer_supplier, week] > 0)
        for measure in PER_UNIT:
            most = summary.room_in_order(measure) if measure == "load" else summary.most_per_order[measure]
            room = self._beyond_firm(measure, week, most).clip(0)
            share = np.minimum(share, ratio(room, self._in_order(measure, week, units)))
        return self._cut_back(week, units, share)

    def _within_pools(self, week: int, units: Floats, offers: Ints | None = None) -> Floats:
        """Cut back in proportion what sites want of a limit that they share: all lines, or those of some offers."""
        problem = self.problem
        is_cut = np.ones(len(units), bool) if offers is None else np.isin(self.every_offer, offers)
        for limit in self.pools:
            assert limit.pool is not None
            if limit.measure == "paid":
                group = limit.pool[problem.offer_supplier]
                earlier = self.committed.paid[:, week]
                amounts = self._amounts("value", week, units) * ~problem.network.is_transfer
            else:
                group = limit.pool
                earlier = self.quantity.sum(1) if limit.over_horizon else self.quantity[:, week]
                amounts = units
            bound = limit.bound[:, 0 if limit.over_horizon else week]
            room = bound - sum_by(limit.pool, earlier, len(bound)) - sum_by(group, amounts * ~is_cut, len(bound))
            share = ratio(room.clip(0), sum_by(group, amounts * is_cut, len(bound)))[group]
            units = self._cut_back(week, units, np.where(is_cut & (amounts > 0), share, 1))
        return units

    def _within_stock(self, week: int, units: Floats, net: Floats) -> Floats:
        """Share out in proportion what a site has, once its own customers are served."""
        network = self.problem.network
        sent = np.flatnonzero(network.is_transfer & (units > 0))
        source = network.source[sent]
        share = np.ones(len(units))
        share[sent] = net[source, week].clip(0) / sum_by(source, units[sent])[source]
        return self._cut_back(week, units, share)

    def _cut_back(self, week: int, units: Floats, share: Floats) -> Floats:
        return self._in_packs(self.every_offer, week, units, units * share.clip(max=1))

    def _within_budget(self, week: int, units: Floats) -> Floats:
        """Give up first the units that avoid the least shortfall for their money."""
        problem = self.problem
        money = max(self.summary.most_spent[week] - self.committed.order_value[~problem.network.is_lane, week].sum(), 0)
        pack = problem.offers.order_multiple[:, week]
        while (values := self._amounts("value", week, units) * ~problem.network.is_transfer).sum() > money + TOLERANCE:
            price = ratio(values, units, 0)
            worst_first = np.argsort(-price / deficit_weights(problem)[problem.offer_product])
            saved_before = values[worst_first].cumsum() - values[worst_first]
            still_over = np.empty_like(values)
            still_over[worst_first] = values.sum() - money - saved_before
            fewer = np.ceil(ratio(still_over.clip(0), price, 0) / pack) * pack
            units = self._in_packs(self.every_offer, week, units, units - fewer)
        return units

    def _without_small_orders(self, week: int, units: Floats) -> Floats:
        """Drop an order that ends below a minimum."""
        for measure, least in self.summary.least_per_order.items():
            lacking = self._beyond_firm(measure, week, least) - self._in_order(measure, week, units)
            units = np.where(lacking > TOLERANCE, 0, units)
        return units


def _within_all_limits(problem: Problem, quantity: Floats) -> Evaluation:
    """Give up the latest lines behind any limit that weekly ordering could not foresee, such as a share."""
    while True:
        plan = Evaluation(problem, quantity.copy())
        broken = plan.broken(binding_limits(problem))
        if not broken:
            return plan
        at_fault = np.any([_latest_behind(plan, limit, where) for limit, where in broken.items()], axis=0)
        if not at_fault.any():
            return committed_plan(problem)
        quantity[at_fault] = 0


def _latest_behind(plan: Evaluation, limit: str, where: Mask) -> Mask:
    """Of each offer, the last line that is not firm and has a part in a broken limit."""
    problem = plan.problem
    lines = (plan.quantity > problem.firm_orders) & lines_behind(problem, limit, where)
    if limit == "real_stock":
        lines &= np.arange(problem.periods) <= where.argmax(1)[problem.network.source, None]
    elif AXES[limit] == "product" and where.shape[1] == problem.periods:
        lines &= problem.arrival <= where.argmax(1)[problem.offer_product, None]
    from_then_on = lines[:, ::-1].cumsum(1)[:, ::-1]
    latest: Mask = lines & (from_then_on == 1)
    return latest

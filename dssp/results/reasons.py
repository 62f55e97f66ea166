"""Why each order line is as it is: the demand that it covers, what a good unit costs, and the limits it stands at."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.model.prices import lowest_price
from dssp.network.change import Change
from dssp.network.prices import unit_price
from dssp.network.wording import Wording
from dssp.results import binding, frames, transfers
from dssp.results.coverage import coverage
from dssp.results.landed_cost import landed_cost
from dssp.results.thresholds import Thresholds
from dssp.terms import in_use

_FAR_MORE = 1.5  # another offer's minimum is an obstacle if it is so many times the line


class Reasons:
    """Its arrays have one entry for each line of the plan."""

    def __init__(self, plan: Evaluation, words: Wording) -> None:
        problem = plan.problem
        self._plan = plan
        self._problem = problem
        self._words = words
        self._offer, self._period = np.nonzero(plan.quantity)
        line = self._offer, self._period
        self._line = line
        self._product = problem.offer_product[self._offer]
        self._quantity = plan.quantity[line]
        self._good = self._quantity * (1 - problem.offers.defect_rate[line])
        self._used, held = coverage(plan, *line)
        self._holding = (held * problem.products.holding_cost[self._product]).sum(1) / self._good

    def table(self) -> pl.DataFrame:
        serves = self._used > TOLERANCE
        serves_any = serves.any(1)
        first = np.where(serves_any, serves.argmax(1) + 1, np.nan)
        last = np.where(serves_any, self._problem.periods - serves[:, ::-1].argmax(1), np.nan)
        limits = self._limits()
        return frames.by_line(
            self._problem,
            self._offer,
            self._period,
            covers_from=pl.Series(first, nan_to_null=True),
            covers_to=pl.Series(last, nan_to_null=True),
            covered_units=self._used.sum(1),
            spare_units=(self._good - self._used.sum(1)).round(6).clip(0),
            **self._with_goods(
                self._own_costs, self._offer, self._cost_at_sender[self._problem.network.source[self._offer]]
            ),
            shaped_by=limits.list.first(),
            limits=limits.list.join(","),
            why=self._sentences(np.nan_to_num(last).astype(np.int64) - 1),
        )

    @cached_property
    def _own_costs(self) -> dict[str, Floats]:
        price = self._price_on(self._line, self._plan.price[self._line])
        return landed_cost(self._plan, self._line, self._quantity, price, self._holding, in_plan=True)

    @cached_property
    def _cost_at_sender(self) -> Floats:
        return transfers.cost_at_sender(self._plan, self._offer, self._good, self._own_costs["landed_cost"])

    def _price_on(self, line: tuple[Ints, Ints], list_price: Floats) -> Floats:
        """After the order's discount, of which a lane has none."""
        offer, period = line
        share_paid = self._plan.share_paid[self._problem.offer_supplier[offer], period]
        return list_price * np.where(self._problem.network.is_transfer[offer], 1, share_paid)

    def _with_goods(self, costs: dict[str, Floats], offer: Ints, at_sender: Floats) -> dict[str, Floats]:
        """A transfer's price includes what the goods cost at the sender, so that it compares with a purchase."""
        goods = np.where(self._problem.network.is_transfer[offer], at_sender, 0)
        return costs | {"price": costs["price"] + goods, "landed_cost": costs["landed_cost"] + goods}

    def _limits(self) -> pl.Series:
        """Those that one pack more or less would break or lose, the chief one first."""
        masks = binding.ceilings(self._plan) | binding.floors(self._plan)
        is_firm = masks["firm_order"][self._line]
        ranked = {name: masks[name][self._line] & ~is_firm for name in binding.WORDS if name in masks}
        ranked["firm_order"] = is_firm
        if "no_stock_to_send" in ranked:  # a site that gets goods for others has just what the plan chose
            ranked["no_stock_to_send"] &= ~transfers.is_resupplied(self._plan)[
                self._problem.network.source[self._offer]
            ]
        return _names(ranked | {"demand": ~np.any(list(ranked.values()), axis=0)})

    def _sentences(self, covers_to: Ints) -> pl.Series:
        plan = self._plan
        explained: list[Iterable[tuple[int, str]]] = [Thresholds(plan, self._words).explain(*self._line)]
        explained += [term.explains(plan, *self._line, covers_to, self._words) for term in in_use(self._problem)]
        if self._problem.network.has_transfers:
            explained.insert(0, transfers.why_transferred(plan, *self._line, self._words))
            explained.insert(1, transfers.where_passed_on(plan, self._offer, self._used, self._words))
        said: list[str | None] = [None] * len(self._offer)
        for place, sentence in chain(*explained):
            said[place] = f"{said[place] or ''} {sentence}".strip()
        return pl.Series(said, dtype=pl.String)

    def alternatives(self) -> pl.DataFrame:
        """Each line as if another offer brought its good units as early, with the rest of the plan as it is."""
        problem = self._problem
        own, other = self._other_offers()
        in_time = problem.arrival[other] <= problem.arrival[self._line][own, None]
        usable = in_time & problem.offers.valid[other]
        latest = np.where(usable.any(1), problem.periods - 1 - usable[:, ::-1].argmax(1), 0)
        instead = other, latest
        quantity = binding.smallest_line(problem, self._good[own] / (1 - problem.offers.defect_rate[instead]), instead)
        price = unit_price(problem, quantity, instead)
        obstacles = {"lead_time": ~any_in_row(in_time), "no_valid_offer": ~any_in_row(usable)}
        obstacles |= self._obstacles(own, instead, quantity, price)

        holding = self._holding[own] + self._held_longer(own, instead)
        costs = landed_cost(self._plan, instead, quantity, self._price_on(instead, price), holding, in_plan=False)
        if "no_stock_to_send" in obstacles:
            costs = self._with_goods(costs, other, self._goods_for(other, must_be_bought=obstacles["no_stock_to_send"]))
        return frames.by_line(
            problem,
            self._offer[own],
            self._period[own],
            alternative=frames.codes(problem.supplier_codes, problem.offer_supplier[other]),
            alternative_offer=frames.codes(problem.offer_names, other).replace("", None),
            quantity=quantity,
            **costs,
            obstacle=_names(obstacles).list.first(),
        )

    def _goods_for(self, lane: Ints, must_be_bought: Mask) -> Floats:
        """The cost at the sender of a transfer that the plan does not have. Only what is spare can be free."""
        sender = self._problem.network.source[lane]
        as_planned = self._cost_at_sender[sender]
        return np.where(must_be_bought, np.maximum(as_planned, lowest_price(self._problem)[sender]), as_planned)

    def _other_offers(self) -> tuple[Ints, Ints]:
        """Pairs of a line's place and another offer of its product."""
        lines = pl.DataFrame({"product": self._product, "own": self._offer}).with_row_index("line")
        offers = pl.DataFrame({"product": self._problem.offer_product}).with_row_index("other")
        pairs = lines.join(offers, on="product").filter(pl.col("own") != pl.col("other")).sort("line", "other")
        return pairs["line"].cast(pl.Int64).to_numpy(), pairs["other"].cast(pl.Int64).to_numpy()

    def _held_longer(self, own: Ints, instead: tuple[Ints, Ints]) -> Floats:
        """The holding cost of a unit that comes sooner than it is wanted."""
        problem = self._problem
        held_until = np.pad(problem.products.holding_cost.cumsum(1), ((0, 0), (1, 0)))
        until_arrival = problem.at_arrival(held_until[:, :-1], np.inf)
        as_planned = np.minimum(until_arrival[self._line], held_until[self._product, -1])
        extra: Floats = (as_planned[own] - until_arrival[instead]).clip(0)
        return extra

    def _obstacles(self, own: Ints, instead: tuple[Ints, Ints], quantity: Floats, price: Floats) -> dict[str, Mask]:
        problem = self._problem
        moved = self._quantity[own]
        freed = moved * self._plan.price_paid[self._line][own] * (self._period[own] == instead[1])
        change = Change(self._plan, binding_limits(problem), *instead, quantity, quantity * price, moved, freed)
        is_firm = ~np.isnan(problem.offers.firm[instead]) | (problem.firm_orders[self._line] > 0)[own]
        is_smallest = quantity == binding.smallest_line(problem, at=instead)
        return {
            "firm_order": is_firm,
            **binding.stops(change),
            "minimum": is_smallest & (problem.offers.min_order_qty[instead] > _FAR_MORE * moved),
        }


def _names(masks: dict[str, Mask]) -> pl.Series:
    """For each row, the names of the masks that hold there."""
    named = pl.concat_list(pl.when(name).then(pl.lit(name)) for name in masks).list.drop_nulls()
    return pl.DataFrame(masks).select(named).to_series()

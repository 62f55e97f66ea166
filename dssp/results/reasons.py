"""Why each order line is as it is: the demand that it covers, what a good unit costs, and the limits it stands at."""

from itertools import chain

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.network.change import Change
from dssp.network.prices import unit_price
from dssp.results import binding, frames
from dssp.results.coverage import coverage
from dssp.results.landed_cost import landed_cost
from dssp.results.thresholds import Thresholds
from dssp.terms import in_use

_FAR_MORE = 1.5  # another offer's minimum is an obstacle if it is so many times the line


class Reasons:
    """Its arrays have one entry for each line of the plan."""

    def __init__(self, plan: Evaluation) -> None:
        self._plan = plan
        self._problem = problem = plan.problem
        self._offer, self._period = np.nonzero(plan.quantity)
        self._line = line = self._offer, self._period
        self._product = problem.offer_product[self._offer]
        self._quantity = plan.quantity[line]
        self._price = plan.price_paid[line]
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
            **landed_cost(self._plan, self._line, self._quantity, self._price, self._holding, in_plan=True),
            shaped_by=limits.list.first(),
            limits=limits.list.join(","),
            why=self._sentences(np.nan_to_num(last).astype(np.int64) - 1),
        )

    def _limits(self) -> pl.Series:
        """Those that one pack more or less would break or lose, the chief one first."""
        masks = binding.ceilings(self._plan) | binding.floors(self._plan)
        is_firm = masks["firm_order"][self._line]
        ranked = {name: masks[name][self._line] & ~is_firm for name in binding.WORDS if name in masks}
        ranked["firm_order"] = is_firm
        return _names(ranked | {"demand": ~np.any(list(ranked.values()), axis=0)})

    def _sentences(self, covers_to: Ints) -> pl.Series:
        said: list[str | None] = [None] * len(self._offer)
        by_terms = (term.explains(self._plan, *self._line, covers_to) for term in in_use(self._problem))
        for place, sentence in chain(Thresholds(self._plan).explain(*self._line), *by_terms):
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

        price_paid = price * self._plan.share_paid[problem.offer_supplier[other], latest]
        holding = self._holding[own] + self._held_longer(own, instead)
        return frames.by_line(
            problem,
            self._offer[own],
            self._period[own],
            alternative=frames.codes(problem.supplier_codes, problem.offer_supplier[other]),
            alternative_offer=frames.codes(problem.offer_names, other).replace("", None),
            quantity=quantity,
            **landed_cost(self._plan, instead, quantity, price_paid, holding, in_plan=False),
            obstacle=_names(obstacles).list.first(),
        )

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
        freed = moved * self._price[own] * (self._period[own] == instead[1])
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

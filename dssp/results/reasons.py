"""Why each order line is as it is: the demand that it covers, what a good unit costs, and the limits it stands at."""

from functools import cached_property
from itertools import chain

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, ratio
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.network.change import Change
from dssp.network.prices import unit_price
from dssp.network.quantities import trucks_for
from dssp.results import binding, frames
from dssp.results.thresholds import Thresholds
from dssp.terms import in_use


class Reasons:
    def __init__(self, plan: Evaluation) -> None:
        self._plan, self._problem = plan, plan.problem
        self._offer, self._period = line = np.nonzero(plan.quantity)
        self._product = plan.problem.offer_product[self._offer]
        self._quantity = plan.quantity[line]
        self._price = plan.price_paid[line]
        self._good = self._quantity * (1 - plan.problem.offers.defect_rate[line])

    def table(self) -> pl.DataFrame:
        covered, line = self._flow[0], (self._offer, self._period)
        used, weeks = covered > TOLERANCE, covered.shape[1]
        first, last = (
            np.where(used.any(1), at, np.nan) for at in (used.argmax(1) + 1, weeks - used[:, ::-1].argmax(1))
        )
        limits = self._limits()
        return frames.by_line(
            self._problem,
            self._offer,
            self._period,
            covers_from=pl.Series(first, nan_to_null=True),
            covers_to=pl.Series(last, nan_to_null=True),
            covered_units=covered.sum(1),
            spare_units=(self._good - covered.sum(1)).round(6).clip(0),
            **self._landed(*line, self._quantity, self._price, self._holding, added=0),
            shaped_by=limits.list.first(),
            limits=limits.list.join(","),
            why=self._sentences(np.nan_to_num(last).astype(np.int64) - 1),
        )

    def _sentences(self, covers_to: Ints) -> pl.Series:
        said: list[str | None] = [None] * len(self._offer)
        line = self._offer, self._period
        by_terms = (term.explains(self._plan, *line, covers_to) for term in in_use(self._problem))
        for place, sentence in chain(Thresholds(self._plan).explain(*line), *by_terms):
            said[place] = f"{said[place] or ''} {sentence}".strip()
        return pl.Series(said, dtype=pl.String)

    def alternatives(self) -> pl.DataFrame:
        """Each line as if another supplier sent it, with the rest of the plan as it is."""
        problem, offers = self._problem, self._problem.offers
        line, other = self._rivals()
        in_time = problem.arrival[other] <= problem.arrival[self._offer, self._period][line, None]
        usable = in_time & offers.valid[other]
        period = np.where(usable.any(1), problem.periods - 1 - usable[:, ::-1].argmax(1), 0)
        at = other, period
        quantity = binding.smallest_line(problem, self._good[line] / (1 - offers.defect_rate[at]), at)
        price = unit_price(problem, quantity, at)
        obstacles = {"lead_time": ~any_in_row(in_time), "no_valid_offer": ~any_in_row(usable)}
        obstacles |= self._obstacles(line, other, period, quantity, price)
        # Units that come sooner than they are wanted are held for longer.
        held = np.pad(problem.products.holding_cost.cumsum(1), ((0, 0), (1, 0)))
        due = problem.at_arrival(held[:, :-1], np.inf)
        sooner = np.minimum(due[self._offer, self._period], held[self._product, -1])[line] - due[at]
        return frames.by_line(
            problem,
            self._offer[line],
            self._period[line],
            alternative=frames.codes(problem.supplier_codes, problem.offer_supplier[other]),
            alternative_offer=frames.codes(problem.offer_names, other).replace("", None),
            quantity=quantity,
            **self._landed(
                *at,
                quantity,
                price * self._plan.share_paid[problem.offer_supplier[other], period],
                self._holding[line] + sooner.clip(0),
                added=1,
            ),
            obstacle=_names(obstacles).list.first(),
        )

    def _rivals(self) -> tuple[Ints, Ints]:
        lines = pl.DataFrame({"product": self._product, "own": self._offer}).with_row_index("line")
        offers = pl.DataFrame({"product": self._problem.offer_product}).with_row_index("other")
        pairs = lines.join(offers, on="product").filter(pl.col("own") != pl.col("other")).sort("line", "other")
        return pairs["line"].cast(pl.Int64).to_numpy(), pairs["other"].cast(pl.Int64).to_numpy()

    def _obstacles(self, line: Ints, other: Ints, period: Ints, quantity: Floats, price: Floats) -> dict[str, Mask]:
        plan, problem, at = self._plan, self._problem, (other, period)
        freed = (self._quantity * self._price)[line] * (self._period[line] == period)
        change = Change(plan, binding_limits(problem), *at, quantity, quantity * price, self._quantity[line], freed)
        return {
            "firm_order": ~np.isnan(problem.offers.firm[at])
            | (problem.firm_orders[self._offer, self._period] > 0)[line],
            **binding.stops(change),
            "minimum": (quantity == binding.smallest_line(problem, at=at))
            & (problem.offers.min_order_qty[at] > 1.5 * self._quantity[line]),
        }

    def _shipment(self, offer: Ints, period: Ints, added: Floats) -> tuple[Floats, Floats]:
        """The load and the trucks of each line's shipment, with some units added."""
        problem = self._problem
        shipment = problem.offer_supplier[offer], period
        load = self._plan.load[shipment] + added * problem.products.load_per_unit[problem.offer_product[offer], period]
        return load, trucks_for(load, problem.suppliers.truck_capacity[shipment])

    def _landed(
        self, offer: Ints, period: Ints, quantity: Floats, price: Floats, holding: Floats, added: int
    ) -> dict[str, Floats]:
        """Per good unit. `added` is 1 for lines that would join the plan, and 0 for those that are in it."""
        plan, problem, terms = self._plan, self._problem, self._problem.suppliers
        supplier, cell = problem.offer_supplier[offer], (problem.offer_product[offer], period)
        defect, late, value = (
            problem.offers.defect_rate[offer, period],
            problem.offers.late_rate[offer, period],
            price * quantity,
        )
        units = problem.by_supplier(plan.quantity)

        def share(own: Floats, whole: Floats, all_units: Floats) -> Floats:
            """Where there is no load or value to share by, units stand in."""
            return np.where(whole > 0, ratio(own, whole, 0), quantity / (all_units + added * quantity))

        load, trucks = self._shipment(offer, period, added * quantity)
        charged = {name: plan.charges.get(name, 0 * plan.load)[supplier, period] for name in ("transport", "ordering")}
        lines = np.maximum(problem.by_supplier(np.sign(plan.quantity))[supplier, period], 1)
        of_trucks = share(quantity * problem.products.load_per_unit[cell], load, units[supplier, period])
        of_order = share(value, plan.order_value[supplier, period] + added * value, units[supplier, period])
        of_contract = share(value, plan.order_value.sum(1)[supplier] + added * value, units.sum(1)[supplier])
        good = quantity * (1 - defect)
        parts = {
            "price": price,
            "defects": (
                (price + problem.products.defect_penalty[cell]) * defect + problem.products.late_penalty[cell] * late
            )
            / (1 - defect),
            "transport": of_trucks
            * (trucks * terms.truck_cost[supplier, period] + charged["transport"]).clip(0)
            / good,
            "ordering": (
                of_order * terms.order_cost[supplier, period]
                + of_contract * terms.contract_cost[supplier, 0]
                + charged["ordering"] / lines
            )
            / good,
            "holding": holding,
        }
        return parts | {"landed_cost": np.sum(list(parts.values()), axis=0)}

    @cached_property
    def _holding(self) -> Floats:
        holding: Floats = (self._flow[1] * self._problem.products.holding_cost[self._product]).sum(1) / self._good
        return holding

    @cached_property
    def _flow(self) -> tuple[Floats, Floats]:
        """By [line, period], the good units that meet that period's demand, and those in stock at its end.

        A product's supply forms a queue: opening stock, then each period's open orders, late shares and lines. What is
        wasted leaves it from the back, since a fresh delivery is what will not be used in time.
        """
        plan, problem, line = self._plan, self._problem, (self._offer, self._period)
        supplied = np.maximum(problem.opening, 0)[:, None] + plan.arrivals.cumsum(1)
        spoiled = plan.waste - problem.written_off
        supplied -= spoiled.cumsum(1) - spoiled
        carried = np.where(problem.loses_sales[:, None], plan.stock, plan.net)
        needed = np.maximum.accumulate(supplied - spoiled - carried, axis=1)[self._product]
        late = self._quantity * problem.offers.late_rate[line]
        units, due = (
            np.concatenate([late, self._good - late]),
            np.concatenate([problem.arrival[line] + 1, problem.arrival[line]]),
        )
        queue = pl.DataFrame({"product": np.tile(self._product, 2), "due": due, "units": units})
        behind = queue.select((pl.col("units").cum_sum(reverse=True) - pl.col("units")).over("product", "due"))
        end = supplied[queue["product"].to_numpy(), due.clip(max=problem.periods - 1)] - behind.to_series().to_numpy()
        covered, held = np.zeros((2, *needed.shape))
        for part in np.split(np.arange(len(units)), 2):
            kept = (supplied - spoiled)[self._product, due[part].clip(max=problem.periods - 1)] - (end - units)[part]
            inside = (np.clip(kept, 0, units[part]) * (due[part] < problem.periods))[:, None]
            gone = np.clip(needed - (end - units)[part, None], 0, inside)
            covered += np.diff(gone, axis=1, prepend=0)
            held += (inside - gone) * (np.arange(problem.periods) >= due[part, None])
        return covered, held

    def _limits(self) -> pl.Series:
        ceilings, floors = binding.ceilings(self._plan), binding.floors(self._plan)
        masks = {name: mask[self._offer, self._period] for name, mask in (ceilings | floors).items()}
        free = ~masks["firm_order"]
        ranked = {name: masks[name] & (free | (name == "firm_order")) for name in binding.WORDS if name in masks}
        return _names(ranked | {"demand": ~np.any(list(ranked.values()), axis=0)})


def _names(masks: dict[str, Mask]) -> pl.Series:
    """For each row, the names of the masks that hold there."""
    named = pl.concat_list(pl.when(name).then(pl.lit(name)) for name in masks).list.drop_nulls()
    return pl.DataFrame(masks).select(named).to_series()

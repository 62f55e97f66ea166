"""The linear relaxation of the purchasing model, with its cuts."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, ratio, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Matrix
from dssp.network.feeding import feeding, weekly_flow
from dssp.solve.cuts import separators_for
from dssp.solve.lp.first_order import DualBound, FirstOrderLp
from dssp.solve.lp.potentials import with_lowered_values


@dataclass(frozen=True)
class ScaleParameters:
    """Guesses at the size of the solution. They change how fast the method converges, and never its result."""

    price_spread: float = 0.02
    """The share of a price on which choices between suppliers and weeks typically turn."""
    forced_surplus: float = 0.3
    """The same for the money that goes on surplus, where even the smallest line exceeds all the need."""
    backlog_size: float = 0.3
    """A typical backlog, as a share of a week's demand."""
    budget_stake: float = 10
    """All stakes grow by this factor times the mean shadow price of the budget."""


PARAMETERS = ScaleParameters()


class Relaxation(FirstOrderLp):
    """Its first rows are the model's and stay for good. The cuts follow them, and come and go."""

    def __init__(self, model: Model, pooling: bool = False, without: Collection[str] = ()) -> None:
        """With `pooling`, the cuts that no longer bind are remembered too."""
        price = _mean_unit_cost(model)
        size = np.array(model.matrix.size)
        size[model.present("backlog")] *= PARAMETERS.backlog_size
        super().__init__(model.matrix, _first_duals(model, price), size, _stakes(model, price))
        self.model = model
        self._separators = separators_for(model, without)
        self._lasting_rows = len(model.matrix.row_low)
        self._pool = model.matrix if pooling else None

    def _present_stake(self) -> Floats:
        """Where a budget is too small, money is worth many times its face, and so is all that is at stake."""
        return self._stake * (1 + PARAMETERS.budget_stake * float(self.shadow_price(self.model.spending).mean()))

    def dual_bound(self) -> DualBound:
        bound = super().dual_bound()
        if not self.model.problem.network.has_transfers:
            return bound
        mended = self._ascended(with_lowered_values(self.model, DualBound(self.matrix, self.y)))
        return max(bound, mended, key=lambda each: each.value)

    def add_lasting_cuts(self, cuts: Matrix) -> None:
        """To be called before any other cut is added."""
        self._add(cuts)
        self._lasting_rows = len(self.y)

    def renew_cuts(self) -> None:
        """Drop the cuts whose dual is 0, and add those that the point breaks."""
        is_lasting = np.arange(len(self.y)) < self._lasting_rows
        kept = np.flatnonzero(is_lasting | (self.y != 0))
        self.matrix = self.matrix.keeping_rows(kept)
        self.y = self.y[kept]
        for separate in self._separators:
            self._add(separate(self.model, self.x))

    def with_all_cuts(self) -> Matrix:
        return self._pool or self.matrix

    def _add(self, cuts: Matrix) -> None:
        if not len(cuts.row_low):
            return
        self.matrix = self.matrix.with_rows(cuts.a, cuts.row_low, cuts.row_high)
        self.y = np.pad(self.y, (0, len(cuts.row_low)))
        if self._pool:
            self._pool = self._pool.with_rows(cuts.a, cuts.row_low, cuts.row_high)


def _mean_unit_cost(model: Model) -> Floats:
    """For each product, over the purchases of all the sites that transfers join it to."""
    lines = model.lines
    network = model.problem.network
    is_bought = (~network.is_transfer[lines.offer]).astype(float)
    echelon = network.echelon[lines.product]
    total = sum_by(echelon, is_bought * lines.cost / lines.pack, network.nodes)
    return ratio(total, sum_by(echelon, is_bought, network.nodes), 0)[network.echelon]


def _first_duals(model: Model, price: Floats) -> Floats:
    """A unit in stock is worth about its price, and one left at the end its credit."""
    y = np.zeros(len(model.matrix.row_low))
    y[model.rows["balance"]] = price[:, None]
    if model.problem.network.has_transfers:
        _price_cheapest_ways(model, y)
    if "closing" in model.rows:
        closing = model.rows["closing"]
        y[closing[closing != ABSENT]] = model.matrix.cost[model.present("closing")]
    _price_short_money(model, price, y)
    return y


def _price_cheapest_ways(model: Model, y: Floats) -> None:
    """In a network, a unit is worth what it costs to bring by the cheapest way, on full trucks.

    At a mean price, the cheaper offers of every site would pull at once, and the method would swing for long.
    """
    network = model.problem.network
    suppliers = model.problem.suppliers
    lines = model.lines
    rows = model.rows["truck_capacity"]
    freight = np.where(rows == ABSENT, 0, suppliers.truck_cost / suppliers.truck_capacity)
    y[rows[rows != ABSENT]] = -freight[rows != ABSENT]

    landed = np.full(len(network.target), np.inf)
    np.minimum.at(
        landed, lines.offer, (lines.cost + lines.load * freight[lines.supplier, lines.period]) / lines.arrived[:, -1]
    )
    worth = np.full(network.nodes, np.inf)
    for _ in range(1 + network.longest_path):
        np.minimum.at(worth, network.target, landed + np.where(network.is_transfer, worth[network.source], 0))
    y[model.rows["balance"]] = np.nan_to_num(worth, posinf=0)[:, None]


def _price_short_money(model: Model, price: Floats, y: Floats) -> None:
    """Where the budget cannot serve all demand, start near the duals at which it is rationed.

    Money then goes to the products that avoid the most shortfall for it. The first that is left out sets its price.
    """
    problem = model.problem
    weights = model.preprocessed.weights
    shortfall_price = (model.matrix.cost / np.maximum(model.indicator("shortfall"), 1e-9))[model.present("shortfall")]
    need = (problem.outflow.sum(1) - problem.opening).clip(0)
    money_per_shortfall = price / weights
    in_turn = np.argsort(money_per_shortfall)
    left_out = in_turn[(need * price)[in_turn].cumsum() > model.preprocessed.summary.most_spent.sum()]
    if not (len(left_out) and shortfall_price.any()):
        return
    weeks_short = np.arange(problem.periods, 0, -1).clip(max=problem.periods / 2)
    cost_of_waiting = shortfall_price.max() * weeks_short
    money_price = cost_of_waiting / money_per_shortfall[left_out[0]]
    has_budget = model.spending != ABSENT
    y[model.spending[has_budget]] = -money_price[has_budget]
    y[model.rows["balance"]] = np.minimum(price[:, None] * (1 + money_price), weights[:, None] * cost_of_waiting)


def _stakes(model: Model, price: Floats) -> Floats:
    """For each column, the money that turns on it over its typical size."""
    problem = model.problem
    lines = model.lines
    need = feeding(problem).with_fed(problem.outflow.sum(1) - problem.opening + model.preprocessed.wanted[:, -1])
    cheapest_line = np.full(len(price), np.inf)
    np.minimum.at(cheapest_line, lines.product, lines.least * lines.cost)
    cheapest_line[np.isinf(cheapest_line)] = 0
    surplus_per_unit = np.maximum(ratio(cheapest_line, need, 0) - price, 0)
    per_unit = PARAMETERS.price_spread * price + PARAMETERS.forced_surplus * surplus_per_unit
    of_product = weekly_flow(problem) * np.maximum(per_unit, problem.products.holding_cost.mean(1))
    of_product = np.maximum(of_product, 1e-3 * of_product.mean() or 1)

    suppliers = problem.suppliers
    by_subject = {
        "line": of_product[lines.product],
        "offer": of_product[problem.offer_product, None],
        "product": of_product[:, None],
        "supplier": np.maximum(suppliers.order_cost + suppliers.truck_cost, of_product.mean()),
    }
    stakes = {name: by_subject[block.about] * block.weight for name, block in model.blocks.items()}
    stakes["contract"] = np.maximum(suppliers.contract_cost[:, :1] / problem.periods, of_product.mean())
    return model.spread(stakes)

"""A problem as the records of the lot sizing. It knows no buying term by name, only the summary of all limits."""

import numpy as np

from dssp.base.arrays import Floats, Ints, ratio, sum_by
from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.hedging.curves import curves
from dssp.model.hedging.promise import promise
from dssp.model.prices import closing_terms, lost_sale_price
from dssp.network.lines import Lines
from dssp.network.problem import Problem, derived
from dssp.solve.cuts.quotas import landed_cost
from dssp.solve.heuristics.lot_sizing.programme import Items
from dssp.solve.heuristics.lot_sizing.records import (
    DISCOUNT_TIERS,
    LATER_WEEKS,
    Budget,
    Line,
    Product,
    Quota,
    Shared,
    Shipment,
    Supplier,
    Table,
    Week,
)

# As multiples of the most that a unit can cost. Each outweighs the next, which is the order of the priorities.
_BREACH_PENALTY = 1e7
_SHORTFALL_PENALTY = 1e5
_SAFETY_PENALTY = 1e3
_NO_TRUCK_LIMIT = 1e18  # finite, so that a load divided by it is not quite 0


def item_tables(preprocessed: Preprocessed, lines: Lines) -> Items:
    quotas, product_of_quota = _quotas(preprocessed)
    products = _products(preprocessed, lines, product_of_quota)
    return Items(products, _lines(preprocessed.problem, lines), _weeks(preprocessed), quotas)


def shared_tables(preprocessed: Preprocessed, lines: Lines) -> Shared:
    problem = preprocessed.problem
    budgets = Budget.table(problem.periods, limit=preprocessed.summary.most_spent)
    suppliers = Supplier.table(len(problem.supplier_codes), contract_cost=problem.suppliers.contract_cost[:, 0])
    return Shared(_shipments(preprocessed, lines), budgets, suppliers)


@derived
def _offer_ranks(problem: Problem) -> Ints:
    """Each offer's place among those of its product."""
    by_product = np.argsort(problem.offer_product, kind="stable")
    first_of_product = np.searchsorted(problem.offer_product[by_product], problem.offer_product)
    return np.argsort(by_product) - first_of_product


def _cost_per_good_unit(problem: Problem, lines: Lines) -> Floats:
    return landed_cost(problem, lines) / (lines.on_time + lines.late)


def _lines(problem: Problem, lines: Lines) -> Table[Line]:
    amounts = ["pack", "least", "most", "fixed", "price", "cost", "load", "on_time", "late"]
    alike = [*amounts, "period", "arrival", "firm"]
    later = lines.arrived[:, -1:] - lines.arrived[:, 1:-1]
    return Line.table(
        len(lines),
        later=np.pad(later, ((0, 0), (0, LATER_WEEKS - later.shape[1]))),
        supplier=problem.network.contract[lines.supplier],
        shipment=lines.supplier * problem.periods + lines.period,
        cell=lines.offer * problem.periods + lines.period,
        offer_rank=_offer_ranks(problem)[lines.offer],
        **{name: getattr(lines, name) for name in alike},
    )


def quota_rows(preprocessed: Preprocessed) -> tuple[Ints, Ints]:
    """For each row of the table of quotas, its place among the summary's quotas, and its offer."""
    offer_product = preprocessed.problem.offer_product
    units = np.array([quota.units for quota in preprocessed.summary.quotas]).reshape(-1, len(offer_product))
    kind, offer = np.nonzero(np.isfinite(units))
    order = np.argsort(offer_product[offer], kind="stable")
    return kind[order], offer[order]


def _quotas(preprocessed: Preprocessed) -> tuple[Table[Quota], Ints]:
    """In order of their products, and each one's product."""
    problem = preprocessed.problem
    offers = len(problem.offer_product)
    share = np.array([quota.share for quota in preprocessed.summary.quotas]).reshape(-1, offers)
    units = np.array([quota.units for quota in preprocessed.summary.quotas]).reshape(-1, offers)
    kind, offer = quota_rows(preprocessed)
    rank = _offer_ranks(problem)[offer]
    quotas = Quota.table(len(offer), share=share[kind, offer], units=units[kind, offer], offer_rank=rank)
    return quotas, problem.offer_product[offer]


def _products(preprocessed: Preprocessed, lines: Lines, product_of_quota: Ints) -> Table[Product]:
    problem = preprocessed.problem
    suppliers = problem.suppliers
    count = len(problem.product_codes)
    fixed_cost = (suppliers.order_cost + suppliers.truck_cost + suppliers.contract_cost)[lines.supplier, lines.period]
    dearest_unit = (_cost_per_good_unit(problem, lines) + 0.1 * (fixed_cost + lines.fixed)).max(initial=1e-9)
    line_starts = np.searchsorted(lines.product, np.arange(count + 1))
    quota_starts = np.searchsorted(product_of_quota, np.arange(count + 1))
    promised = promise(problem)
    products = Product.table(
        count,
        breach_penalty=_BREACH_PENALTY * dearest_unit,
        shortfall_penalty=_SHORTFALL_PENALTY * dearest_unit * preprocessed.weights,
        safety_penalty=_SAFETY_PENALTY * dearest_unit * preprocessed.weights,
        allowed_misses=np.where(promised.weeks.any(1), promised.allowed, np.inf),
        first_line=line_starts[:-1],
        end_line=line_starts[1:],
        first_quota=quota_starts[:-1],
        end_quota=quota_starts[1:],
        loses_sales=problem.loses_sales,
        whole_stock=preprocessed.whole_stock,
    )
    if problem.formulation == "hedged":
        products["hedged"] = True
        products["closing_price"], products["closing_most"] = closing_terms(problem)
    return products


def _weeks(preprocessed: Preprocessed) -> Table[Week]:
    problem = preprocessed.problem
    lowest_allowed = preprocessed.deficits["shortfall"].level
    safety = np.maximum(preprocessed.deficits["safety_missing"].level, 0)
    holding_cost = problem.products.holding_cost
    cheapest_unit = np.full(len(holding_cost), np.inf)
    np.minimum.at(cheapest_unit, preprocessed.lines.product, _cost_per_good_unit(problem, preprocessed.lines))
    weeks = Week.table(
        holding_cost.shape,
        used=preprocessed.outflow.cumsum(1) - problem.opening[:, None],
        lowest_allowed=lowest_allowed,
        safety=safety,
        lean=np.where(safety > 0, safety, lowest_allowed),
        aim=safety,
        storage=preprocessed.summary.most_stock,
        most_kept=problem.most_kept,
        written_off=problem.written_off,
        holding_cost=holding_cost,
        holding_to_end=holding_cost[:, ::-1].cumsum(1)[:, ::-1],
        shortage_cost=problem.products.shortage_cost,
        unit_worth=np.where(np.isfinite(cheapest_unit), cheapest_unit, 0)[:, None],
    )
    if problem.formulation == "hedged":
        curve = curves(problem)
        weeks["errors"] = np.moveaxis(curve.errors, 0, -1)
        weeks["weights"] = np.moveaxis(curve.weights, 0, -1)
        weeks["miss_weights"] = np.moveaxis(curve.miss_weights * promise(problem).weeks, 0, -1)
        weeks["aim"] = weeks["cheapest"] = curve.best
        weeks["lean"] = curve.best / 2
        weeks["shortage_cost"] = curve.shortage_cost
        weeks["lost_sale_price"] = lost_sale_price(problem)
    return weeks


def _shipments(preprocessed: Preprocessed, lines: Lines) -> Table[Shipment]:
    suppliers = preprocessed.problem.suppliers
    summary = preprocessed.summary
    count = len(suppliers.order_cost)
    capacity = np.minimum(suppliers.truck_capacity, _NO_TRUCK_LIMIT)
    value = sum_by(lines.supplier, lines.price * lines.most, count)
    load = sum_by(lines.supplier, lines.load * lines.most, count)
    free_freight = [reward.from_value for reward in summary.rewards if reward.free_freight]
    terms = {
        "order_cost": suppliers.order_cost,
        "truck_cost": suppliers.truck_cost,
        "truck_capacity": capacity,
        "min_value": summary.least_value,
        "max_value": summary.most_value,
        "min_load": summary.least_load,
        "max_load": np.minimum(summary.most_load, summary.most_trucks * capacity),
        "max_lines": summary.most_lines,
        "value_per_load": np.maximum(ratio(value, load, 1), 1e-9)[:, None],
        "free_freight_from": np.min(free_freight, axis=0, initial=np.inf),
    }
    columns = {name: np.broadcast_to(values, capacity.shape).ravel() for name, values in terms.items()}
    shipments = Shipment.table(capacity.size, **columns)
    discounts = [reward for reward in summary.rewards if np.any(reward.discount)]
    for tier, reward in enumerate(discounts[:DISCOUNT_TIERS]):
        shipments["discount_from"][:, tier] = reward.from_value.ravel()
        shipments["discount"][:, tier] = np.broadcast_to(reward.discount, capacity.shape).ravel()
        shipments["tiers"][np.isfinite(reward.from_value.ravel())] = tier + 1
    return shipments

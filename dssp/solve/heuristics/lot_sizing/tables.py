"""A problem as the records of the lot sizing. It knows the terms only by their outline."""

from typing import Any

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.lines import Lines
from dssp.model.builder.service import Service
from dssp.model.hedging.closing import closing_terms
from dssp.model.hedging.curves import curves
from dssp.network.problem import Problem, derived
from dssp.solve.heuristics.lot_sizing import costs as lot_costs
from dssp.solve.heuristics.lot_sizing.costs import Records


@derived
def _ranks(problem: Problem) -> Ints:
    """Each offer's place among those of its product."""
    by_product = np.argsort(problem.offer_product, kind="stable")
    return np.argsort(by_product) - np.searchsorted(problem.offer_product[by_product], problem.offer_product)


def line_records(problem: Problem, lines: Lines) -> Records:
    shipment, cell = (row * problem.periods + lines.period for row in (lines.supplier, lines.offer))
    return _records(lot_costs.LINE, lines, shipment=shipment, cell=cell, rank=_ranks(problem)[lines.offer])


def _landed(problem: Problem, lines: Lines) -> Floats:
    freight = (problem.suppliers.truck_cost / problem.suppliers.truck_capacity)[lines.supplier, lines.period]
    return (lines.cost + lines.load * freight) / (lines.on_time + lines.late)


def products_and_quotas(service: Service, lines: Lines) -> tuple[Records, Records]:
    problem, terms, count = service.problem, service.problem.suppliers, len(service.problem.opening)
    at, hedged = (lines.supplier, lines.period), problem.formulation == "hedged"
    landed = _landed(problem, lines)
    scale = (landed + 0.1 * (terms.order_cost + terms.truck_cost + terms.contract_cost)[at]).max(initial=1e-9)
    share, units = np.reshape(service.outline.quotas, (-1, 2, len(problem.offer_product))).transpose(1, 0, 2)
    quota, offer = np.nonzero(np.isfinite(units))
    order = np.argsort(problem.offer_product[offer], kind="stable")
    quota, offer = quota[order], offer[order]
    first_line, first_quota = (
        np.searchsorted(each, np.arange(count + 1)) for each in (lines.product, problem.offer_product[offer])
    )
    closing = closing_terms(problem) if hedged else (0, 0)
    products = _records(
        lot_costs.PRODUCT,
        broken=np.full(count, 1e7 * scale),
        short=1e5 * scale,
        unsafe=1e3 * scale,
        closing_price=closing[0],
        closing_most=closing[1],
        first_line=first_line[:-1],
        end_line=first_line[1:],
        first_quota=first_quota[:-1],
        end_quota=first_quota[1:],
        hedged=hedged,
        loses_sales=problem.loses_sales,
    )
    return products, _records(
        lot_costs.QUOTA, share=share[quota, offer], units=units[quota, offer], rank=_ranks(problem)[offer]
    )


def week_records(service: Service) -> Records:
    problem, allowed, safety = service.problem, service.deficits["shortfall"].level, service.problem.safety_stock
    outflow = np.ceil(problem.demand) if problem.formulation == "paper" else problem.outflow
    holding, worth = problem.products.holding_cost, np.full(len(outflow), np.inf)
    np.minimum.at(worth, service.lines.product, _landed(problem, service.lines))
    weeks = _records(
        lot_costs.WEEK,
        used=outflow.cumsum(1) - problem.opening[:, None],
        allowed=allowed,
        safety=safety,
        lean=np.where(safety > 0, safety, allowed),
        aim=safety,
        storage=service.outline.most_stock,
        keeps=problem.most_kept,
        written_off=problem.written_off,
        holding=holding,
        worth=np.where(np.isfinite(worth), worth, 0)[:, None],
        holding_on=holding[:, ::-1].cumsum(1)[:, ::-1],
        shortage=problem.products.shortage_cost,
    )
    if problem.formulation == "hedged":
        curve = curves(problem)
        weeks["errors"], weeks["weights"] = np.moveaxis(curve.errors, 0, -1), np.moveaxis(curve.weights, 0, -1)
        weeks["aim"], weeks["lean"] = np.maximum(curve.best, safety), np.maximum(curve.best / 2, safety)
        weeks["shortage"] = curve.shortage_cost
    return weeks


def shipment_records(service: Service) -> Records:
    terms, outline = service.problem.suppliers, service.outline
    free = [reward.from_value for reward in outline.rewards if reward.free_freight]
    shipments = _records(
        lot_costs.SHIPMENT,
        terms,
        capacity=np.minimum(terms.truck_capacity, 1e18),
        max_trucks=outline.most_trucks,
        min_value=outline.least_value,
        max_value=outline.most_value,
        free_from=np.min(free, axis=0, initial=np.inf),
    )
    discounts = [reward for reward in outline.rewards if np.any(reward.discount)][: lot_costs.TIERS]
    for tier, reward in enumerate(discounts):
        shipments["discount_from"][..., tier], shipments["discount"][..., tier] = reward.from_value, reward.discount
        shipments["tiers"][np.isfinite(reward.from_value)] = tier + 1
    return shipments.ravel()


def budget_records(service: Service) -> Records:
    return _records(lot_costs.BUDGET, limit=service.outline.most_spent)


def supplier_records(service: Service) -> Records:
    return _records(lot_costs.SUPPLIER, contract_cost=service.problem.suppliers.contract_cost[:, 0])


def _records(kind: np.dtype[np.void], source: object = None, **fields: Any) -> Records:
    """Records filled from `fields`, and from the arrays of the same names in `source`."""
    fields = {
        name: getattr(source, name) for name in kind.names or () if name in getattr(source, "__dict__", ())
    } | fields
    records = np.zeros(next(iter(fields.values())).shape, kind)
    for name, values in fields.items():
        records[name] = values
    return records

"""What a scenario changes, and where scenarios come from: `scenarios.toml`, or a study that needs no file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pydantic import BaseModel, ConfigDict, Field

from dssp.base import size_limits as limits
from dssp.base.arrays import Floats, Mask
from dssp.base.errors import Fault, InputError, rejection
from dssp.base.names import did_you_mean
from dssp.base.schema import Table
from dssp.ingest.columns import BUDGETS, DEMAND, MASTERS, OFFERS, PRODUCTS
from dssp.ingest.config import Toml
from dssp.network.problem import Problem
from dssp.sources.source import Source, is_named, read_file
from dssp.studies import site_changes, term_changes
from dssp.studies.rows_named import own_product_codes, own_supplier_codes, products_named, suppliers_named
from dssp.studies.site_changes import Lane
from dssp.terms import in_use, with_stated

FILE, BASE = "scenarios.toml", "base"
SAFETY_LEVELS = (0.6, 0.7, 0.8, 0.9, 0.95)
_UNSCALED = ("credibility", "order_multiple", "lead_time_days", "conversion", "price_per", "discount")
SCALABLE: dict[str, Table] = {"demand": DEMAND, "budget": BUDGETS} | {
    column.name: table
    for table in MASTERS  # the offers come last, and so have the terms that the others only hand down
    for column in table.columns
    if column.kind.parser == "number" and column.name not in _UNSCALED
}
SETTABLE = {name: table for name, table in SCALABLE.items() if table in MASTERS} | {
    "order_multiple": OFFERS,
    "lost_sales": PRODUCTS,
}
_TABLE_OF = SCALABLE | SETTABLE


class Scale(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    column: str
    by: float = Field(ge=0)
    supplier: str | None = None
    product: str | None = None
    site: str | None = None


class Set(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    column: str
    to: float = Field(ge=0)
    supplier: str | None = None
    product: str | None = None
    site: str | None = None


class Scenario(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    drop_suppliers: list[str] = []
    close_sites: list[str] = []
    close_lanes: list[Lane] = []
    move_demand: dict[str, str] = {}
    scale: list[Scale] = []
    set: list[Set] = []
    remove: list[str] = []
    add: dict[str, list[dict[str, Any]]] = {}
    credibility: float | None = Field(default=None, gt=0, le=1)

    def apply(self, problem: Problem) -> Problem:
        """A dropped supplier's offers and firm orders go; its open orders still arrive."""
        closed = site_changes.closed_offers(problem, self.close_sites, self.close_lanes)
        for supplier in self.drop_suppliers:
            closed |= suppliers_named(problem, supplier)[problem.offer_supplier]
        dropped = closed[:, None]
        offers = replace(
            problem.offers, valid=problem.offers.valid & ~dropped, firm=np.where(dropped, np.nan, problem.offers.firm)
        )
        problem = replace(problem, offers=offers, credibility=self.credibility or problem.credibility)
        for change in self.set:
            problem = _set(problem, change)
        for scale in self.scale:
            problem = _scaled(problem, scale)
        problem = site_changes.with_demand_moved(problem, self.move_demand)
        return term_changes.with_rows(problem, self.remove, self.add)


def idle_scales(scenario: Scenario, problem: Problem) -> Iterator[str]:
    """The columns that a scenario scales to no effect, as they hold only zeros and missing limits there."""
    for scale in (scale for scale in scenario.scale if scale.by != 1):
        if np.array_equal(_values(problem, scale.column), _values(_scaled(problem, scale), scale.column)):
            yield scale.column


def supplier_losses(problem: Problem) -> dict[str, Scenario]:
    return {f"without {code}": Scenario(drop_suppliers=[code]) for code in own_supplier_codes(problem)}


def safety_levels(problem: Problem, levels: Sequence[float]) -> dict[str, Scenario]:
    if problem.formulation == "paper":
        raise rejection("options", "credibility is a term that the paper formulation lacks", "Use the practical one.")
    if not all(0 < level <= 1 for level in levels):
        raise rejection("options", "a credibility level is not above 0 and at most 1", "Write one such as 0.9.")
    return {f"credibility {level:g}": Scenario(credibility=level) for level in levels}


def scenario_file(folder: Path) -> Source:
    home = folder if folder.is_dir() else folder.parent
    if path := next((path for path in sorted(home.iterdir()) if is_named(path.name, FILE)), None):
        return read_file(path)
    raise rejection(FILE, "is missing", "Add it to the folder, or choose --study supplier-loss or --study safety.")


def read_scenarios(source: Source, problem: Problem) -> dict[str, Scenario]:
    toml, scenarios, faults = Toml(source), {}, []
    for name, values in toml.values.items():
        try:
            scenarios[name] = toml.read(Scenario, values, [name], known=[*Scale.model_fields, *Lane.model_fields, "to"])
            faults += _faults(toml, name, scenarios[name], problem)
        except InputError as error:
            faults += error.faults
    if not toml.values:
        faults.append(Fault(toml.file, "has no scenario", "Add a table such as [cautious] with credibility = 0.9."))
    if faults:
        raise InputError(faults)
    return scenarios


def _faults(toml: Toml, name: str, scenario: Scenario, problem: Problem) -> list[Fault]:
    found = [
        ("drop_suppliers", *fault)
        for code in scenario.drop_suppliers
        for fault in _unknown(code, own_supplier_codes(problem), "supplier")
    ]
    found += [("scale", *fault) for scale in scenario.scale for fault in _misfits(scale, problem)]
    found += [("set", *fault) for change in scenario.set for fault in _misfits(change, problem)]
    found += site_changes.misfits(problem, scenario.close_sites, scenario.close_lanes, scenario.move_demand)
    found += term_changes.misfits(problem, scenario.remove, scenario.add)
    if not found:
        changed = scenario.apply(problem)
        found += [("scale" if scenario.scale else "set", *fault) for fault in _out_of_range(scenario, changed)]
        lacking = [term.name for term in in_use(changed) if not term.in_paper and problem.formulation == "paper"]
        key = "add" if scenario.add else "set" if scenario.set else "scale"
        found += [
            (key, f"uses {name}, which the paper formulation lacks", "Use the practical one.") for name in lacking
        ]
    if scenario.credibility and problem.formulation == "paper":
        found.append(("credibility", "is a term that the paper formulation lacks", "Use the practical one."))
    taken = [toml.fault([name], "is the name of the unchanged problem", "Choose another name.")] * (name == BASE)
    return taken + [toml.fault([name, key], cause, fix) for key, cause, fix in found]


def _unknown(name: str | None, known: Sequence[str], kind: str) -> Iterator[tuple[str, str]]:
    if name is not None and name not in known:
        yield f"names '{name}', which is not a known {kind}", f"{did_you_mean(name, known)}Correct it."


def _misfits(scale: Scale | Set, problem: Problem) -> Iterator[tuple[str, str]]:
    known, verb = (SCALABLE, "scaled") if isinstance(scale, Scale) else (SETTABLE, "set")
    unknown = [
        *_unknown(scale.column, list(known), f"column that can be {verb}"),
        *_unknown(scale.supplier, own_supplier_codes(problem), "supplier"),
        *_unknown(scale.product, own_product_codes(problem), "product"),
        *site_changes.unknown_site(problem, scale.site),
    ]
    yield from unknown
    for code in () if unknown else ("supplier", "product"):
        if getattr(scale, code) is not None and code not in _TABLE_OF[scale.column].key:
            yield f"names a {code}, which {scale.column} does not have", f"Remove the {code}."
    if not unknown and _TABLE_OF[scale.column].name == "offers" and not _chosen(problem, scale).any():
        yield f"changes the {scale.column} of an offer that is not there", "Check the supplier and the product."


def _out_of_range(scenario: Scenario, problem: Problem) -> Iterator[tuple[str, str]]:
    changes: list[Scale | Set] = [*scenario.scale, *scenario.set]
    for column in dict.fromkeys(scale.column for scale in changes if scale.column != "budget"):
        table = _TABLE_OF[column]
        kind = table["value" if table is DEMAND else column].kind
        values = _values(problem, column)
        if (np.isfinite(values) & ((values < kind.low) | (values > kind.high))).any():
            yield f"takes {column} outside its range of {kind.low:g} to {kind.high:g}", "Choose another factor."
    if (problem.offers.late_rate + problem.offers.defect_rate > 1 - limits.MIN_ON_TIME_SHARE).any():
        yield "leaves nothing to arrive on time", "Keep late_rate + defect_rate below 1."


def _values(problem: Problem, column: str) -> Floats:
    if column == "demand":
        return problem.demand_at(1)
    if column == "budget":
        of_sites = problem.sites.budget if problem.sites else None
        return problem.budget if of_sites is None else np.vstack([problem.budget, of_sites])
    return with_stated(problem, column).column(column)


def _chosen(problem: Problem, scale: Scale | Set) -> Mask:
    """The rows, of the scaled column's table, that a scale applies to."""
    suppliers = suppliers_named(problem, scale.supplier, scale.site)
    products = products_named(problem, scale.product, scale.site)
    offers = suppliers[problem.offer_supplier] & products[problem.offer_product]
    chosen: Mask = {"suppliers": suppliers, "offers": offers}.get(_TABLE_OF[scale.column].name, products)
    return chosen


def _scaled(problem: Problem, scale: Scale) -> Problem:
    table, factor = _TABLE_OF[scale.column], np.where(_chosen(problem, scale), scale.by, 1)
    if table is BUDGETS:
        return _with_budgets_scaled(problem, scale)
    if table is DEMAND:
        by_row = pl.Series(factor[problem.beliefs["product"].to_numpy()])
        return replace(problem, beliefs=problem.beliefs.with_columns(pl.col("value_from", "value_to") * by_row))
    problem = _with_values(problem, scale.column, _times(_values(problem, scale.column), factor[:, None]))
    if scale.column != "unit_price":
        return problem
    return replace(problem, breaks=replace(problem.breaks, unit_price=problem.breaks.unit_price * factor[:, None]))


def _with_budgets_scaled(problem: Problem, scale: Scale) -> Problem:
    """That of the site which is named, else the firm's and every site's."""
    sites = problem.sites
    if sites and sites.budget is not None:
        factor = np.array([scale.by if scale.site in (None, name) else 1 for name in sites.names])
        problem = replace(problem, sites=replace(sites, budget=_times(sites.budget, factor[:, None])))
    if scale.site is None:
        problem = replace(problem, budget=_times(problem.budget, np.array(scale.by)))
    return problem


def _set(problem: Problem, change: Set) -> Problem:
    values = np.where(_chosen(problem, change)[:, None], change.to, _values(problem, change.column))
    return _with_values(problem, change.column, values)


def _with_values(problem: Problem, column: str, values: Floats) -> Problem:
    """A count stays whole, and is rounded against the buyer."""
    if column == "lead_time":
        values = np.ceil(values - 1e-9)
    elif column == "shelf_life":  # where 0 would mean no limit
        values = np.maximum(np.floor(values + 1e-9), values > 0)
    elif _TABLE_OF[column][column].kind.whole:
        values = np.floor(values + 1e-9)
    return problem.with_column(column, values)


def _times(values: Floats, factor: Floats) -> Floats:
    """No limit stays no limit, except that nothing is left of it at a factor of 0."""
    return np.where(factor == 0, 0, values) * factor

"""Valid tables → a Problem: beliefs become expectations, and dates become periods."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Mask, any_in_row
from dssp.base.findings import Findings, Notice, as_stated
from dssp.base.formatting import counted, figure
from dssp.base.size_limits import MIN_ON_TIME_SHARE, MIN_PACK
from dssp.ingest import columns
from dssp.ingest.build.corrected import tell_of_corrections, without_reserve_after_ends
from dssp.ingest.build.demand import weekly_demand
from dssp.ingest.build.history import forecast_demand, with_demand_of
from dssp.ingest.build.learnt import with_learnt_suppliers
from dssp.ingest.build.offers import (
    completed_offers,
    duty_factors,
    exchange_rates,
    lead_days,
    lead_times,
    price_breaks,
    unit_prices,
)
from dssp.ingest.build.sites import budget_of, joined_sites, with_sites
from dssp.ingest.build.supply import opening_stock, receipts
from dssp.ingest.build.term_grid import TermGrid, rows_in
from dssp.ingest.build.term_input import records, stated_columns
from dssp.ingest.catalog import Catalog
from dssp.ingest.checks.data_warnings import look_for_misreadings
from dssp.ingest.checks.network import look_over_network
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.checks.schemas import NOTHING_ON_TIME
from dssp.ingest.validate import Tables
from dssp.network.prices import lowest_list_price
from dssp.network.problem import WEEKS_A_YEAR, OfferTerms, Problem, ProductTerms, SupplierTerms
from dssp.terms import shaped


def build_problem(tables: Tables, findings: Findings) -> tuple[Problem, Catalog]:
    suppliers, products = (TermGrid(table, tables, findings) for table in (columns.SUPPLIERS, columns.PRODUCTS))
    offers = TermGrid(columns.OFFERS, tables, findings, completed_offers(tables))
    settings, offer_terms = tables.settings, _offer_terms(offers, tables, findings)
    offer_product = rows_in(offers.keys.drop("row"), products)["row"].to_numpy()
    beliefs = rows_in(weekly_demand(tables, findings), products)
    _note_rows_outside_horizon(tables, findings)
    problem = Problem(
        supplier_codes=tuple(suppliers.keys["supplier"]),
        product_codes=tuple(products.keys["product"]),
        offer_supplier=rows_in(offers.keys.drop("row"), suppliers)["row"].to_numpy(),
        offer_product=offer_product,
        offer_names=tuple(offers.keys["offer"]),
        suppliers=_supplier_terms(suppliers, tables, findings),
        products=_product_terms(products, tables, findings),
        offers=offer_terms,
        breaks=price_breaks(offers, tables),
        beliefs=beliefs.with_columns(product="row", period=pl.col("period") - 1).drop("row"),
        opening=opening_stock(products, tables, findings),
        budget=_budget(tables),
        formulation=settings.formulation,
        credibility=settings.credibility,
        start=settings.monday if tables.dated else None,
        terms=stated_columns({"suppliers": suppliers, "products": products, "offers": offers}, tables),
        records=records(tables, findings),
    )
    catalog = _catalog(suppliers, products, offers, tables)
    if settings.network:
        sites = joined_sites(suppliers, products, offers, problem.suppliers.contract_cost, tables)
        problem, catalog = replace(problem, sites=sites), with_sites(catalog, suppliers, tables)
    if tables[columns.HISTORY].height:
        drafted = forecast_demand(
            problem,
            catalog.products,
            products.values("correlation", np.nan if settings.correlation is None else settings.correlation)[:, 0],
            tables,
            findings,
        )
        problem, catalog = with_demand_of(problem, drafted), replace(catalog, drafted=drafted)
    problem = without_reserve_after_ends(problem, tables)
    tell_of_corrections(problem, tables, findings)
    look_for_misreadings(problem, offers, tables, findings)
    findings.raise_faults()
    if settings.network:
        look_over_network(problem, tables, findings)
    problem = _with_default_holding(problem, products, settings.holding_rate)
    return with_learnt_suppliers(problem, catalog, tables, findings)


def _with_default_holding(problem: Problem, products: TermGrid, rate: float | None) -> Problem:
    """By the offers that can be used, which are known only once the terms have shaped a problem without faults."""
    if not rate:
        return problem
    weekly = rate * lowest_list_price(shaped(problem))[:, None] / WEEKS_A_YEAR
    return problem.with_column("holding_cost", products.values("holding_cost", weekly))


def _terms(kind: type[Any], grid: TermGrid, **special: object) -> dict[str, Any]:
    return {f.name: special[f.name] if f.name in special else grid.values(f.name) for f in fields(kind)}


def _supplier_terms(grid: TermGrid, tables: Tables, findings: Findings) -> SupplierTerms:
    settings = tables.settings
    special = {
        "contract_cost": grid.values("contract_cost") * (1 - grid.values("contracted")),
        "truck_capacity": grid.values("truck_capacity", settings.truck_capacity),
        "order_cost": grid.values("order_cost", settings.order_cost),
    }
    # A contract is paid once, so it is one amount, at the first period's rate.
    special["contract_cost"] = special["contract_cost"][:, :1].repeat(tables.horizon, 1)
    for name in ("order_cost", "truck_capacity"):
        _note_default(
            grid, name, None if (value := getattr(settings, name)) is None else figure(value), tables, findings
        )
    return SupplierTerms(**_terms(SupplierTerms, grid, **special))


def _product_terms(grid: TermGrid, tables: Tables, findings: Findings) -> ProductTerms:
    rate, level = tables.settings.holding_rate, tables.settings.service_level
    special = {
        "service_level": grid.values("service_level", level),
        "holding_cost": grid.values("holding_cost", 0),
        "receipts": receipts(grid, tables, findings),
    }
    _note_default(grid, "service_level", None if level is None else figure(level), tables, findings)
    _note_default(
        grid,
        "holding_cost",
        None if rate is None else f"{figure(100 * rate)}% a year of the lowest price",
        tables,
        findings,
    )
    return ProductTerms(**_terms(ProductTerms, grid, **special))


def _note_default(grid: TermGrid, name: str, words: str | None, tables: Tables, findings: Findings) -> None:
    """Without a setting, a blank is the column's default, which is only worth a word where there is no such file."""
    kind, setting = grid.keys.columns[1], {"holding_cost": "holding_rate", "order_cost": "order_cost"}.get(name)
    codes = grid.keys[kind].filter(pl.Series(any_in_row(np.isnan(grid.stated(name)[0]))))
    if not (lacking := tables.count(kind, codes)):
        return
    if words:
        findings.notices.append(Notice("default", f"{name} is {words} for {counted(lacking, kind)} without one."))
    elif setting and f"{kind}s" not in tables.given:
        findings.notices.append(
            Notice("default", f"{name} is 0 for every {kind}, as nothing states it. Set {setting} in settings.toml.")
        )


def _offer_terms(grid: TermGrid, tables: Tables, findings: Findings) -> OfferTerms:
    firm = np.full(grid.valid.shape, np.nan)
    orders = rows_in(tables.in_horizon(columns.FIRM_ORDERS), grid)
    firm[orders["row"].to_numpy(), orders["period"].to_numpy() - 1] = orders["quantity"].to_numpy()
    price = unit_prices(grid)
    # A share is one limit for the horizon: of an offer's rows over time, the strictest one that holds counts.
    share = np.where(grid.valid, grid.values("max_share"), 1).min(1, keepdims=True).repeat(tables.horizon, 1)
    special = {
        "valid": grid.valid,
        "firm": firm,
        "unit_price": np.nan_to_num(price),
        "max_share": share,
        "lead_time": lead_times(grid),
    }
    terms = OfferTerms(**_terms(OfferTerms, grid, **special))
    _check_offers(grid, terms, np.isnan(price), findings)
    return terms


def _check_offers(grid: TermGrid, terms: OfferTerms, is_unpriced: Mask, findings: Findings) -> None:
    """The rules that can be judged only once overrides and beliefs are applied."""
    tiers = np.isin(np.arange(grid.base.height), grid.listed.tiers)
    rows = grid.base.with_columns(
        unpriced_in=grid.first_periods(is_unpriced & (grid.valid | (terms.firm > 0))),
        late_in=grid.first_periods(terms.late_rate + terms.defect_rate > 1 - MIN_ON_TIME_SHARE),
        tiny_pack_in=grid.first_periods(terms.order_multiple < MIN_PACK),
        is_tier=tiers,
    )
    lacks_a_price = pl.col("unpriced_in").is_not_null() | (pl.col("is_tier") & pl.col("unit_price").is_null())
    cause, fix = NOTHING_ON_TIME
    enforce(
        rows,
        findings,
        Rule("unit_price", lacks_a_price, "is blank", "Fill it in, or remove the row."),
        Rule(
            "defect_rate",
            pl.col("late_in").is_not_null(),
            lambda row: f"{cause} in period {row['late_in']}, with overrides and beliefs",
            fix,
        ),
        Rule(
            "conversion",
            pl.col("tiny_pack_in").is_not_null(),
            f"makes a pack of less than {MIN_PACK} stock units",
            "Give an order_multiple, or count stock in a smaller unit.",
        ),
    )


def _budget(tables: Tables) -> Floats:
    rows = tables.in_horizon(columns.BUDGETS)
    return budget_of(rows.filter(pl.col("site").is_null()) if tables.settings.network else rows, tables)


def _catalog(suppliers: TermGrid, products: TermGrid, offers: TermGrid, tables: Tables) -> Catalog:
    return Catalog(
        currency=tables.money.home,
        suppliers=suppliers.base.sort("row").select("supplier", "name", "address", "email"),
        products=products.base.sort("row").select("product", "description", "unit", "category"),
        offers=offers.keys.drop("row"),
        listings=offers.base.select("purchase_unit", "conversion", "currency", "supplier_item"),
        listing=offers.listed.source,
        rate=exchange_rates(offers, tables) * duty_factors(offers),
        lead_days=lead_days(offers),
    )


def _note_rows_outside_horizon(tables: Tables, findings: Findings) -> None:
    for table in (*columns.MASTERS, columns.BELIEFS, columns.FIRM_ORDERS, columns.BUDGETS):
        outside = as_stated(tables[table].filter(~pl.col("period").is_between(1, tables.horizon)))
        if outside.height:
            rows = f"{counted(outside.height, 'row')} from line {outside['line'][0]}"
            findings.note(outside["file"][0], f"{rows} left out, as the plan covers periods 1 to {tables.horizon}.")

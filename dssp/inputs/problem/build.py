"""Valid tables → a Problem: beliefs become expectations, and dates become periods."""

from dataclasses import fields
from typing import Any

import numpy as np
import polars as pl

from dssp import fuzzy
from dssp.formatting import counted, figure
from dssp.inputs import columns
from dssp.inputs.checks.schemas import NOTHING_ON_TIME
from dssp.inputs.findings import Findings, Notice
from dssp.inputs.problem.term_grid import TermGrid
from dssp.inputs.validate import Tables
from dssp.limits import MIN_ON_TIME_SHARE
from dssp.problem import Floats, OfferTerms, PriceBreaks, Problem, ProductTerms, SupplierTerms


def build_problem(tables: Tables, findings: Findings) -> Problem:
    suppliers, products, offers = (TermGrid(table, tables, findings) for table in columns.MASTERS)
    settings = tables.settings
    _note_rows_outside_horizon(tables, findings)
    problem = Problem(
        supplier_codes=tuple(suppliers.keys["supplier"]),
        product_codes=tuple(products.keys["product"]),
        offer_supplier=_rows_of(offers.keys.drop("row"), suppliers)["row"].to_numpy(),
        offer_product=_rows_of(offers.keys.drop("row"), products)["row"].to_numpy(),
        offer_names=("",) * offers.keys.height,
        suppliers=_supplier_terms(suppliers, tables),
        products=_product_terms(products, tables, findings),
        offers=_offer_terms(offers, tables, findings),
        breaks=_price_breaks(offers, tables),
        beliefs=_demand(products, tables, findings),
        opening=_opening(products, tables, findings),
        budget=_budget(tables),
        formulation=settings.formulation,
        credibility=settings.credibility,
        start=settings.monday if _has_dates(tables) else None,
    )
    findings.raise_faults()
    return problem


def _rows_of(rows: pl.DataFrame, grid: TermGrid) -> pl.DataFrame:
    keys = grid.keys.with_columns(pl.col("row").cast(pl.Int64))
    return rows.join(keys, on=keys.drop("row").columns, maintain_order="left")


def _in_horizon(table: columns.Table, tables: Tables) -> pl.DataFrame:
    return tables[table].filter(pl.col("period").is_between(1, tables.horizon))


def _has_dates(tables: Tables) -> bool:
    dated = (rows[name] for rows in tables.rows.values() for name, dtype in rows.schema.items() if dtype == pl.Date)
    return any(days.is_not_null().any() for days in dated)


def _terms(kind: type[Any], grid: TermGrid, **special: object) -> dict[str, Any]:
    return {f.name: special[f.name] if f.name in special else grid.values(f.name) for f in fields(kind)}


def _supplier_terms(grid: TermGrid, tables: Tables) -> SupplierTerms:
    contract_cost = grid.values("contract_cost") * (1 - grid.values("contracted"))
    truck_capacity = grid.values("truck_capacity", tables.settings.truck_capacity)
    return SupplierTerms(**_terms(SupplierTerms, grid, contract_cost=contract_cost, truck_capacity=truck_capacity))


def _product_terms(grid: TermGrid, tables: Tables, findings: Findings) -> ProductTerms:
    service_level = grid.values("service_level", tables.settings.service_level)
    receipts = _receipts(grid, tables, findings)
    return ProductTerms(**_terms(ProductTerms, grid, service_level=service_level, receipts=receipts))


def _offer_terms(grid: TermGrid, tables: Tables, findings: Findings) -> OfferTerms:
    firm = np.full(grid.valid.shape, np.nan)
    orders = _rows_of(_in_horizon(columns.FIRM_ORDERS, tables), grid)
    firm[orders["row"].to_numpy(), orders["period"].to_numpy() - 1] = orders["quantity"].to_numpy()
    price = grid.values("unit_price")
    unpriced = np.isnan(price) & (grid.valid | (firm > 0))
    findings.refuse(grid.rows_at(unpriced), "unit_price", "is blank", "Fill it in, or remove the row.")
    # A share is one limit for the horizon: of an offer's rows over time, the strictest one that holds counts.
    share = np.where(grid.valid, grid.values("max_share"), 1).min(1, keepdims=True).repeat(tables.horizon, 1)
    terms = OfferTerms(
        **_terms(OfferTerms, grid, valid=grid.valid, firm=firm, unit_price=np.nan_to_num(price), max_share=share)
    )
    cause, fix = NOTHING_ON_TIME
    lost = grid.rows_at(terms.late_rate + terms.defect_rate > 1 - MIN_ON_TIME_SHARE)
    findings.refuse(
        lost, "defect_rate", lambda row: f"{cause} in period {row['period']}, with overrides and beliefs", fix
    )
    return terms


def _price_breaks(grid: TermGrid, tables: Tables) -> PriceBreaks:
    rows = _rows_of(tables[columns.PRICE_BREAKS], grid).sort("row", "min_quantity")
    rank = rows.select(pl.int_range(pl.len()).over("row")).to_series().to_numpy()
    shape = (rank.max(initial=-1) + 1, *grid.valid.shape)
    breaks = PriceBreaks(np.full(shape, np.inf), np.zeros(shape))
    breaks.min_quantity[rank, rows["row"].to_numpy()] = rows["min_quantity"].to_numpy()[:, None]
    breaks.unit_price[rank, rows["row"].to_numpy()] = rows["unit_price"].to_numpy()[:, None]
    return breaks


def _demand(grid: TermGrid, tables: Tables, findings: Findings) -> pl.DataFrame:
    key = ["product", "period"]
    rows = tables[columns.DEMAND].select("file", *key, *fuzzy.CELLS)
    crisp = rows.filter(fuzzy.has_form("crisp"))
    summed = crisp.sort("value").group_by(key).agg(pl.col("value").sum())
    if summed.height < crisp.height:
        several = crisp.filter(pl.struct(key).is_duplicated())
        findings.note(
            ", ".join(several["file"].unique().sort()), f"{several.height:,} dated rows share a week, and are added up."
        )
    beliefs = fuzzy.segments(pl.concat([rows.filter(~fuzzy.has_form("crisp")), summed], how="diagonal"), key)
    past = beliefs.filter(pl.col("period") < 1).group_by("product").agg(units=fuzzy.expected_value())
    for product, units in past.filter(pl.col("units") != 0).sort("product").iter_rows():
        message = (
            f"Demand of {figure(units)} for {product} before {tables.settings.monday} is past and left out. "
            "Put what is still owed in stock.csv as backlog."
        )
        findings.notices.append(Notice("past_demand", message, product, quantity=units))
    ahead = _rows_of(beliefs.filter(pl.col("period") >= 1), grid)
    return ahead.with_columns(product="row", period=pl.col("period") - 1).drop("row")


def _opening(grid: TermGrid, tables: Tables, findings: Findings) -> Floats:
    stock = _rows_of(tables[columns.STOCK], grid)
    opening = np.zeros(grid.keys.height)
    opening[stock["row"].to_numpy()] = (stock["on_hand"].fill_null(0) - stock["backlog"].fill_null(0)).to_numpy()
    if 0 < stock.height < len(opening):
        findings.note(
            stock["file"][0], f"no row for {counted(len(opening) - stock.height, 'product')}; their stock is 0."
        )
    return opening


def _receipts(grid: TermGrid, tables: Tables, findings: Findings) -> Floats:
    orders = _rows_of(tables[columns.OPEN_ORDERS], grid).filter(pl.col("quantity") > 0)
    for order in orders.filter(~pl.col("due").is_between(1, tables.horizon)).iter_rows(named=True):
        overdue = order["due"] < 1
        effect = (
            "is overdue, and is counted as arriving in period 1. Chase it" if overdue else "comes after the last period"
        )
        message = (
            f"The open order of {figure(order['quantity'])} {order['product']}, "
            f"due {order['day'] or order['due']}, {effect}."
        )
        kind, period = ("overdue_order", 1) if overdue else ("order_after_horizon", None)
        findings.notices.append(Notice(kind, message, order["product"], order["supplier"], period, order["quantity"]))
    due = orders.filter(pl.col("due") <= tables.horizon).sort("quantity")
    receipts = np.zeros(grid.valid.shape)
    np.add.at(receipts, (due["row"].to_numpy(), due["due"].clip(1).to_numpy() - 1), due["quantity"].to_numpy())
    return receipts


def _budget(tables: Tables) -> Floats:
    rows = _in_horizon(columns.BUDGETS, tables)
    budget = np.full(tables.horizon, np.inf)
    budget[rows["period"].to_numpy() - 1] = rows["budget"].to_numpy()
    return budget


def _note_rows_outside_horizon(tables: Tables, findings: Findings) -> None:
    for table in (*columns.MASTERS, columns.BELIEFS, columns.FIRM_ORDERS, columns.BUDGETS):
        outside = tables[table].filter(~pl.col("period").is_between(1, tables.horizon))
        if outside.height:
            rows = f"{counted(outside.height, 'row')} from line {outside['line'][0]}"
            findings.note(outside["file"][0], f"{rows} left out, as the plan covers periods 1 to {tables.horizon}.")

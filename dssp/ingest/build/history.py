"""The demand of a run with a sales history: the forecast from that, joined with what the buyer states."""

from dataclasses import replace

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, Mask
from dssp.base.findings import Findings
from dssp.demand.combining import CombinedDemand, StatedDemand
from dssp.demand.forecast.forecasting import Forecast
from dssp.ingest.build.corrected import without_one_offs
from dssp.ingest.build.demand import stated_demand
from dssp.ingest.build.first_week import share_to_come
from dssp.ingest.build.forecast_notices import tell_of_forecast
from dssp.ingest.build.promotions import promotions_of
from dssp.ingest.build.sales import sales_history
from dssp.ingest.demand_tables import HISTORY
from dssp.ingest.validate import Tables
from dssp.network.problem import Problem
from dssp.terms.replaced_by import last_successors


def forecast_demand(
    problem: Problem, products: pl.DataFrame, correlation: Floats, tables: Tables, findings: Findings
) -> CombinedDemand:
    """`products` are in the problem's order, and `correlation` is NaN where the input states none."""
    codes = products["product"]
    history = sales_history(tables[HISTORY], products, tables.settings.as_of, findings)
    successor = last_successors(problem)
    history = replace(
        without_one_offs(history, problem, tables),
        promotions=promotions_of(tables, codes, history.calendar, findings),
        successor=successor,
        may_be_out_of_stock=_may_be_out_of_stock(problem, codes, successor, tables),
    )
    cover = int(np.median(problem.shortest_lead_time)) + 1
    forecast = Forecast(history, problem.periods, cover)
    demand = CombinedDemand(forecast, _stated(codes, tables), correlation, share_to_come(tables))
    tell_of_forecast(demand, problem, tables, findings)
    return demand


def with_demand_of(problem: Problem, demand: CombinedDemand) -> Problem:
    beliefs = demand.segments().select(problem.beliefs.columns).cast(problem.beliefs.schema)
    correlation = demand.correlation()[:, None].repeat(problem.periods, 1)
    return replace(problem, beliefs=beliefs).with_column("correlation", correlation)


def _row_of(column: str, codes: pl.Series) -> pl.Expr:
    rows = pl.int_range(len(codes), eager=True)
    return pl.col(column).replace_strict(codes, rows, default=None, return_dtype=pl.Int64)


def _stated(codes: pl.Series, tables: Tables) -> StatedDemand:
    def by_row(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(_row_of("product", codes)).drop_nulls("product")

    stated = stated_demand(tables, Findings())  # what there is to say of these rows has been said
    stated = StatedDemand(by_row(stated.segments), by_row(stated.covered), by_row(stated.changes))
    return stated.during(1, tables.horizon + 1)


def _may_be_out_of_stock(problem: Problem, codes: pl.Series, successor: Ints, tables: Tables) -> Mask:
    """It can still be bought, there is none of it, and no row after its last sale says that there was some."""
    rows = tables[HISTORY]
    last_sale = pl.col("period").filter(pl.col("value") > 0).max()
    last_in_stock = pl.col("period").filter(pl.col("in_stock") == 1).max()
    confirmed = rows.group_by("product").agg(in_stock=last_in_stock > last_sale).filter("in_stock")["product"]
    has_stock = (problem.opening > 0) | codes.is_in(confirmed.implode()).to_numpy()
    can_be_bought = problem.first_arrival < problem.periods
    mask: Mask = can_be_bought & (np.bincount(successor, has_stock, len(codes)) == 0)
    return mask

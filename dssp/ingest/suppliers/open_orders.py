"""When the open orders will come, by their suppliers' delays and given that they have not come yet."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints
from dssp.base.settings import monday_of
from dssp.ingest.suppliers.evidence import PAIR, with_start_of_delay
from dssp.ingest.suppliers.learning import Learnt
from dssp.network.problem import OpenOrderRisk, Problem

_LEAST_CHANCE = 0.01  # an order that is later than all but this share of the evidence is beyond what that can tell
_NOISE = 1e-6


def with_expected_arrivals(problem: Problem, orders: pl.DataFrame, learnt: Learnt, today: date) -> Problem:
    """The problem with these as its open orders. They have a supplier, product, quantity, order_date and due_date.

    A quantity below 0 comes off the lines with the same dates.
    """
    orders = orders.group_by(*PAIR, "order_date", "due_date").agg(pl.col("quantity").sum())
    orders = orders.filter(pl.col("quantity") > _NOISE, pl.col("product").is_in(problem.product_codes))
    orders = _with_only_supplier(orders, learnt).sort(pl.all())
    known = orders.join(learnt.pairs, on=PAIR, how="semi", maintain_order="left")
    others = orders.join(learnt.pairs, on=PAIR, how="anti", maintain_order="left")
    shape = problem.products.receipts.shape

    rows = learnt.rows_of(known)
    product = problem.products_of(known["product"])
    good_units = known["quantity"].to_numpy() * (1 - _defect_rates(learnt)[rows])
    chances = _chances(with_start_of_delay(known, learnt.evidence, learnt.lead_times), learnt, today, problem.periods)
    arrivals = np.zeros((shape[0], shape[1] + 1))  # the last column takes what comes after the horizon
    np.add.at(arrivals, product, good_units[:, None] * chances)
    when_due = _periods(_days_from(others["due_date"], today), today, problem.periods)
    np.add.at(arrivals, (problem.products_of(others["product"]), when_due), others["quantity"].to_numpy())

    # The lines of one product are taken to be late each by itself.
    has_come = chances.cumsum(1)[:, :-1]
    may_lack = (1 - has_come) * (has_come < 1 - _NOISE)
    risk = OpenOrderRisk(variance=np.zeros(shape), at_stake=np.zeros(shape))
    np.add.at(risk.variance, product, good_units[:, None] ** 2 * has_come * may_lack)
    np.add.at(risk.at_stake, product, good_units[:, None] * has_come * (may_lack > 0))
    return replace(problem.with_column("receipts", arrivals[:, :-1].round(9)), open_order_risk=risk)


def _with_only_supplier(orders: pl.DataFrame, learnt: Learnt) -> pl.DataFrame:
    """An order that names no supplier comes from its product's only one."""
    only = learnt.pairs.filter(pl.len().over("product") == 1).select("product", only="supplier")
    joined = orders.join(only, on="product", how="left")
    return joined.with_columns(supplier=pl.coalesce("supplier", "only")).drop("only")


def _defect_rates(learnt: Learnt) -> Floats:
    """For each pair. A rate that is only stated does not apply to open orders, so it does not here."""
    rates: Floats = learnt.defect_rates(np.arange(learnt.pairs.height), np.zeros((learnt.pairs.height, 1)))[:, 0]
    return rates


def _chances(orders: pl.DataFrame, learnt: Learnt, today: date, periods: int) -> Floats:
    """[order, period]: of its coming then. One more column is for all later periods.

    An order that the evidence cannot explain comes when it is due, or this week if that is past.
    """
    every = np.arange(orders.height)
    due = _days_from(orders["due_date"], today)
    # A due date beyond the stated lead time was agreed or confirmed, so the goods do not come before it.
    is_agreed = (orders["due_date"] > orders["stated_day"]).to_numpy()
    days = _days_from(orders["stated_day"], today)[:, None] + learnt.days
    days = np.where(is_agreed[:, None], np.maximum(days, due[:, None]), days)

    weights = learnt.delays[learnt.rows_of(orders)]
    as_stated = (1 - weights.sum(1)).clip(0) * (due >= 0)
    weights = weights * (days >= 0)
    is_explained = weights.sum(1) + as_stated >= _LEAST_CHANCE

    chances = np.zeros((orders.height, periods + 1))
    np.add.at(chances, (every[:, None], _periods(days, today, periods)), weights * is_explained[:, None])
    chances[every, _periods(due, today, periods)] += np.where(is_explained, as_stated, 1)
    shares: Floats = chances / chances.sum(1, keepdims=True)
    return shares


def _days_from(days: pl.Series, today: date) -> Ints:
    count: Ints = (days - today).dt.total_days().to_numpy().astype(np.int64)
    return count


def _periods(days_from_today: Ints, today: date, periods: int) -> Ints:
    weeks: Ints = (days_from_today + (today - monday_of(today)).days) // 7
    return weeks.clip(0, periods)

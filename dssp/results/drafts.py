"""What was forecast from the sales history, as it is stored."""

import numpy as np
import polars as pl

from dssp.demand.combining import CombinedDemand
from dssp.demand.forecast.distribution import value_at
from dssp.network.problem import Problem
from dssp.results import frames
from dssp.results.study_tables import CALIBRATION, DRAFTS, SALES

_WEEKS_KEPT = 52


def draft_tables(demand: CombinedDemand, problem: Problem) -> dict[str, pl.DataFrame]:
    """The first week is stored whole, like the weeks of sales beside which it is read."""
    forecast = demand.forecast
    levels = {f"q{round(100 * level):02d}": value_at(forecast.corners, level) for level in (0.05, 0.5, 0.8, 0.95)}
    weeks = frames.by_product(
        problem,
        expected=forecast.mean,
        **levels,
        correlation=forecast.correlation[:, None].repeat(problem.periods, 1),
        planned=(demand.covered < 1).astype(float),
    )
    recent = forecast.history.by_week()[:, -_WEEKS_KEPT:]
    product, week = np.nonzero(~np.isnan(recent))
    sales = {
        "product": frames.codes(problem.product_codes, product),
        "weeks_ago": recent.shape[1] - week,
        "units": recent[product, week],
    }
    return {DRAFTS.name: weeks, SALES.name: pl.DataFrame(sales), CALIBRATION.name: forecast.calibration()}

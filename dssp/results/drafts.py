"""What was drafted from the sales history, as it is stored."""

import numpy as np
import polars as pl

from dssp.demand.forecast.drafting import Drafted
from dssp.demand.forecast.spread import value_at
from dssp.network.problem import Problem
from dssp.results import frames
from dssp.results.study_tables import CALIBRATION, DRAFTS, SALES

_WEEKS_KEPT = 52


def draft_tables(drafted: Drafted, problem: Problem) -> dict[str, pl.DataFrame]:
    draft, everywhere = drafted.draft, np.ones(drafted.draft.mean.shape)
    levels = {f"q{round(100 * level):02d}": value_at(draft.corners, level) for level in (0.05, 0.5, 0.8, 0.95)}
    constant = {
        "correlation": draft.correlation[:, None] * everywhere,
        "planned": drafted.products[:, None] * everywhere,
    }
    recent = drafted.sales.units[:, -_WEEKS_KEPT:]
    product, week = np.nonzero(~np.isnan(recent))
    sales = {
        "product": frames.codes(problem.product_codes, product),
        "weeks_ago": recent.shape[1] - week,
        "units": recent[product, week],
    }
    return {
        DRAFTS.name: frames.by_product(problem, expected=draft.mean, **levels, **constant),
        SALES.name: pl.DataFrame(sales),
        CALIBRATION.name: draft.calibration(),
    }

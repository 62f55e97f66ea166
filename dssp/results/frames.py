"""Arrays over a problem's rows and periods → frames with codes and dates."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dssp.base.arrays import Floats, Ints
from dssp.network.problem import Problem


def codes(names: tuple[str, ...], rows: Ints) -> pl.Series:
    return pl.Series(names, dtype=pl.String).gather(rows)


def mondays(problem: Problem, periods: Ints) -> pl.Series:
    if problem.start is None:
        return pl.repeat(None, len(periods), dtype=pl.Date, eager=True)
    return pl.Series(np.datetime64(problem.start) + 7 * periods)


def by_period(problem: Problem, periods: Ints, **columns: NDArray[Any] | pl.Series) -> pl.DataFrame:
    return pl.DataFrame({"period": periods + 1, "period_start": mondays(problem, periods), **columns})


def by_component(problem: Problem, costs: dict[str, Floats]) -> pl.DataFrame:
    """A row for each cost and period."""
    side_by_side = by_period(problem, np.arange(problem.periods), **costs)
    return side_by_side.unpivot(index=["period", "period_start"], variable_name="component", value_name="amount")


def by_product(problem: Problem, **grids: Floats) -> pl.DataFrame:
    """A row for each cell of some [product, period] arrays."""
    product, period = np.indices(problem.demand.shape).reshape(2, -1)
    values = {name: grid.ravel() for name, grid in grids.items()}
    return by_period(problem, period, product=codes(problem.product_codes, product), **values)


def by_line(problem: Problem, offer: Ints, period: Ints, **columns: NDArray[Any] | pl.Series) -> pl.DataFrame:
    supplier = codes(problem.supplier_codes, problem.offer_supplier[offer])
    product = codes(problem.product_codes, problem.offer_product[offer])
    line = {"supplier": supplier, "product": product, "offer": codes(problem.offer_names, offer)}
    return by_period(problem, period, **line, **columns).sort("period", *line)

"""Whatever the history, the forecast is a sound belief, and no sillier than the sales."""

import numpy as np
import polars as pl
import pytest

from dssp.demand.forecast.distribution import LEVELS
from dssp.demand.forecast.forecasting import Forecast
from dssp.demand.forecast.history import PROMOTION_COLUMNS, Calendar, SalesHistory


def random_history(seed):
    random = np.random.default_rng(seed)
    products = random.choice([1, 2, 9])
    periods = random.choice([1, 2, 3, 6, 14, 57, 110])
    shape = (products, periods)
    units = random.poisson(random.choice([0.02, 0.5, 30], (products, 1)), shape) * 10.0 ** random.integers(-3, 6)
    for share, factor in ((0.03, 200), (0.05, -1), (0.1, np.nan)):
        units[random.random(shape) < share * random.integers(2)] *= factor
    days = random.choice([7, 7, 30.44])
    calendar = Calendar((days * np.arange(-periods, 1)).round().astype(int) - (days > 7) * random.integers(-6, 25))
    promotions = [
        (
            random.choice([None, *range(products)]),
            7 * int(random.integers(-periods - 2, 8)),
            float(random.integers(1, 8)),
            str(random.integers(3)),
            random.choice([0, 0, 0.3, 0.99]),
            random.choice([None, None, None, 1e-9, 3.0]),
        )
        for _ in range(random.choice([0, 3, 40]))
    ]
    successor = np.where(random.random(products) < 0.2, 0, np.arange(products))
    return SalesHistory(
        units,
        calendar,
        random.integers(2, size=products),
        pl.DataFrame(promotions, PROMOTION_COLUMNS, orient="row"),
        successor,
        random.random(products) < 0.5,
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_a_forecast_is_finite_ordered_and_keeps_its_mean(seed):
    history = random_history(seed)
    made = Forecast(history, weeks=1 + seed % 15, cover=1 + seed % 7)
    assert np.isfinite(made.corners).all() and (np.diff(made.corners, prepend=0) >= 0).all()
    assert np.trapezoid(made.corners, LEVELS) == pytest.approx(made.mean)
    assert ((made.correlation >= 0) & (made.correlation <= 1)).all()
    assert made.calibration()["share_under"].is_between(0, 1).all()
    assert history.by_week().shape[0] == len(made.mean)
    if not history.promotions.height:
        assert made.mean.sum(0).max() <= 2 * np.nan_to_num(history.units).clip(0).max(1).sum()

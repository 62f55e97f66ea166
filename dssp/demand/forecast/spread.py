"""How far sales stray from the forecast: in one period, and summed over the weeks that an order must cover."""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats
from dssp.demand.forecast.distribution import corners, damping
from dssp.demand.forecast.history import Calendar
from dssp.demand.forecast.level import Levels
from dssp.demand.forecast.series import fading_sum, share, where_known

INDEX_POWER = 1.5  # of the season and the uplift, with which the variance grows: between more orders and larger ones
_HALF_LIFE = 52  # weeks, of a product's own errors
_OWN_COUNTS_HALF = 10  # periods with a sale at which they weigh as much as those of products like it
_LONG_RUN = 0.1  # its share in the level that sets the variance: a product that has gone quiet can still surprise
_UNKNOWN_VARIATION = 0.5  # of a regular seller, until there are errors to go by

_MOST_SKEWED = 2.5  # the variation of a product that sells in one week out of four

_JUDGED_LEVELS = np.array([0.5, 0.8, 0.95, 0.98])
_CORRELATIONS = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1])
_WIDTH_STEP = 1.1
# Before any evidence, the width is within about a fifth of 1, and the correlation about a quarter.
_USUAL_WIDTH = 0.2
_USUAL_CORRELATION = 0.25


def variance_of(units: Floats, index: Floats, levels: Levels, calendar: Calendar) -> Floats:
    """[product, period + 1]: of an ordinary period's sales, as known at each period's start.

    It is the level times the dispersion, Σ error² / Σ forecast, which is about the size of a customer's order.
    """
    half_life = max(calendar.periods(_HALF_LIFE), _OWN_COUNTS_HALF)
    level = (1 - _LONG_RUN) * levels.ahead(0) + _LONG_RUN * levels.long_run
    judged = np.where(levels.long_run[:, :-1] > 0, units, np.nan)
    squares = (judged - levels.ahead(0)[:, :-1] * index) ** 2
    exposure = where_known(judged, level[:, 1:] * index**INDEX_POWER)
    own = share(fading_sum(squares, half_life), fading_sum(exposure, half_life), 0)

    sales = fading_sum((judged > 0).astype(float), half_life)
    trust = sales / (sales + _OWN_COUNTS_HALF)
    size = share(fading_sum(units, half_life), fading_sum(np.where(units > 0, index, 0), half_life), 0)
    usual = _usual_dispersion(own, trust, size, share(levels.long_run, size, 1).clip(0.01, 1))
    variance: Floats = level * np.maximum(own, 1e-4 * usual) ** trust * usual ** (1 - trust)
    return variance


def _usual_dispersion(own: Floats, trust: Floats, size: Floats, frequency: Floats) -> Floats:
    """That of products which sell as often and as much at a time, by a regression of logarithms over the range.

    It corrects the dispersion of sales that come with this frequency and the unknown variation in their size.
    """
    plain = size * (1 + _UNKNOWN_VARIATION**2 - frequency)
    known = (own > 1e-9 * plain) & (plain > 0)
    if not known.any():
        return plain
    log_size = np.log(size.clip(*np.quantile(size[known], [0.02, 0.98])))
    features = (np.ones(size.shape), np.log(frequency), log_size - log_size[known].mean())
    cases = np.array([feature[known] for feature in features])
    weighted = cases * trust[known]
    ridge = np.diag([1.0, _OWN_COUNTS_HALF, _OWN_COUNTS_HALF])
    slopes = np.linalg.solve(weighted @ cases.T + ridge, weighted @ np.log(own[known] / plain[known]))
    usual: Floats = plain * np.exp(sum(slope * feature for slope, feature in zip(slopes, features, strict=True)))
    return usual


def for_adding_up(variation: Floats, correlation: Floats, weeks: float) -> tuple[Floats, Floats]:
    """A factor on a week's variation, and a correlation, that give the sum of `weeks` the same spread with less skew.

    The planner gives a sum the shape of its weeks. For a product that seldom sells, that would be one huge order
    where there are in fact a few ordinary ones. So such a week takes on the shape of the sum, and weeks err alike.
    """
    left = damping(correlation, weeks)
    factor = np.clip(share(np.array(_MOST_SKEWED), variation, 1), left, 1)
    return factor, ((weeks * (left / factor) ** 2 - 1) / (weeks - 1)).clip(0, 1)


@dataclass(frozen=True, eq=False)
class PastForecasts:
    """Forecasts from some past starts, with what was then sold, laid out [period ahead, case]."""

    mean: Floats
    variation: Floats
    sold: Floats  # NaN where that is not known
    usual: Floats  # [case]: the product's level, by which its errors are measured

    def quantiles(self, periods: int, weeks: float, width: Floats, correlation: Floats, levels: Floats) -> Floats:
        """[..., case, level]: Q of the first `periods` together, which are `weeks` long, as the planner adds them."""
        mean = self.mean[:periods].sum(0)[:, None]
        added_up = corners(self.mean[:periods], self.variation[:periods] * width, levels).sum(0)
        quantiles: Floats = mean + damping(correlation, weeks)[..., None] * (added_up - mean)
        return quantiles


def width_and_correlation(past: PastForecasts, spans: list[int], weeks_a_period: float) -> tuple[float, float]:
    """The factor on a week's variation, and the correlation of weeks, that would have forecast past sums best.

    Each pair on a grid is scored by the pinball loss of its quantiles for sums of `spans` periods. The answer is the
    mean of the grid under the likelihood loss^(−cases) and a prior, so few cases change little (Yu and Moyeed,
    Bayesian quantile regression, 2001). A month's weeks vary more than the month, by what their correlation damps.
    """
    widths = _WIDTH_STEP ** np.arange(-7, 6 + round(np.log(weeks_a_period) / 2 / np.log(_WIDTH_STEP)))
    loss = np.zeros((len(widths), len(_CORRELATIONS)))
    for span in spans:
        sold = past.sold[:span].sum(0)[:, None]
        per_case = ~np.isnan(sold[:, 0]) / (span * past.usual)
        # The correlation has no bearing on a single week.
        correlations = _CORRELATIONS[: 1 if span * weeks_a_period == 1 else None, None]
        for row, width in enumerate(widths):
            quantiles = past.quantiles(span, span * weeks_a_period, width, correlations, _JUDGED_LEVELS)
            errors = np.nan_to_num(sold) - quantiles
            loss[row] += (per_case @ errors) @ (_JUDGED_LEVELS - 0.5) + (per_case @ np.abs(errors)).sum(-1) / 2

    width_of_a_period = widths[:, None] * damping(_CORRELATIONS, weeks_a_period)
    log_prior = -0.5 * (np.log(width_of_a_period) / _USUAL_WIDTH) ** 2 - _CORRELATIONS / _USUAL_CORRELATION
    independent_cases = len(past.usual) / spans[1]  # sums that begin a period apart overlap
    log_weight = log_prior - independent_cases * np.log(loss + 1e-12)
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    return float(weight.sum(1) @ widths), float(weight.sum(0) @ _CORRELATIONS)

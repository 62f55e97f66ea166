"""Fuzzy beliefs as Polars expressions.

Every form of belief becomes its value at credibility, Q(α), cut into straight segments: as α runs from `alpha_from`
to `alpha_to`, Q runs from `value_from` to `value_to`. Expected values and levels then need one formula each.
"""

from collections.abc import Sequence

import polars as pl

FORMS = {
    "crisp": ("value",),
    "discrete": ("value", "membership"),
    "triangle": ("low", "likely", "high"),
    "trapezoid": ("a", "b", "c", "d"),
}
CELLS = tuple(dict.fromkeys(cell for cells in FORMS.values() for cell in cells))
VALUES = tuple(cell for cell in CELLS if cell != "membership")  # the cells that hold units
_SEGMENT = ("alpha_from", "alpha_to", "value_from", "value_to")
_NOISE = 1e-12  # weights are sums of floats, so a level that is met exactly may fall short by this much
_LAST_BITS = 2e-15


def has_form(form: str) -> pl.Expr:
    """Whether a row fills the cells of this form and no others."""
    return pl.all_horizontal(pl.col(cell).is_not_null() == (cell in FORMS[form]) for cell in CELLS)


def segments(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The segments of the beliefs in `rows`, which has the columns `CELLS`; `keys` tell one belief from another."""
    discrete = pl.col("membership").is_not_null()
    parts = [*_trapezoids(rows.filter(~discrete), keys), _steps(rows.filter(discrete), keys)]
    return pl.concat(parts).sort(*keys, "alpha_from")


def expected_value() -> pl.Expr:
    """Aggregates a belief's segments to its expected value, the integral of Q.

    A round figure with a range around it stays that figure, whatever the last bits of the sum.
    """
    integral = (_width() * (pl.col("value_from") + pl.col("value_to")) / 2).sum()
    rounded = integral.round(6)
    return pl.when((integral - rounded).abs() < _LAST_BITS * integral).then(rounded).otherwise(integral)


def value_at(alpha: pl.Expr) -> pl.Expr:
    """Aggregates a belief's segments to Q(alpha)."""
    along = ((alpha - pl.col("alpha_from")) / _width()).clip(0, 1)
    value = pl.col("value_from") + along * (pl.col("value_to") - pl.col("value_from"))
    return pl.when(pl.col("alpha_to") >= alpha - _NOISE).then(value).min()


def _width() -> pl.Expr:
    return pl.col("alpha_to") - pl.col("alpha_from")


def _segment(rows: pl.DataFrame, keys: Sequence[str], *ends: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(**dict(zip(_SEGMENT, ends, strict=True))).select(*keys, *_SEGMENT)


def _trapezoids(rows: pl.DataFrame, keys: Sequence[str]) -> list[pl.DataFrame]:
    """A triangle is a trapezoid with b = c, and a crisp value is one with all four corners equal."""
    corners = zip(FORMS["trapezoid"], ("low", "likely", "likely", "high"), strict=True)
    a, b, c, d = (pl.coalesce(corner, of_triangle, "value") for corner, of_triangle in corners)
    return [_segment(rows, keys, pl.lit(0.0), pl.lit(0.5), a, b), _segment(rows, keys, pl.lit(0.5), pl.lit(1.0), c, d)]


def _steps(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Cr{ξ ≤ x} is the mean of the possibility of `≤ x` and one less that of `> x`; its steps are the weights."""
    membership = pl.col("membership")
    above = membership.cum_max(reverse=True).shift(-1, fill_value=0.0)
    ranked = rows.sort(*keys, "value").with_columns(upto=((membership.cum_max() + 1 - above) / 2).over(keys))
    upto, value = pl.col("upto"), pl.col("value")
    return _segment(ranked, keys, upto.shift(1, fill_value=0.0).over(keys), upto, value, value).filter(_width() > 0)

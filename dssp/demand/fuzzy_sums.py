"""Several beliefs about one week → one. Q of a sum is the sum of the Qs, and likewise for the larger of two."""

from collections.abc import Sequence

import polars as pl

_ALPHAS, _VALUES = ["alpha_from", "alpha_to"], ["value_from", "value_to"]


def added_up(segments: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """`segments` may hold several whole beliefs for the same `keys`."""
    several = (pl.col("alpha_from") == 0).sum().over(keys) > 1
    pieces = _on_common_levels(segments.filter(several), keys).sort(_VALUES)  # sorted, as a sum depends on its order
    summed = pieces.group_by(*keys, *_ALPHAS).agg(pl.col(_VALUES).sum())
    return pl.concat([segments.filter(~several).select(summed.columns), summed]).sort(*keys, "alpha_from")


def larger_of(segments: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """`segments` hold at most two beliefs for the same `keys`. Where their lines cross, the segment is cut."""
    pieces = _on_common_levels(segments, keys)
    start, end = (pl.col(name).first() - pl.col(name).last() for name in _VALUES)
    along = pl.when(start * end < 0).then(start / (start - end))
    spans = pieces.group_by(*keys, *_ALPHAS).agg(
        pl.col(_VALUES).max(),
        along=along,
        crossing=pl.col("value_from").first() + along * (pl.col("value_to") - pl.col("value_from")).first(),
    )
    level = pl.col("alpha_from") + pl.col("along") * (pl.col("alpha_to") - pl.col("alpha_from"))
    cut = spans.drop_nulls("along")
    parts = [
        spans.filter(pl.col("along").is_null()),
        cut.with_columns(alpha_to=level, value_to="crossing"),
        cut.with_columns(alpha_from=level, value_from="crossing"),
    ]
    return (
        pl.concat(parts)
        .filter(pl.col("alpha_to") > pl.col("alpha_from"))
        .select(*keys, *_ALPHAS, *_VALUES)
        .sort(*keys, "alpha_from")
    )


def _on_common_levels(segments: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Each segment cut at the levels at which any other of its `keys` begins."""
    levels = segments.select(*keys, start="alpha_from").unique().sort("start")
    levels = levels.with_columns(end=pl.col("start").shift(-1, fill_value=1.0).over(keys))
    pieces = segments.join(levels, on=keys).filter(
        pl.col("start") >= pl.col("alpha_from"), pl.col("start") < pl.col("alpha_to")
    )

    def value_at(level: str) -> pl.Expr:
        along = (pl.col(level) - pl.col("alpha_from")) / (pl.col("alpha_to") - pl.col("alpha_from"))
        return pl.col("value_from") + along * (pl.col("value_to") - pl.col("value_from"))

    return pieces.select(
        *keys, alpha_from="start", alpha_to="end", value_from=value_at("start"), value_to=value_at("end")
    )

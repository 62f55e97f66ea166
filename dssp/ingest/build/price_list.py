"""Which rows of the price list hold on each day of ordering: an offer's own row, and its higher tiers."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from dssp.base.arrays import Ints, Mask
from dssp.base.findings import Findings, Row, Setting
from dssp.base.settings import Settings
from dssp.base.size_limits import MAX_BREAKS
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import OFFERS

_OF_A_TIER = ("min_order_qty", "unit_price", "discount", "discount_2", "discount_3", "price_per", "active")
_SHARED = [column.name for column in OFFERS.columns if column.kind.parser == "number" and column.name not in _OF_A_TIER]
_FROM = pl.col("min_order_qty").fill_null(0)
_TIER = pl.col("row"), _FROM


@dataclass(frozen=True, eq=False)
class Listed:
    """Positions among the offers' blank-period rows."""

    source: Ints  # [offer, period]; where no row holds, the nearest earlier one, which prices a firm order
    valid: Mask
    tiers: Ints  # [tier, offer, period]; -1 where there is none


def listed_on(days: list[date], rows: pl.DataFrame, offers: int, settings: Settings, findings: Findings) -> Listed:
    """`rows` have the number of their offer in `row`."""
    rows = rows.with_row_index("source").sort("valid_from", _FROM, descending=[False, True])
    source, valid = np.zeros((offers, len(days)), np.int64), np.zeros((offers, len(days)), bool)
    earliest = rows.unique("row", keep="first")
    source[earliest["row"].to_numpy()] = earliest["source"].to_numpy()[:, None]
    tiers, state = np.zeros((0, *source.shape), np.int64), None
    for period, day in enumerate(days):
        begun = rows.filter((pl.col("valid_from") <= day).fill_null(True))
        holding = begun.filter((pl.col("valid_to") >= day).fill_null(True))
        if state == (state := (begun.height, holding.height)):  # rows only ever begin and end, so nothing has changed
            source[:, period], valid[:, period], tiers[..., period] = (
                source[:, period - 1],
                valid[:, period - 1],
                tiers[..., period - 1],
            )
            continue
        source[begun["row"].to_numpy(), period] = begun["source"].to_numpy()
        ranked = _as_tiers(holding, day, settings, findings)
        own, higher = ranked.filter(tier=0), ranked.filter(pl.col("tier").is_between(1, MAX_BREAKS))
        source[own["row"].to_numpy(), period], valid[own["row"].to_numpy(), period] = own["source"].to_numpy(), True
        more = int(higher["tier"].to_numpy().max(initial=0)) - len(tiers)
        tiers = np.pad(tiers, ((0, max(more, 0)), (0, 0), (0, 0)), constant_values=-1)
        tiers[higher["tier"].to_numpy() - 1, higher["row"].to_numpy(), period] = higher["source"].to_numpy()
        findings.raise_faults()
    return Listed(source, valid, tiers)


def _as_tiers(holding: pl.DataFrame, day: date, settings: Settings, findings: Findings) -> pl.DataFrame:
    if holding["row"].is_unique().all():
        return holding.with_columns(tier=0)
    if settings.overlapping_prices == "newest":
        holding = holding.filter(pl.col("valid_from").eq_missing(pl.col("valid_from").last().over(_TIER)))
    if settings.overlapping_prices == "dearest":
        holding = holding.filter(pl.col("unit_price").eq_missing(pl.col("unit_price").max().over(_TIER)))
    # Rows that differ only in their dates or labels say the same.
    distinct = holding.unique(["row", *_OF_A_TIER, *_SHARED, "currency"], maintain_order=True).sort(*_TIER, "line")
    own = {name: pl.col(name).fill_null(1) if name == "conversion" else pl.col(name) for name in _SHARED}
    unlike = (
        pl.when(value.is_not_null() & value.ne_missing(value.first().over("row"))).then(pl.lit(name))
        for name, value in own.items()
    )
    ranked = distinct.with_columns(
        tier=pl.int_range(pl.len()).over("row"),
        lowest=pl.col("line").first().over("row"),
        rival=pl.col("line").first().over(_TIER),
        differs=pl.coalesce(*unlike, pl.when(pl.col("currency").n_unique().over("row") > 1).then(pl.lit("currency"))),
        dated=pl.col("valid_from").n_unique().over(_TIER) > 1,
    )
    has_a_rival = pl.col("line") != pl.col("rival")
    is_another_offer = pl.col("differs").is_not_null() & (pl.col("tier") > 0) & ~(has_a_rival & pl.col("dated"))
    enforce(
        ranked,
        findings,
        Rule(
            "product",
            is_another_offer,
            lambda row: f"is offered by {row['supplier']} on line {row['lowest']} too, with another {row['differs']}",
            lambda _: _as_offers(settings, findings),
        ),
        Rule(
            "product",
            has_a_rival & ~is_another_offer,
            lambda row: f"has another price from {row['supplier']} on line {row['rival']}, which also holds on {day}",
            lambda row: _one_price(row, findings),
        ),
        Rule(
            "min_order_qty",
            pl.col("tier") == MAX_BREAKS + 1,
            f"is past the limit of {MAX_BREAKS} breaks for an offer",
            "Keep the tiers that matter.",
        ),
    )
    return ranked


def _as_offers(settings: Settings, findings: Findings) -> str:
    setting = "" if settings.separate_offers else f", or add {findings.remedy('separate_offers', value=True)}"
    return f"To choose between them as separate offers, name each in a column `offer`{setting}."


def _one_price(row: Row, findings: Findings) -> str:
    if row["dated"]:
        return f"If a newer price replaces an older, add {findings.remedy('overlapping_prices', value='newest')}."
    keep = Setting(("keep", OFFERS.name, "Your heading"), ["value"])
    tiers = "Give each tier the quantity that it starts from as min_order_qty"
    return f"{tiers}, and old prices a valid_to; or choose rows by another column with {keep}."

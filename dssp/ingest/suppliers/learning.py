"""Receipts and pinned terms → what is known of each supplier and product, before it is laid out by week."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints
from dssp.ingest.suppliers.evidence import PAIR, evidence_of, stated_days
from dssp.ingest.suppliers.pooling import trust_in

_MOST_DAYS_EARLY = 91
_MOST_DAYS_LATE = 273  # anything later is more likely a slip in a date
_MOST_REJECTED = 0.9


@dataclass(frozen=True, eq=False)
class Learnt:
    """The last three have a row for each of `pairs`. What the evidence does not take stays with the stated terms."""

    evidence: pl.DataFrame
    lead_times: pl.DataFrame  # as `stated_days` gives them
    pairs: pl.DataFrame  # supplier, product, deliveries, handling, pinned_days, pinned_defect_rate
    days: Ints  # the delays that `delays` has a column for
    delays: Floats  # [pair, day]: the chance of each delay, times the trust in it
    reject_trust: Floats
    rejects: Floats  # the rejected share, times the trust in it

    def rows_of(self, keys: pl.DataFrame) -> Ints:
        """For each supplier and product, which must be among `pairs`."""
        numbered = self.pairs.select(PAIR).with_row_index("pair")
        return keys.select(PAIR).join(numbered, on=PAIR, maintain_order="left")["pair"].to_numpy().astype(np.int64)

    def defect_rates(self, rows: Ints, stated: Floats) -> Floats:
        """[row, period], from the stated ones of the same shape."""
        learnt = (1 - self.reject_trust[rows, None]) * stated + self.rejects[rows, None]
        pinned = self.pairs["pinned_defect_rate"].to_numpy()[rows, None]
        return np.where(np.isnan(pinned), learnt.round(4), pinned)

    @property
    def longest_lead_days(self) -> float:
        """The longest that an offer is pinned at, or takes on average."""
        pairs = self.pairs.with_columns(mean_delay=self.delays @ self.days).drop("handling")
        days = pl.coalesce("pinned_days", pl.col("stated") + pl.col("mean_delay").round()) + pl.col("handling")
        return float(pairs.join(self.lead_times, on=PAIR).select(days.max()).item() or 0)


def learn(
    receipts: pl.DataFrame, pins: pl.DataFrame, offers: pl.DataFrame, open_orders: pl.DataFrame, today: date
) -> Learnt | None:
    """None if there is nothing to learn from."""
    if receipts.is_empty() and pins.is_empty():
        return None
    lead_times = stated_days(offers)
    evidence = evidence_of(receipts, lead_times, today)
    named = pl.concat([each.select(PAIR) for each in (offers, open_orders, evidence)]).drop_nulls().unique().sort(PAIR)
    pairs = _with_pins(named, pins)
    for figures in (
        evidence.filter(pl.col("units") > 0).group_by(PAIR).agg(deliveries=pl.col("delivery").n_unique()),
        lead_times.group_by(PAIR).agg(pl.col("handling").max()),
    ):
        pairs = pairs.join(figures, on=PAIR, how="left", maintain_order="left")
    pairs = pairs.with_columns(pl.col("deliveries", "handling").fill_null(0))

    days, delays = _delays(pairs, evidence)
    delays[pairs["pinned_days"].is_not_null().to_numpy()] = 0
    return Learnt(evidence, lead_times, pairs, days, delays, *_rejects(pairs, evidence))


def _with_pins(pairs: pl.DataFrame, pins: pl.DataFrame) -> pl.DataFrame:
    """A pin that names the product wins over its supplier's."""
    figures = pins.select(*PAIR, days="lead_time_days", rate="defect_rate")
    of_supplier = figures.filter(pl.col("product").is_null()).drop("product")
    rows = pairs.join(figures, on=PAIR, how="left", maintain_order="left")
    rows = rows.join(of_supplier, on="supplier", how="left", suffix="_of_all", maintain_order="left")
    return rows.select(
        *PAIR, pinned_days=pl.coalesce("days", "days_of_all"), pinned_defect_rate=pl.coalesce("rate", "rate_of_all")
    )


def _delays(pairs: pl.DataFrame, evidence: pl.DataFrame) -> tuple[Ints, Floats]:
    """That one product comes early says nothing of another, whose lead time may have less to spare."""
    delay = pl.col("delay").clip(-_MOST_DAYS_EARLY, _MOST_DAYS_LATE)
    weight = pl.col("weight") * pl.col("units")
    seen = evidence.drop_nulls("delay").select(
        *PAIR,
        "delivery",
        delay=delay,
        shared_delay=delay.clip(0),
        weight=weight,
        amount=weight * delay,
        shared_amount=weight * delay.clip(0),
    )
    days = np.unique([0, *seen["delay"].unique()]).astype(np.int64)

    def chances(groups: pl.DataFrame, name: str) -> Floats:
        rows = seen.join(groups.with_row_index("group"), on=groups.columns, maintain_order="left")
        weights = np.zeros((groups.height, len(days)))
        cells = rows["group"].to_numpy(), np.searchsorted(days, rows[name].to_numpy())
        np.add.at(weights, cells, rows["weight"].to_numpy())
        shares: Floats = weights / weights.sum(1, keepdims=True).clip(1e-300)
        return shares

    suppliers = pairs.select("supplier").unique(maintain_order=True)
    supplier = pairs["supplier"].rle_id().to_numpy()  # the pairs are sorted
    trust = trust_in(pairs.select(PAIR), seen)
    own = trust["own"].to_numpy()[:, None] * chances(pairs.select(PAIR), "delay")
    pooled = trust["pooled"].to_numpy()[:, None] * chances(suppliers, "shared_delay")[supplier]
    return days, own + pooled


def _rejects(pairs: pl.DataFrame, evidence: pl.DataFrame) -> tuple[Floats, Floats]:
    """The trust, and the rejected share times that."""
    lost = pl.col("weight") * pl.col("lost")
    seen = evidence.drop_nulls("lost").select(
        *PAIR, "delivery", weight=pl.col("weight") * pl.col("units"), amount=lost, shared_amount=lost
    )
    trust = trust_in(pairs.select(PAIR), seen)
    rejects = sum(trust[part] * trust[f"{part}_mean"].clip(0, _MOST_REJECTED) for part in ("own", "pooled"))
    return (trust["own"] + trust["pooled"]).to_numpy(), np.asarray(rejects)

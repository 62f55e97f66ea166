"""What was learnt → each offer's lead time, arrival profile and defect rate."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, any_in_row, ratio
from dssp.ingest.catalog import Catalog
from dssp.ingest.suppliers.learning import Learnt
from dssp.network.graph import MOST_WEEKS_LATE
from dssp.network.problem import Problem


@dataclass(frozen=True)
class ProfileParameters:
    grace: int = 2
    """The days of a delay that do not count, since a weekend or a late booking explains them."""
    share_by_lead_time: float = 0.5
    """The lead time ends in the week by which this share has come, and what comes sooner counts only then. Otherwise
    a plan would order ten times its need for the tenth that may come early."""
    least_share: float = 0.02
    """A smaller share counts with the week before it."""


PARAMETERS = ProfileParameters()


def with_learnt_terms(problem: Problem, catalog: Catalog, learnt: Learnt) -> tuple[Problem, Catalog]:
    """The catalog gets the pinned lead times, for the purchase orders, and the table of what was learnt."""
    assert catalog.lead_days is not None
    offers = problem.offers
    rows = learnt.rows_of(catalog.offers)
    pairs = learnt.pairs[rows]
    has_delays = any_in_row(learnt.delays > 0)[rows]

    late_share = offers.late_rate / (1 - offers.defect_rate)  # of the good units
    shift, profile = _weekly_profile(learnt, rows, catalog.lead_days, late_share.mean(1))
    late_share = np.where(has_delays[:, None], profile[:, 1:].sum(1, keepdims=True), late_share)
    lead_time = (offers.lead_time + (shift * has_delays)[:, None]).clip(0)

    pinned_days = np.ceil((pairs["pinned_days"] + pairs["handling"]).to_numpy())
    is_pinned = ~np.isnan(pinned_days)
    lead_time[is_pinned] = np.ceil(pinned_days[is_pinned, None] / 7)

    defect_rate = learnt.defect_rates(rows, offers.defect_rate)
    terms = replace(offers, lead_time=lead_time, defect_rate=defect_rate, late_rate=late_share * (1 - defect_rate))
    late_profile = _late_profile(profile * has_delays[:, None])
    learnt_problem = replace(
        problem, offers=terms, late_profile=late_profile[..., None].repeat(problem.periods, 2), whole_orders=has_delays
    )
    table = _table(problem, learnt_problem, catalog, pairs)
    lead_days = np.where(is_pinned, pinned_days, catalog.lead_days)
    return learnt_problem, replace(catalog, lead_days=lead_days, learnt_terms=table)


def _weekly_profile(learnt: Learnt, rows: Ints, stated_days: Floats, stated_late: Floats) -> tuple[Ints, Floats]:
    """For each offer, the weeks to add to its lead time, and the shares [offer, weeks late] of its good units."""
    every = np.arange(len(rows))
    stated_weeks = np.ceil(stated_days / 7).astype(np.int64)
    delays = learnt.days - learnt.days.clip(0, PARAMETERS.grace)
    earliest = int(np.floor(delays.min() / 7))
    latest = int(np.ceil(delays.max() / 7)) + 1 + MOST_WEEKS_LATE

    shares = np.zeros((len(rows), latest - earliest + 1))  # by weeks after the stated lead time, from `earliest`
    for column, delay in enumerate(delays):
        weeks = np.ceil((stated_days + delay).clip(0) / 7).astype(np.int64)
        shares[every, weeks - stated_weeks - earliest] += learnt.delays[rows, column]
    as_stated = (1 - shares.sum(1)).clip(0)
    shares[:, -earliest] += as_stated * (1 - stated_late)
    shares[:, 1 - earliest] += as_stated * stated_late

    come = shares.cumsum(1)
    first = (come >= PARAMETERS.share_by_lead_time - 1e-9).argmax(1)
    come = come[every[:, None], first[:, None] + np.arange(MOST_WEEKS_LATE)]
    profile = np.diff(come, axis=1, prepend=0, append=1).clip(0)
    for week in range(MOST_WEEKS_LATE, 0, -1):
        too_small = profile[:, week] * (profile[:, week] < PARAMETERS.least_share)
        profile[:, week] -= too_small
        profile[:, week - 1] += too_small
    return first + earliest, profile.round(4)


def _late_profile(profile: Floats) -> Floats:
    """[delay − 1, offer], as the problem has it. What is late by a stated `late_rate` comes in the first week."""
    late = profile[:, 1:]
    shares = ratio(late, late.sum(1, keepdims=True), 0)
    shares[~late.any(1), 0] = 1
    longest = np.flatnonzero(shares.any(0)).max(initial=0) + 1
    return shares[:, :longest].T


def _table(stated: Problem, learnt: Problem, catalog: Catalog, pairs: pl.DataFrame) -> pl.DataFrame:
    """The figures are those of the first period in which the offer holds."""
    line = np.arange(pairs.height), stated.offers.valid.argmax(1)
    pins = [
        pl.when(pl.col(column).is_not_null()).then(pl.lit(name))
        for name, column in (("lead_time", "pinned_days"), ("defect_rate", "pinned_defect_rate"))
    ]
    pinned = pairs.select(pl.concat_str(pins, separator=", ", ignore_nulls=True).replace("", None)).to_series()
    return catalog.offers.with_columns(
        deliveries=pairs["deliveries"],
        stated_lead_time=stated.offers.lead_time[line],
        lead_time=learnt.offers.lead_time[line],
        stated_late_rate=stated.offers.late_rate[line],
        late_rate=learnt.offers.late_rate[line],
        stated_defect_rate=stated.offers.defect_rate[line],
        defect_rate=learnt.offers.defect_rate[line],
        pinned=pinned,
    )

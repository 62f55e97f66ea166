"""Opening stock serves no week that starts after the day on which it expires. The lot that expires first goes first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, sum_by
from dssp.base.schema import DATE_OR_NEVER, Column
from dssp.network.feeding import share_out
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.wording import Wording
from dssp.terms.term import Remark, Term

COLUMN = Column("expires", DATE_OR_NEVER, "This row's stock serves no week that starts after this day.", guarded=False)
_OWED = pl.col("backlog").fill_null(0) - pl.col("on_hand").fill_null(0).clip(upper_bound=0)


class Expires(Term):
    name = "expires"
    allows = ALL_REDUCTIONS
    columns = {"stock": (COLUMN,)}
    recorded = ("stock", ("product", "on_hand", "backlog", "expires"))

    def concerns(self) -> pl.Expr:
        dated = pl.col("expires").is_not_null() & (pl.col("on_hand") > 0)
        return dated | ((_OWED > 0) & dated.any().over("product"))

    def shape(self, problem: Problem) -> Problem:
        """No order changes what these lots serve, so what is left of each is written off after its last week."""
        expired, lots = self._lots(problem)
        opening = problem.opening - expired

        # What is owed has had the first lots, and no more of them is left than there is stock.
        taken = np.maximum(self._owed(problem), lots.sum(1) - opening.clip(0))
        lots = np.diff((lots.cumsum(1) - taken[:, None]).clip(0), axis=1, prepend=0)

        written_off = np.zeros(problem.demand.shape)
        unmet = np.zeros(len(opening))  # the demand so far that the earlier lots have not met
        for period in range(problem.periods):
            unmet += problem.demand[:, period]
            written_off[:, period] = (lots[:, period] - unmet).clip(0)
            unmet = (unmet - lots[:, period]).clip(0)

        # What other sites need before its date is left for the plan to send, and may be kept until then.
        for_others = np.zeros(written_off.shape)
        if problem.network.has_transfers and written_off.any():
            for_others, _ = share_out(problem, written_off, _unmet(problem, opening, written_off))
            written_off -= for_others
        still_to_send = for_others.sum(1, keepdims=True) - for_others.cumsum(1)

        # A lot's own date counts in place of the shelf life, and it is in the store until then.
        still_to_write_off = written_off.sum(1, keepdims=True) - written_off.cumsum(1)
        sold_in_all = lots.sum(1) - written_off.sum(1) - for_others.sum(1)
        still_to_sell = (sold_in_all[:, None] - problem.demand.cumsum(1)).clip(0)
        problem = problem.with_column(
            "most_kept", np.maximum(problem.most_kept, still_to_sell + still_to_send) + still_to_write_off
        )
        return replace(problem.with_column("written_off", written_off), opening=opening)

    def _lots(self, problem: Problem) -> tuple[Floats, Floats]:
        """The units that have expired already, and the others by their last week; one more column holds the later."""
        rows = problem.records[self.name].drop_nulls("expires").filter(pl.col("on_hand") > 0)
        days_left = (pl.col("expires") - pl.lit(problem.start)).dt.total_days()
        last_week = rows.select(days_left // 7).to_series().to_numpy().clip(-1, problem.periods)
        lots = np.zeros((len(problem.opening), problem.periods + 2))
        np.add.at(lots, (problem.products_of(rows["product"]), last_week + 1), rows["on_hand"].to_numpy())
        expired = lots[:, 0] * (not problem.elapsed)  # in a later week they have left the opening stock already
        return expired, lots[:, 1:]

    def _owed(self, problem: Problem) -> Floats:
        rows = problem.records[self.name].select("product", owed=_OWED * (not problem.elapsed))
        return sum_by(problem.products_of(rows["product"]), rows["owed"].to_numpy(), len(problem.opening))

    def remarks(self, plan: Quantities, words: Wording) -> Iterator[Remark]:
        expired, _ = self._lots(plan.problem)
        for product in np.flatnonzero(expired).tolist():
            code = plan.problem.product_codes[product]
            units = float(expired[product])
            message = f"{words.goods(units, product)} in stock expired before the first week, and do not count."
            yield Remark("waste", message, code, quantity=units)


def _unmet(problem: Problem, opening: Floats, written_off: Floats) -> Floats:
    """The demand [product, period] that stock and open orders leave."""
    lacking = (problem.demand + written_off - problem.products.receipts).cumsum(1) - opening[:, None]
    return np.diff(np.maximum.accumulate(lacking.clip(0), axis=1), axis=1, prepend=0)

"""The latest plan with the buyer's edits and the orders that have been placed from it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import polars as pl

from dssp.actions import Edit, Outcome, PlacedOrder
from dssp.base.findings import Notice
from dssp.desk.saved_edits import SavedEdit, SavedEdits
from dssp.desk.snapshot import LineKey, OpenPlan, Snapshot, fingerprint
from dssp.ingest.corrections import KeptLine
from dssp.results.line_figures import LINE


@dataclass(frozen=True, eq=False)
class Week:
    snapshot: Snapshot
    plan: OpenPlan
    saved: SavedEdits

    @cached_property
    def placed(self) -> dict[str, PlacedOrder]:
        """By the supplier's code in the plan."""
        return {order.route: order for order in self.snapshot.placed}

    @cached_property
    def own_edits(self) -> list[SavedEdit]:
        """All that were made on this plan or carried over to it, approved or not."""
        return self._that_still_apply() if self.saved.run_id == self.plan.run.run_id else []

    @cached_property
    def edits(self) -> dict[LineKey, SavedEdit]:
        """Those that wait for approval."""
        return {edit.key: edit for edit in self.own_edits if not self._is_ordered(edit)}

    @cached_property
    def changed(self) -> list[SavedEdit]:
        """Of those, the ones that this plan was not made around."""
        return [edit for edit in self.edits.values() if not self.is_planned_around(edit)]

    def is_planned_around(self, edit: SavedEdit) -> bool:
        return edit.key in self.plan.kept and edit.made_at < self.plan.run.started_at

    @cached_property
    def left_over(self) -> list[SavedEdit]:
        """Edits that were never approved, of a plan of this week that has since been replaced."""
        if self.saved.run_id == self.plan.run.run_id:
            return []
        return [edit for edit in self._that_still_apply() if not self._is_ordered(edit)]

    @cached_property
    def outcome(self) -> Outcome:
        edits = [*(edit.as_edit() for edit in self.edits.values()), *self._as_placed()]
        return self.plan.proposal.evaluate(edits, self.snapshot.today)

    @cached_property
    def broken_terms(self) -> list[Notice]:
        """A line that was planned around is firm only for the solver: the buyer may change it again."""
        kept = {(supplier, product) for supplier, product, _ in self.plan.kept}
        return [
            notice
            for notice in (self.outcome.broken_terms if self.edits else [])
            if notice.supplier not in self.placed
            and not (notice.cause == "firm_order" and (notice.supplier, notice.product) in kept)
        ]

    def about(self, supplier: str, notices: Iterable[Notice]) -> list[str]:
        """Those that name a supplier, and those that may follow from its edits, such as a shortage or the budget."""
        edited = self._edited_products

        def follows_from_edits(notice: Notice) -> bool:
            if supplier not in edited or notice.supplier in edited:
                return False
            return not notice.product or self.plan.run.site_codes.node(notice.product)[0] in edited[supplier]

        return [notice.message for notice in notices if notice.supplier == supplier or follows_from_edits(notice)]

    @cached_property
    def _edited_products(self) -> dict[str, set[str]]:
        """By supplier. Without their sites, since an edit at one site may be felt at another."""
        edited: dict[str, set[str]] = {}
        for supplier, product, _ in self.edits:
            edited.setdefault(supplier, set()).add(self.plan.run.site_codes.node(product)[0])
        return edited

    def fingerprint(self, supplier: str) -> str:
        """It changes whenever the supplier's order does, so that nobody approves lines that they have not seen."""
        edits = [edit for edit in self.own_edits if edit.supplier == supplier]
        return fingerprint(self.plan.run.run_id, self.snapshot.order_day, edits)

    def kept_lines(self) -> list[KeptLine]:
        """The edits, for a run to plan around. An edited line that has been ordered is not bought again."""
        evaluation = self.outcome.evaluation
        lead_time = evaluation.problem.offers.lead_time[:, 0]
        kept = []
        for edit in self.own_edits:
            line = self.plan.line_of[edit.key]
            figures: dict[str, float] = {"quantity": 0}
            if edit.key in self.edits:
                figures["quantity"] = evaluation.quantity[line, 0]
                if edit.price is not None:
                    figures["unit_price"] = evaluation.agreed_price[line]
                if edit.due_date:
                    figures["lead_time"] = max(int(lead_time[line] + evaluation.weeks_later[line]), 0)
                    figures["lead_days"] = int(self.outcome.agreed_days[line])
            names = dict(zip(LINE, edit.key, strict=True))
            kept.append(KeptLine.model_validate({"week": self.plan.run.week(1), **names, **figures}))
        return kept

    def _that_still_apply(self) -> list[SavedEdit]:
        """An offer may have gone since the edit was made, and an agreed day or the whole week may have passed."""
        if self.saved.week != self.plan.run.week(1):
            return []
        edits = []
        for edit in self.saved.edits:
            has_passed = edit.due_date and edit.due_date < self.snapshot.order_day
            current = edit.model_copy(update={"due_date": None}) if has_passed else edit
            if current.key in self.plan.line_of and not current.is_empty:
                edits.append(current)
        return edits

    def _is_ordered(self, edit: SavedEdit) -> bool:
        return edit.supplier in self.placed or self._last_ordered.get(edit.supplier, datetime.min) > edit.made_at

    @cached_property
    def _last_ordered(self) -> dict[str, datetime]:
        standing = self.snapshot.book.filter(pl.col("state") != "cancelled")
        return dict(standing.group_by("supplier").agg(pl.col("placed_at").max()).iter_rows())

    def _as_placed(self) -> Iterator[Edit]:
        """An order counts as it was placed, be that here or from a review sheet."""
        if not self.placed:
            return
        planned = self.plan.proposal.planned.quantity[:, 0]
        ordered = {self.plan.keys[line]: 0.0 for line in np.flatnonzero(planned).tolist()}
        lines = self.snapshot.book.filter(pl.col("state") != "cancelled", run_id=self.plan.run.run_id)
        for supplier, product, offer, quantity in lines.select(*LINE, "quantity").iter_rows():
            ordered[supplier, product, offer] = quantity
        for edit in self.own_edits:
            if edit.supplier in self.placed:
                yield edit.as_edit()
                ordered.setdefault(edit.key, 0.0)
        edited = {edit.key for edit in self.own_edits}
        for key, quantity in ordered.items():
            if key[0] in self.placed and (key in edited or quantity != planned[self.plan.line_of[key]]):
                yield Edit(*key, quantity=quantity)

"""One site's desk: what the buyer can do there, and when that must be refused."""

import logging
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date

from dssp import actions
from dssp.actions import PlacedOrder, StalePlanError
from dssp.base.errors import DsspError
from dssp.base.formatting import counted
from dssp.base.settings import monday_of
from dssp.desk.replanning import Replan, Wish, Workflows, flags_of
from dssp.desk.saved_edits import EditsFile, SavedEdit, SavedEdits
from dssp.desk.snapshot import Snapshot, StoreReader, fingerprint
from dssp.desk.week import Week
from dssp.results.binding import smallest_line
from dssp.results.record import now
from dssp.store.corrections import CorrectionLog
from dssp.store.history import History
from dssp.store.store import Store

_LOOK_EVERY = 1.0  # seconds between looks at the store
_PUBLISH_AFTER = 2.0  # seconds, so that a row of approvals is published once
_RETRY_AFTER = 30.0  # seconds, after the store could not be read or published
_log = logging.getLogger("dssp")


class OutdatedPageError(DsspError):
    """The page shows something that is no longer so."""


class UnconfirmedError(DsspError):
    """The buyer may go ahead, once these doubts have been seen."""

    def __init__(self, doubts: list[str]) -> None:
        self.doubts = doubts
        super().__init__(" ".join(doubts))


class Desk:
    def __init__(self, store: Store, site: str, workflows: Workflows) -> None:
        self.store = store
        self.site = site
        self.reader = StoreReader(store, site)
        self.replan: Replan | None = None
        self.replan_failure: str | None = None
        self._workflows = workflows
        self._publish_at: float | None = 0.0  # also what an earlier desk left unpublished
        self._edits = EditsFile(store.folder, site)
        self._week: Week | None = None
        self._replanning: threading.Thread | None = None

    @property
    def history(self) -> History:
        return History(self.store)

    @property
    def corrections(self) -> CorrectionLog:
        """A network keeps them under its own name, whichever of its sites the desk was started for."""
        plan = self.reader.last().plan
        return CorrectionLog(self.store, plan.run.site if plan else self.site)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Around a change to the store. The pages show it at once, and plans.duckdb once the buyer pauses."""
        try:
            yield
        finally:
            self.reader.renewed()
            self._publish_at = time.monotonic() + _PUBLISH_AFTER

    def week(self, snapshot: Snapshot) -> Week | None:
        """The last one is kept, with all that has been worked out for it."""
        if not snapshot.plan:
            return None
        saved = self._edits.read()
        week = self._week
        if not (week and week.snapshot is snapshot and week.saved == saved):
            week = self._week = Week(snapshot, snapshot.plan, saved)
        return week

    def version(self, snapshot: Snapshot, week: Week | None, replan: Replan | None) -> str:
        """It changes when a page should be drawn again."""
        edited = week and (week.plan.run.run_id, week.saved)
        return fingerprint(snapshot.fingerprint, edited, replan is None, self.replan_failure)

    def edit(self, run_id: str, line: int, changes: Mapping[str, float | date | None], seen: str | None) -> None:
        """Set some of a line's `quantity`, `price` and `due_date`; None puts one back as planned."""
        with self._editing(run_id) as week:
            self._save(week, [self._changed(week, line, changes, seen)])

    def add(self, run_id: str, line: int, instead_of: int | None = None) -> None:
        """Order the least that an offer sells or, in the place of another line, at least as much as that has."""
        with self._editing(run_id) as week:
            self._require_line(week, line)
            quantity = week.outcome.evaluation.quantity[:, 0]
            edits = []
            wanted = quantity[line]
            if instead_of is not None:
                edits.append(self._changed(week, instead_of, {"quantity": 0}))
                wanted += quantity[instead_of]
            units = float(smallest_line(week.outcome.evaluation.problem, wanted, (slice(line, line + 1),))[0, 0])
            self._save(week, [*edits, self._changed(week, line, {"quantity": units})])

    def discard_edits(self, run_id: str) -> None:
        with self._editing(run_id) as week:
            self._write(week, [edit for edit in week.own_edits if edit not in week.changed])

    def carry_over(self, run_id: str) -> None:
        """Apply what is left of a replaced plan's edits to this one."""
        with self._editing(run_id) as week:
            self._write(week, [*week.own_edits, *week.left_over])

    def approve(self, run_id: str, supplier: str, seen: str, confirmed: Sequence[str]) -> tuple[PlacedOrder, bool]:
        """The order, and whether it is new. `confirmed` has the doubts that the buyer has been shown."""
        self.reader.renewed()
        with self._editing(run_id) as week:
            if order := week.placed.get(supplier):
                return order, False
            self._require_seen(week, supplier, seen)
            if blocking := [each for each in week.snapshot.cautions if each.is_blocking]:
                raise StalePlanError(blocking)
            doubts = _doubts(week, supplier)
            if not set(doubts) <= set(confirmed):
                raise UnconfirmedError(doubts)
            is_warned = bool(week.snapshot.cautions)
            with self.recording():
                placement = actions.place(self.history, week.outcome, [supplier], confirmed=is_warned)
        if not placement.orders:
            raise DsspError(f"There is nothing to order from {week.plan.labels.supplier(supplier)}.")
        return placement.orders[0], bool(placement.new)

    def send(self, number: str) -> str:
        with self.recording():
            return self._workflows.send(self.history, number)

    def start_replan(self) -> None:
        """Around the edits, unless their week is over. A second click finds it at work, and does nothing."""
        snapshot = self.reader.renewed()
        with self._edits.locked():
            if self.replan:
                return
            week = self.week(snapshot)
            replan = Replan({}, [])
            if week:
                replan.flags = flags_of(self.history, week.plan.run, snapshot.order_day)
                if monday_of(snapshot.order_day) == week.plan.run.week(1):
                    replan.kept_lines = week.kept_lines()
            self.replan = replan
            self.replan_failure = None
            self._replanning = threading.Thread(target=self._carry_out, args=[replan], daemon=True)
            self._replanning.start()

    def end_replan(self, wish: Wish) -> None:
        if replan := self.replan:
            replan.wish = wish

    @contextmanager
    def tended(self) -> Iterator[None]:
        """Meanwhile a new plan is loaded before it is asked for, and what was recorded is published."""
        closed = threading.Event()
        tending = threading.Thread(target=self._tend, args=[closed], daemon=True)
        tending.start()
        try:
            yield
        finally:
            closed.set()
            self.end_replan("stop")
            for thread in filter(None, (self._replanning, tending)):
                thread.join()

    def _tend(self, closed: threading.Event) -> None:
        is_last = False
        pause = 0.0
        while not is_last:
            is_last = closed.wait(pause)
            pause = _LOOK_EVERY
            try:
                self._publish_if_due(is_last)
                if not is_last:
                    self.reader.current()
            except (DsspError, OSError) as error:
                _log.warning("%s The desk tries again later.", error)
                pause = _RETRY_AFTER

    def _publish_if_due(self, is_last: bool) -> None:
        due = self._publish_at
        if due is not None and (is_last or due <= time.monotonic()):
            if self.store.is_behind():
                self.store.publish()
            if self._publish_at == due:
                self._publish_at = None

    def _carry_out(self, replan: Replan) -> None:
        try:
            run_id = self._workflows.replan(replan)
            self.reader.renewed()
            if run_id and replan.kept_lines:
                with self._edits.locked():
                    self._edits.write(self._edits.read().model_copy(update={"run_id": run_id}))
        except (DsspError, OSError) as error:
            self.replan_failure = str(error)
        finally:
            self.replan = None

    @contextmanager
    def _editing(self, run_id: str) -> Iterator[Week]:
        with self._edits.locked():
            week = self.week(self.reader.last())
            if not week or week.plan.run.run_id != run_id:
                raise OutdatedPageError("A newer plan has replaced the one on this page. Nothing was recorded.")
            if self.replan:
                raise OutdatedPageError("A new plan is being made. Wait for it, or stop it.")
            yield week

    def _changed(
        self, week: Week, line: int, changes: Mapping[str, float | date | None], seen: str | None = None
    ) -> SavedEdit:
        self._require_line(week, line)
        supplier, product, offer = key = week.plan.keys[line]
        if order := week.placed.get(supplier):
            name = week.plan.labels.supplier(supplier)
            raise OutdatedPageError(f"The order to {name} has been placed as {order.number}. To add to it, plan again.")
        if seen:
            self._require_seen(week, supplier, seen)
        before = week.edits.get(key) or SavedEdit(supplier=supplier, product=product, offer=offer)
        edit = before.model_copy(update={**changes, "made_at": now()})
        if edit.quantity == week.plan.proposal.planned.quantity[line, 0] != 0 and key not in week.plan.kept:
            edit = edit.model_copy(update={"quantity": None})
        proposal = week.plan.proposal
        proposal.check(proposal.in_stock_units(edit.as_edit()), week.snapshot.order_day)
        return edit

    def _save(self, week: Week, changed: list[SavedEdit]) -> None:
        edits = {edit.key: edit for edit in (*week.own_edits, *changed)}
        self._write(week, [edit for edit in edits.values() if not edit.is_empty])

    def _write(self, week: Week, edits: list[SavedEdit]) -> None:
        run = week.plan.run
        self._edits.write(SavedEdits(run_id=run.run_id, week=run.week(1), edits=tuple(edits)))

    @staticmethod
    def _require_line(week: Week, line: int) -> None:
        if not 0 <= line < len(week.plan.keys):
            raise DsspError("The plan has no such line.")

    @staticmethod
    def _require_seen(week: Week, supplier: str, seen: str) -> None:
        if seen != week.fingerprint(supplier):
            raise OutdatedPageError(
                f"The order to {week.plan.labels.supplier(supplier)} has changed since this page showed it, perhaps "
                "in another tab. Nothing was recorded; look at it again."
            )


def _doubts(week: Week, supplier: str) -> list[str]:
    doubts = [*(each.message for each in week.snapshot.cautions), *week.about(supplier, week.broken_terms)]
    if unplanned := week.snapshot.unplanned_corrections:
        doubts.append(f"This plan was made before {counted(len(unplanned), 'correction')} of yours.")
    return doubts

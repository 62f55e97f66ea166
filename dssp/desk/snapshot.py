"""What the pages show of the store. It is read when the store has changed, so a page never waits for a run."""

import hashlib
import threading
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from dssp import actions
from dssp.actions import Caution, PlacedOrder, Proposal
from dssp.base.findings import Answer
from dssp.base.labels import Labels
from dssp.ingest.corrections import Accepted, AnsweredQuestion, Corrections
from dssp.orders.proposal import NotPlaceableError, order_day
from dssp.orders.staleness import STOPPED_ON_THE_DESK
from dssp.results.line_figures import Outlook
from dssp.results.order_tables import PLACED_ORDERS
from dssp.results.record import GOOD, Plan, Run
from dssp.sources.source import CORRECTIONS_FILE
from dssp.store.corrections import CorrectionLog, KeptCorrection, answers_offered
from dssp.store.database import StoreBusyError
from dssp.store.history import History
from dssp.store.order_book import OrderBook
from dssp.store.store import Store

LineKey = tuple[str, str, str]  # supplier, product and offer

RECENT = timedelta(weeks=4)  # for how long an order that has ended stays in view
_PATIENCE = 0.05  # seconds for which a page waits for a run that is writing


@dataclass(frozen=True, eq=False)
class OpenPlan:
    """A plan, with all that does not change while it is the latest. A `line` is the number of an offer in it."""

    proposal: Proposal
    answers: dict[str, list[Answer]]  # by the question's message
    kept: frozenset[LineKey]  # the edits that it was planned around

    @staticmethod
    def load(history: History, run: Run) -> "OpenPlan":
        corrections = Corrections.among(history.sources(run, {CORRECTIONS_FILE}))
        kept = frozenset((each.supplier, each.product, each.offer) for each in corrections.kept_lines)
        return OpenPlan(Proposal.load(history, run), answers_offered(history.store, run.run_id), kept)

    @property
    def plan(self) -> Plan:
        return self.proposal.plan

    @property
    def run(self) -> Run:
        return self.proposal.plan.run

    @property
    def labels(self) -> Labels:
        return self.proposal.given.catalog.labels

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.plan)

    @cached_property
    def keys(self) -> list[LineKey]:
        return list(self.proposal.given.catalog.offers.iter_rows())

    @cached_property
    def line_of(self) -> dict[LineKey, int]:
        return {key: line for line, key in enumerate(self.keys)}

    @cached_property
    def lines_of_product(self) -> dict[str, list[int]]:
        lines: dict[str, list[int]] = {code: [] for code in self.proposal.given.problem.product_codes}
        for line, (_, product, _) in enumerate(self.keys):
            lines[product].append(line)
        return lines


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One site's part of the store, at one moment."""

    today: date
    stamp: tuple[int, ...] = ()
    plan: OpenPlan | None = None
    trouble: str | None = None  # why there is no plan, or why the newest run has none
    cautions: list[Caution] = field(default_factory=list)
    placed: list[PlacedOrder] = field(default_factory=list)  # from this plan, and not cancelled
    book: pl.DataFrame = field(default_factory=PLACED_ORDERS.frame)  # the lines that are open, or `RECENT`
    corrections: list[KeptCorrection] = field(default_factory=list)
    other_sites: list[str] = field(default_factory=list)

    @property
    def order_day(self) -> date:
        return order_day(self.plan.run, self.today) if self.plan else self.today

    @cached_property
    def fingerprint(self) -> str:
        """Unlike the stamp, it stays the same while a run stores its input."""
        return fingerprint(self.today, self.trouble, self.cautions, self.corrections, self.book.hash_rows().sum())

    @cached_property
    def unplanned_corrections(self) -> list[KeptCorrection]:
        """Those that would change the plan, and were made or undone after it began."""
        if not self.plan:
            return []
        began = self.plan.run.started_at
        return [
            each
            for each in self.corrections
            if (each.made_at > began) != bool(each.undone_at and each.undone_at > began) and _changes_plans(each)
        ]


def fingerprint(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:16]


def _changes_plans(kept: KeptCorrection) -> bool:
    if isinstance(kept.correction, AnsweredQuestion):
        return kept.correction.path[0] != "confirmed"
    return not isinstance(kept.correction, Accepted)


class StoreReader:
    def __init__(self, store: Store, site: str) -> None:
        self._store = store
        self._site = site
        self._turn = threading.Lock()
        self._last: Snapshot | None = None

    def last(self) -> Snapshot:
        """As it was last read. What is recorded is checked against the store itself."""
        return self._last or self.current()

    def current(self) -> Snapshot:
        """Up to date, unless a run is writing just now."""
        if self._last and self._is_current(self._last):
            return self._last
        if self._last and self._store.exists():
            try:
                with self._store.read(_PATIENCE):
                    pass
            except StoreBusyError:
                return self._last
        return self.renewed()

    def renewed(self) -> Snapshot:
        """Up to date, however long that takes."""
        with self._turn:
            if not (self._last and self._is_current(self._last)):
                self._last = self._read()
            return self._last

    def _is_current(self, snapshot: Snapshot) -> bool:
        return snapshot.stamp == self._store.stamp() and snapshot.today == date.today()

    def _read(self) -> Snapshot:
        today = date.today()
        stamp = self._store.stamp()  # first, so that a change during the reading is seen the next time
        if not self._store.exists():
            return Snapshot(today, stamp)
        history = History(self._store)
        run = next(iter(history.good_plans(self._site)), None)
        trouble = self._newest_failure(history)
        plan = None
        try:
            plan = run and self._open(history, run, today)
        except NotPlaceableError as error:
            trouble = trouble or str(error)
        if not (run and plan):
            return Snapshot(today, stamp, trouble=trouble, other_sites=history.sites())

        return Snapshot(
            today,
            stamp,
            plan,
            trouble,
            cautions=actions.staleness(history, run, today),
            placed=[order for order in actions.placed_orders(history, run.run_id) if not order.is_cancelled],
            book=OrderBook(self._store).lines_for(run, since=run.as_of - RECENT),
            corrections=CorrectionLog(self._store, run.site).entries(),
        )

    def _open(self, history: History, run: Run, today: date) -> OpenPlan:
        if self._last and self._last.plan and self._last.plan.run == run:
            return self._last.plan
        plan = OpenPlan.load(history, run)
        # The first page would otherwise wait for these.
        _ = plan.outlook.products, plan.proposal.evaluate([], today).fill_rate
        return plan

    def _newest_failure(self, history: History) -> str | None:
        select = """
            SELECT status, message FROM runs WHERE site = ? AND kind = 'plan' AND status <> 'running'
            AND message IS DISTINCT FROM ? ORDER BY started_at DESC LIMIT 1"""
        newest = history.query(select, self._site, STOPPED_ON_THE_DESK).rows()
        return next((message or status for status, message in newest if status not in GOOD), None)

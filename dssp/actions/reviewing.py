"""The review sheet's way out and back: which plan it belongs to, and whether it holds work that would be lost."""

from datetime import date
from pathlib import Path

from dssp.base.errors import DsspError
from dssp.orders.proposal import NotPlaceableError, Proposal
from dssp.orders.sheet import ReviewSheet
from dssp.orders.sheet_edits import read_edits
from dssp.orders.staleness import cautions
from dssp.report.review import review_workbook
from dssp.results.record import Run
from dssp.sources.source import read_file
from dssp.store.history import History
from dssp.store.order_book import OrderBook, in_row_codes


def review_sheet(history: History, run: Run) -> bytes:
    """A scenario, or a plan that this release would cost otherwise, can be looked at though not placed."""
    today = date.today()
    warnings = list(cautions(history, run, today))
    try:
        proposal = Proposal.load(history, run)
    except NotPlaceableError as error:
        return review_workbook(history.plan(run), None, [str(error), *warnings])
    return review_workbook(proposal.plan, proposal.evaluate([], today), warnings)


def run_of(history: History, sheet: ReviewSheet) -> str | None:
    """A sheet that no longer names its plan is still known by its cells, if it has been placed."""
    return sheet.run_id or OrderBook(history.store).run_of_sheet(sheet.fingerprint)


def has_unplaced_edits(history: History, path: Path) -> bool:
    """Whether writing a new sheet there would lose the buyer's work. A file that cannot be judged may hold some."""
    if not path.is_file() or not path.stat().st_size:
        return False
    try:
        sheet = ReviewSheet(read_file(path))
        if sheet.fingerprint == sheet.written_fingerprint:
            return False
        return not _is_placed_or_as_planned(history, sheet)
    except DsspError:
        return True


def _is_placed_or_as_planned(history: History, sheet: ReviewSheet) -> bool:
    book = OrderBook(history.store)
    run_id = run_of(history, sheet)
    if run_id is None:
        return False
    proposal = Proposal.load(history, history.find(run_id))
    day = proposal.plan.run.as_of  # when the sheet's dates were still ahead
    outcome = proposal.evaluate(read_edits(sheet, proposal, day).edits, day)
    if book.run_of_sheet(sheet.fingerprint):
        # It may have been placed for some suppliers only.
        edited = {change.supplier for change in outcome.changes}
        placed = in_row_codes(book.lines_of(run_id), proposal.plan.run.site_codes)
        return edited & set(outcome.lines["supplier"]) <= set(placed["supplier"])
    if outcome.lines.is_empty() and proposal.plan.run != history.find(None, proposal.plan.run.site):
        return True  # the buyer chose to order nothing, and a newer plan has come since
    has_notes = any(row.added for row in sheet.rows) or any(sheet.doubts())
    return not outcome.changes and not has_notes

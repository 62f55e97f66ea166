"""What only the buyer can say about a review sheet. A terminal is asked; a script must have answered by a flag."""

import sys
from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING

import typer

from dssp.base.errors import DsspError, Fault, InputError
from dssp.base.formatting import shorten
from dssp.base.names import fold_code
from dssp.base.sites import route_code
from dssp.report.text import one_line

from . import terminal

if TYPE_CHECKING:
    from dssp.orders.sheet import AddedColumn, ReviewSheet


class Doubtful(StrEnum):
    order = "order"
    skip = "skip"


def answers(
    sheet: "ReviewSheet", suppliers: Sequence[str], doubtful: Doubtful | None, quantity_from: str | None, dry_run: bool
) -> tuple[set[int], "AddedColumn | None"]:
    """The lines to leave out, and the added column that holds the quantities. A dry run only names open questions."""
    unanswered: list[Fault] = []
    column = _quantity_column(sheet, quantity_from, unanswered)
    skipped = _skipped_lines(sheet, suppliers, doubtful, unanswered)
    if unanswered and not dry_run:
        raise InputError(unanswered)
    for question in unanswered:
        terminal.say(str(question))
    return skipped, column


def _quantity_column(sheet: "ReviewSheet", heading: str | None, unanswered: list[Fault]) -> "AddedColumn | None":
    if heading:
        chosen = next((each for each in sheet.added_columns if fold_code(each.name) == fold_code(heading)), None)
        if not chosen and heading != "quantity":
            raise DsspError(f"{sheet.file} has no added column '{heading}' with numbers in it.")
        return chosen
    for column in sheet.added_columns:
        name = one_line(shorten(column.name))
        if sys.stdin.isatty():
            if typer.confirm(f"You added '{name}'. Does it hold the stock units to order, where it is filled?"):
                return column
        elif column.reads_as_quantity:
            fix = f'To order what it says, add --quantity-from "{name}"; if not, --quantity-from quantity.'
            unanswered.append(Fault(sheet.file, "was added, and may hold the quantities", fix, column=column.name))
        else:
            terminal.say(f"The added column '{name}' is not read. If it holds the quantities, see --quantity-from.")
    return None


def _skipped_lines(
    sheet: "ReviewSheet", suppliers: Sequence[str], doubtful: Doubtful | None, unanswered: list[Fault]
) -> set[int]:
    chosen = set(map(fold_code, suppliers))
    skipped = set()
    for row, doubt in sheet.doubts():
        supplier = row.cells.get("supplier", "")
        route = route_code(supplier, row.cells.get("site", ""))
        if chosen and not chosen & {fold_code(supplier), fold_code(route)}:
            continue
        about = one_line(f"{row.cells['product']} from {supplier} {doubt}")
        if doubtful:
            is_ordered = doubtful == Doubtful.order
            terminal.say(f"Line {row.line}: {about}, and is {'ordered' if is_ordered else 'left out'}.")
        elif sys.stdin.isatty():
            is_ordered = typer.confirm(f"Line {row.line}: {about}. Order it?", default=None)
        else:
            is_ordered = True
            fix = "Should it be ordered? Delete the row or take the marking off, or add --doubtful order or skip."
            unanswered.append(Fault(sheet.file, about, fix, row.line))
        if not is_ordered:
            skipped.add(row.line)
    return skipped

"""The addresses that change something. Each takes JSON, and may answer with a sentence for the buyer."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Body, Depends, Request
from pydantic import BaseModel, ConfigDict, Field

from dssp import actions
from dssp.base.errors import DsspError
from dssp.base.formatting import counted
from dssp.desk.attention import answer_to
from dssp.desk.desk import Desk, OutdatedPageError
from dssp.desk.replanning import Wish
from dssp.ingest.corrections import ForecastChange, OneOff, ProductEnd
from dssp.report.text import money

router = APIRouter()

_MARKED = {"coming": "still coming", "in_export": "in the export"}


def _desk(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


TheDesk = Annotated[Desk, Depends(_desk)]
Text = Annotated[str, Body(embed=True)]
Number = Annotated[int, Body(embed=True, ge=0, lt=2**31)]
Said = dict[str, str]


class LineChange(BaseModel):
    """A figure that is left out stays as it is, and one that is null goes back to the plan's."""

    model_config = ConfigDict(allow_inf_nan=False)

    run: str
    line: int
    seen: str | None = None
    quantity: float | None = None
    price: float | None = None
    due_date: date | None = None


@router.post("/edit")
def edit(desk: TheDesk, change: LineChange) -> Said:
    figures = change.model_dump(include={"quantity", "price", "due_date"}, exclude_unset=True)
    desk.edit(change.run, change.line, figures, change.seen)
    return {}


@router.post("/add")
def add(desk: TheDesk, run: Text, line: Number, instead_of: Annotated[int | None, Body()] = None) -> Said:
    desk.add(run, line, instead_of)
    return {"focus": f"quantity-{line}"}


@router.post("/discard-edits")
def discard_edits(desk: TheDesk, run: Text) -> Said:
    desk.discard_edits(run)
    return {"message": "Your edits are undone."}


@router.post("/carry-over")
def carry_over(desk: TheDesk, run: Text) -> Said:
    desk.carry_over(run)
    return {"message": "Your edits now apply to this plan."}


@router.post("/approve")
def approve(
    desk: TheDesk, run: Text, supplier: Text, seen: Text, confirmed: Annotated[list[str], Body(default_factory=list)]
) -> Said:
    order, is_new = desk.approve(run, supplier, seen, confirmed)
    what = "Placed" if is_new else "Placed before, and not recorded again:"
    worth = f" for {money(order.value)}" if order.value else ""
    return {"message": f"{what} {order.number}, {counted(order.lines.height, 'line')}{worth}."}


@router.post("/send")
def send(desk: TheDesk, number: Text) -> Said:
    return {"message": desk.send(number)}


@router.post("/mark")
def mark(
    desk: TheDesk,
    number: Text,
    what: Annotated[actions.Mark, Body()],
    products: Annotated[list[str], Body(default_factory=list)],
    day: Annotated[date | None, Body()] = None,
) -> Said:
    with desk.recording():
        changed = actions.mark(desk.history, number, what, products, day)
    return {"message": f"Marked {counted(changed, 'line')} of {number} as {_MARKED.get(what, what)}."}


@router.post("/answer")
def answer(desk: TheDesk, run: Text, number: Number, choice: Annotated[int | None, Body()] = None) -> Said:
    week = desk.week(desk.reader.last())
    if not week or week.plan.run.run_id != run:
        raise OutdatedPageError("A newer plan has replaced the one on this page. Answer it there.")
    with desk.recording():
        desk.corrections.add(answer_to(week, number, choice))
    return {"message": "That is kept. You can undo it under Corrections."}


@router.post("/correct")
def correct(
    desk: TheDesk, correction: Annotated[ForecastChange | OneOff | ProductEnd, Field(discriminator="kind"), Body()]
) -> Said:
    plan = desk.reader.last().plan
    if not plan or correction.product not in plan.lines_of_product:
        raise DsspError(f"The latest plan has no product '{correction.product}'.")
    with desk.recording():
        desk.corrections.add(correction)
    return {"message": f"{correction} It counts from the next plan."}


@router.post("/undo-correction")
def undo_correction(desk: TheDesk, number: Number) -> Said:
    with desk.recording():
        desk.corrections.undo(number)
    return {"message": "It is undone."}


@router.post("/replan")
def replan(desk: TheDesk) -> Said:
    desk.start_replan()
    return {}


@router.post("/end-replan")
def end_replan(desk: TheDesk, wish: Annotated[Wish, Body(embed=True)]) -> Said:
    desk.end_replan(wish)
    return {}

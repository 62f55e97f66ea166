"""What the terminal shows at the end of a run: what needs the buyer, and this week's orders."""

from dataclasses import replace

from dssp.report import summary
from dssp.report.blocks import Block
from dssp.report.this_week import Order, ThisWeek, line_count

_MOST_LINES = 40  # beyond so many, each order is one row
_MOST_EXCEPTIONS = 10
_MOST_NOTES = 3
_NARROW = ("product", "quantity", "stock", "runs out", "due", "value")  # these fit 80 characters
_THE_REST = "The desk, the report and `dssp review` show each line."


def run_summary(week: ThisWeek) -> list[Block]:
    plan = week.plan
    doubts = [summary.questions(plan, _MOST_EXCEPTIONS), summary.warnings(plan, _MOST_EXCEPTIONS)]
    others = [
        summary.to_chase(plan, _MOST_EXCEPTIONS),
        summary.other_exceptions(plan, _MOST_EXCEPTIONS),
        summary.notes(plan, _MOST_NOTES),
    ]
    return [
        *(each for each in doubts if each.rows),
        *orders_now(week, _MOST_LINES, _NARROW),
        *(each for each in others if each.rows),
    ]


def orders_now(week: ThisWeek, most_lines: int, headings: tuple[str, ...] | None = None) -> list[Block]:
    """Every line if there are at most so many, and else every order's total. No order is ever left out."""

    def shown(orders: list[Order], transfers: bool) -> list[Block]:
        totals = week.totals(transfers, _THE_REST)
        if not 0 < line_count(orders) <= most_lines:
            return [totals]
        heading = replace(totals, rows=[], note="")
        return [heading, *(week.lines_of(order, headings) for order in orders)]

    return shown(week.purchases, False) + (shown(week.transfers, True) if week.transfers else [])

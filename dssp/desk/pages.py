"""The addresses that show something. None of them changes anything."""

from typing import Annotated, Any
from urllib.parse import quote

import polars as pl
from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import HTMLResponse, Response

from dssp import actions
from dssp.actions.sending import can_send
from dssp.desk import attention, order_book
from dssp.desk.cards import View, cards_of
from dssp.desk.desk import Desk
from dssp.desk.offers import find_products, offers_of
from dssp.desk.product import product_page
from dssp.desk.rendering import templates
from dssp.desk.supplier import supplier_list, supplier_page
from dssp.desk.week import Week
from dssp.orders.effects import cost_change
from dssp.report.page import report_page
from dssp.store.order_book import OrderBook, in_row_codes

router = APIRouter()

_MOST_FOUND = 6  # products, under the week's search field
_ROWS_ON_A_PAGE = 100
# A document brings its own style, and the report its own scripts. In a sandbox, neither can act on the desk.
_SANDBOX = "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:; frame-ancestors 'none'; sandbox"
_REPORT_SANDBOX = f"script-src 'unsafe-inline' 'unsafe-eval'; {_SANDBOX} allow-scripts"


class Page:
    """What every page starts from."""

    def __init__(self, request: Request) -> None:
        self.desk: Desk = request.app.state.desk
        self._replan = self.desk.replan  # first: once it has ended, the snapshot has its plan
        # A page that follows its own edit is in a hurry, and learns of a new plan from /status.
        is_redrawn = "x-redraw" in request.headers
        self.snapshot = self.desk.reader.last() if is_redrawn else self.desk.reader.current()
        self._week: Week | None = self.desk.week(self.snapshot)
        self.version = self.desk.version(self.snapshot, self._week, self._replan)

    @property
    def week(self) -> Week:
        if not self._week:
            raise HTTPException(307, headers={"Location": "/"})
        return self._week

    def show(self, template: str, status: int = 200, **values: Any) -> HTMLResponse:
        week = self._week
        page = templates().get_template(f"{template}.html")
        html = page.render(
            site=self.desk.site,
            snapshot=self.snapshot,
            version=self.version,
            replan=self._replan,
            failure=self.desk.replan_failure or self.snapshot.trouble,
            week=week,
            run=week and week.plan.run,
            labels=week and week.plan.labels,
            can_send=week and can_send(week.plan.proposal.given.settings),
            **values,
        )
        return HTMLResponse(html, status)

    def not_found(self, words: str) -> HTMLResponse:
        return self.show("missing", 404, words=words)


ThePage = Annotated[Page, Depends()]
Codes = Annotated[list[str], Query(default_factory=list)]
PageNumber = Annotated[int, Query(alias="page", ge=1, le=1_000_000)]


@router.get("/")
def this_week(
    page: ThePage, opened: Codes, whole: Codes, q: str = "", site: str | None = None, more: str | None = None
) -> HTMLResponse:
    if not page.snapshot.plan:
        return page.show("no_plan")
    week = page.week
    outcome = week.outcome
    found = find_products(week.plan, q) if q.strip() else pl.DataFrame()
    if site and found.height:
        found = found.filter(pl.Series([week.plan.run.site_codes.node(code)[1] == site for code in found["product"]]))
    products = found.head(_MOST_FOUND).to_dicts()
    groups = attention.needs_attention(week, more)
    unusual = [item["product"] for group in groups for item in group.items if item["line"] is not None]
    view = View(site, opened, whole, [*unusual, *(product["product"] for product in products)])
    return page.show(
        "week",
        query={"site": site, "opened": opened, "whole": whole, "more": more, "q": q},
        outcome=outcome,
        fill_rate=outcome.fill_rate,
        planned_fill_rate=outcome.planned_fill_rate,
        cost_change=outcome.cost_change,
        cost_in_words=cost_change(outcome.planned, outcome.evaluation),
        short_count=attention.products_short(week.plan),
        groups=groups,
        questioned=[order for order in order_book.recent_orders(page.snapshot) if order["question"]],
        notes=attention.worth_knowing(week.plan),
        found=[(product, offers_of(week, product["product"])) for product in products],
        found_count=found.height,
        cards=cards_of(week, view),
        placed_earlier=order_book.placed_earlier_this_week(week, site),
    )


@router.get("/products")
def products(page: ThePage, q: str = "", number: PageNumber = 1) -> HTMLResponse:
    found = find_products(page.week.plan, q)
    ordered = page.week.outcome.lines.group_by("product").agg(ordered=pl.col("quantity").sum())
    rows = found.join(ordered, on="product", how="left", maintain_order="left")
    return page.show("products", q=q, **_paged(rows, number))


@router.get("/product")
def product(page: ThePage, code: str) -> HTMLResponse:
    if code not in page.week.plan.lines_of_product:
        return page.not_found(f"The latest plan has no product '{code}'.")
    return page.show("product", **product_page(page.week, code))


@router.get("/suppliers")
def suppliers(page: ThePage) -> HTMLResponse:
    return page.show("suppliers", rows=supplier_list(page.week))


@router.get("/supplier")
def supplier(page: ThePage, code: str) -> HTMLResponse:
    if code not in page.week.plan.proposal.given.problem.supplier_codes:
        return page.not_found(f"The latest plan has no supplier '{code}'.")
    return page.show("supplier", **supplier_page(page.week, code))


@router.get("/orders")
def orders(page: ThePage, number: PageNumber = 1) -> HTMLResponse:
    placed = order_book.recent_orders(page.snapshot)
    others = order_book.still_to_come(page.week).filter(~pl.col("is_placed"))
    exported = others.head(_ROWS_ON_A_PAGE).to_dicts()
    return page.show("orders", exported=exported, exported_count=others.height, **_paged(placed, number))


@router.get("/order")
def order(page: ThePage, number: str) -> HTMLResponse:
    week = page.week
    lines = week.snapshot.book.filter(order=number)
    if lines.is_empty():  # it ended long ago
        lines = in_row_codes(OrderBook(page.desk.store).lines_of(numbers=[number]), week.plan.run.site_codes)
    if lines.is_empty():
        return page.not_found(f"There is no order '{number}'.")
    return page.show("order", order=order_book.orders_in(lines).row(0, named=True), lines=lines.to_dicts())


@router.get("/corrections")
def corrections(page: ThePage, number: PageNumber = 1) -> HTMLResponse:
    newest_first = page.week.snapshot.corrections[::-1]
    return page.show("corrections", **_paged(newest_first, number))


@router.get("/purchase-order")
def purchase_order(page: ThePage, number: str) -> Response:
    name, data = actions.purchase_order(page.desk.history, number)
    return HTMLResponse(data, headers={"Content-Security-Policy": _SANDBOX, **_named("inline", name)})


@router.get("/import-file")
def import_file(page: ThePage, number: str) -> Response:
    name, data = actions.import_file(page.desk.history, [number])
    return Response(data, media_type="application/octet-stream", headers=_named("attachment", name))


@router.get("/report")
def report(page: ThePage) -> HTMLResponse:
    html = report_page(page.desk.history, page.week.plan.run)
    return HTMLResponse(html, headers={"Content-Security-Policy": _REPORT_SANDBOX})


@router.get("/status")
def status(page: ThePage) -> dict[str, object]:
    """An open page asks for this now and then."""
    replan = page.desk.replan
    progress = replan and {"words": "Stopping." if replan.wish else replan.words, "share": replan.share}
    return {"version": page.version, "progress": progress}


def _paged(rows: pl.DataFrame | list[Any], number: int) -> dict[str, Any]:
    end = number * _ROWS_ON_A_PAGE
    shown = rows[end - _ROWS_ON_A_PAGE : end]
    return {
        "rows": shown.to_dicts() if isinstance(shown, pl.DataFrame) else shown,
        "count": len(rows),
        "number": number,
        "has_more": len(rows) > end,
    }


def _named(disposition: str, name: str) -> dict[str, str]:
    return {"Content-Disposition": f"{disposition}; filename*=UTF-8''{quote(name, safe='')}"}

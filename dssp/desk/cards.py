"""This week's orders as the page shows them: a card for each supplier, with a row for each line."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from dssp.actions import PlacedOrder
from dssp.base.arrays import Ints
from dssp.desk.order_book import Row
from dssp.desk.week import Week

_MOST_ROWS = 150  # on a page; beyond that, cards open one by one


@dataclass
class Card:
    number: int  # its supplier's place in the problem
    supplier: str
    name: str
    site: str | None  # where sites are planned together, the one that gets the goods
    from_site: str | None  # the one that sends them, if it is a transfer
    lines: Ints
    totals: Row | None  # its row of `Outcome.orders`, unless every line has been taken off
    placed: PlacedOrder | None
    fingerprint: str
    has_free_freight: bool
    broken_terms: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)  # savings and service that the edits give up
    rows: list[Row] = field(default_factory=list)  # of the lines that are shown


@dataclass(frozen=True)
class View:
    """What the buyer has asked to see, as the page's address holds it."""

    site: str | None = None
    opened: Collection[str] = ()  # suppliers whose first lines are shown
    whole: Collection[str] = ()  # and those whose lines are all shown
    products: Collection[str] = ()  # whose lines are shown on any card


def cards_of(week: Week, view: View) -> list[Card]:
    """By name, with transfers last. A card keeps its place when it is approved."""
    plan = week.plan
    problem = plan.proposal.given.problem
    codes = plan.run.site_codes
    totals = {row["supplier"]: row for row in week.outcome.orders.iter_rows(named=True)}
    lines = _lines_in_view(week)
    cards = []
    for number in np.unique(problem.offer_supplier[lines]).tolist():
        supplier = problem.supplier_codes[number]
        card = Card(
            number,
            supplier,
            name=plan.labels.supplier(supplier),
            site=codes.route(supplier)[1],
            from_site=codes.from_site(supplier),
            lines=lines[problem.offer_supplier[lines] == number],
            totals=totals.get(supplier),
            placed=week.placed.get(supplier),
            fingerprint=week.fingerprint(supplier),
            has_free_freight=supplier in totals
            and problem.suppliers.truck_cost[number, 0] > 0 >= totals[supplier]["freight"],
        )
        if not view.site or view.site in (card.site, card.from_site):
            cards.append(card)
    cards.sort(key=lambda card: (card.from_site is not None, card.name.casefold(), card.supplier))

    waiting = [card for card in cards if not card.placed]
    _add_effects(week, waiting)
    _add_rows(week, waiting, view)
    return cards


def _lines_in_view(week: Week) -> Ints:
    """A line that the buyer has taken off stays, so that it can be put back."""
    in_view = (week.plan.proposal.planned.quantity[:, 0] > 0) | (week.outcome.evaluation.quantity[:, 0] > 0)
    in_view[[week.plan.line_of[key] for key in week.edits]] = True
    return np.flatnonzero(in_view)


def _add_effects(week: Week, cards: list[Card]) -> None:
    if week.edits:
        for card in cards:
            card.broken_terms = week.about(card.supplier, week.broken_terms)
            card.losses = week.about(card.supplier, [*week.outcome.lost_savings, *week.outcome.shortages])


def _add_rows(week: Week, cards: list[Card], view: View) -> None:
    plan = week.plan
    all_fit = sum(len(card.lines) for card in cards) <= _MOST_ROWS
    shown = {plan.line_of[key] for key in week.edits}
    shown.update(line for product in view.products for line in plan.lines_of_product.get(product, ()))
    for card in cards:
        if all_fit or card.supplier in view.whole:
            shown.update(card.lines.tolist())
        elif card.supplier in view.opened:
            shown.update(card.lines[:_MOST_ROWS].tolist())

    shown.intersection_update(line for card in cards for line in card.lines.tolist())
    by_supplier = {card.supplier: card for card in cards}
    for row in line_rows(week, sorted(shown)):
        by_supplier[row["supplier"]].rows.append(row)


def line_rows(week: Week, lines: list[int]) -> list[Row]:
    """Each with the columns of `Outlook.beside` and `Catalog.as_bought`, and with its `edit`."""
    if not lines:
        return []
    plan = week.plan
    outcome = week.outcome
    edited = outcome.evaluation
    catalog = plan.proposal.given.catalog

    # The day on which a product runs out depends on all of its lines, shown or not.
    siblings = {each for line in lines for each in plan.lines_of_product[plan.keys[line][1]]}
    at = np.array(sorted(siblings))
    days = np.where(np.isnan(outcome.agreed_days[at]), outcome.lead_days[at], outcome.agreed_days[at])
    frame = catalog.offers[at].with_columns(
        line=at,
        period=pl.lit(1),
        quantity=edited.quantity[at, 0],
        planned_quantity=outcome.planned.quantity[at, 0],
        unit_price=edited.price_paid[at, 0],
        value=edited.quantity[at, 0] * edited.price_paid[at, 0],
        pack=edited.problem.offers.order_multiple[at, 0],
        due_date=outcome.order_date + pl.duration(days=pl.lit(pl.Series(days.astype(np.int64)))),
    )
    frame = plan.outlook.beside(frame, edited.waste).filter(pl.col("line").is_in(lines))
    rows = catalog.as_bought(frame).sort("product", "offer").to_dicts()
    for row in rows:
        key = plan.keys[row["line"]]
        row["code"] = plan.run.site_codes.node(row["product"])[0]
        row["edit"] = edit = week.edits.get(key)
        row["is_kept"] = bool(edit and week.is_planned_around(edit))
    return rows

"""Finding a product, and the offers from which it can be ordered this week."""

from dataclasses import dataclass

import polars as pl

from dssp.desk.snapshot import OpenPlan
from dssp.desk.week import Week


@dataclass(frozen=True)
class Offer:
    line: int
    supplier: str
    product: str
    name: str  # the supplier's, with that of the offer if it has several
    unit_price: float
    lead_days: float
    least: float
    pack: float
    is_valid: bool
    quantity: float  # in this week's order
    order: str | None  # the number of that order, once it has been placed

    @property
    def can_be_added(self) -> bool:
        return self.is_valid and not self.order


def offers_of(week: Week, product: str) -> list[Offer]:
    """The cheapest first."""
    offers = [offer_on(week, line) for line in week.plan.lines_of_product[product]]
    return sorted(offers, key=lambda offer: (not offer.is_valid, offer.unit_price))


def other_offers(week: Week, line: int) -> list[Offer]:
    """Those that a line can be moved to."""
    _, product, _ = week.plan.keys[line]
    return [offer for offer in offers_of(week, product) if offer.line != line and offer.can_be_added]


def offer_on(week: Week, line: int) -> Offer:
    plan = week.plan
    terms = plan.proposal.planned.problem.offers
    supplier, product, offer = plan.keys[line]
    placed = week.placed.get(supplier)
    return Offer(
        line,
        supplier,
        product,
        name=plan.labels.supplier(supplier) + (f" ({offer})" if offer else ""),
        unit_price=float(terms.unit_price[line, 0]),
        lead_days=float(plan.proposal.lead_days[line]),
        least=float(terms.min_order_qty[line, 0]),
        pack=float(terms.order_multiple[line, 0]),
        is_valid=bool(terms.valid[line, 0]),
        quantity=float(week.outcome.evaluation.quantity[line, 0]),
        order=placed.number if placed else None,
    )


def find_products(plan: OpenPlan, words: str) -> pl.DataFrame:
    """The rows of `Outlook.products` whose code or description has all these words; an exact code first."""
    code = pl.col("product").str.to_lowercase()
    text = code + " " + pl.col("description").fill_null("").str.to_lowercase()
    has_words = [text.str.contains(word, literal=True) for word in words.lower().split()]
    found = plan.outlook.products.filter(*has_words) if has_words else plan.outlook.products
    return found.sort(code != words.strip().lower(), "runs_out", "product", nulls_last=True)

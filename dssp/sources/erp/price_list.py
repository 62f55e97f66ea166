"""An ERP's prices as dssp's offers.

An ERP lets a supplier's prices overlap in their dates and quantities, and picks one for each order. dssp wants one
price for each day and quantity, so each stretch of days gets the tiers that the ERP would pick then.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from dssp.base.formatting import figure
from dssp.sources.erp.records import Price

_DAY = timedelta(days=1)


def offers_of(prices: Iterable[Price], since: date) -> Iterator[tuple[str | None, Price]]:
    """Each price with the name of its offer. Prices that differ in unit, currency or lead time are separate offers."""
    offers: dict[tuple[int, int], dict[str, list[Price]]] = defaultdict(lambda: defaultdict(list))
    for price in prices:
        if (price.valid_to or date.max) >= max(since, price.valid_from or since):
            offers[price.supplier, price.product][_terms_of(price)].append(price)
    for of_one_product in offers.values():
        for terms, own in of_one_product.items():
            name = terms if len(of_one_product) > 1 else None
            yield from ((name, price) for price in _without_overlaps(own))


def _terms_of(price: Price) -> str:
    days = "" if price.lead_days is None else f", {figure(price.lead_days)} days"
    return f"{price.unit.name} in {price.currency}{days}"


def _without_overlaps(prices: list[Price]) -> Iterator[Price]:
    starts = {price.valid_from or date.min for price in prices}
    starts |= {price.valid_to + _DAY for price in prices if price.valid_to and price.valid_to < date.max}
    firsts = sorted(starts)
    lasts = [*(day - _DAY for day in firsts[1:]), None]
    for first, last in zip(firsts, lasts, strict=True):
        holding = [price for price in prices if (price.valid_from or date.min) <= first <= (price.valid_to or date.max)]
        for price in _tiers(holding):
            yield price._replace(valid_from=None if first == date.min else first, valid_to=last)


def _tiers(prices: list[Price]) -> Iterator[Price]:
    """A price for a larger quantity counts only if the ERP prefers it to all those for smaller ones."""
    best = None
    for price in sorted(prices, key=lambda price: (price.from_quantity, price.rank)):
        if best is None or price.rank < best.rank:
            best = price
            yield price

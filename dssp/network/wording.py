"""A problem's rows, weeks and quantities as they stand in a message to the buyer."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from dssp.base.arrays import Ints, Mask, any_in_row
from dssp.base.formatting import counted, day_in_words, figure
from dssp.base.labels import Labels, whole_units
from dssp.network.problem import Problem


@dataclass(frozen=True, eq=False)
class Wording:
    """Products, suppliers and offers are given by their rows, and periods count from 0."""

    problem: Problem
    labels: Labels
    monday: date  # of the first period, which the run knows even if the input has no dates
    currency: str | None = None

    def product(self, product: int) -> str:
        return self.labels.product(self.problem.product_codes[product])

    def supplier(self, supplier: int) -> str:
        return self.labels.supplier(self.problem.supplier_codes[supplier])

    def source(self, offer: int) -> str:
        """The supplier or the site that an offer's goods come from."""
        return self.labels.source(self.problem.offer_codes[offer][0])

    def site(self, product: int) -> str:
        return self._sites[product]

    def units(self, quantity: float, product: int) -> str:
        """Rounded up to whole units, unless the product is ordered in fractions of one."""
        shown = quantity if self._comes_in_fractions[product] else max(whole_units(quantity), int(quantity > 0))
        return self.labels.units(shown, self.problem.product_codes[product])

    def goods(self, quantity: float, product: int) -> str:
        return f"{self.units(quantity, product)} of {self.product(product)}"

    def money(self, amount: float) -> str:
        return f"{amount:,.2f} {self.currency}" if self.currency else figure(amount)

    def week(self, period: int) -> str:
        monday = self.problem.start or self.monday
        return f"the week of {day_in_words(monday + timedelta(weeks=period), monday)}"

    def weeks(self, periods: Ints) -> str:
        first = self.week(int(periods[0]))
        return f"{first} and {counted(len(periods) - 1, 'later week')}" if len(periods) > 1 else first

    @cached_property
    def _sites(self) -> list[str]:
        codes = self.problem.site_codes
        return [codes.node(code)[1] or "" for code in self.problem.product_codes]

    @cached_property
    def _comes_in_fractions(self) -> Mask:
        problem = self.problem
        in_fractions = any_in_row(problem.offers.order_multiple % 1 != 0)
        echelon = problem.network.echelon
        return np.isin(echelon, echelon[problem.offer_product[in_fractions]])

"""What the change in stock since the last plan says of orders that no export shows."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from dssp.orders.matching import OpenOrder

_NEARLY_ALL, _SOME = 0.75, 0.25  # of an order


@dataclass(frozen=True)
class LastPlan:
    """What the site's previous plan saw."""

    as_of: date
    orders: list[OpenOrder]
    stock: dict[str, float]  # net, at its start
    used_since: dict[str, float]  # its demand up to the day of this run, on the low side


class StockSigns:
    def __init__(self, last: LastPlan | None, stock: dict[str, float], today: date) -> None:
        self._last, self._stock, self._today = last, stock, today
        self.arrived: dict[str, float] = defaultdict(float)  # since the last plan, as far as it is accounted for

    def units_in(self, line: OpenOrder) -> float:
        """How much of the order the stock seems to hold. A stock that is just as it was says nothing."""
        product, last = line.product, self._last
        if not last or product not in last.stock or self._stock.get(product) in (None, last.stock[product]):
            return 0
        now, before = self._stock[product], last.stock[product] + self.arrived[product]
        # Only once the order is due may demand explain why the stock has not risen by as much.
        without = (
            max(before - last.used_since[product], min(before, now, 0)) if line.due_date <= self._today else before
        )
        if now - without > _NEARLY_ALL * line.outstanding:
            return line.outstanding
        return min(now - without, line.outstanding) if now - before > _SOME * line.outstanding else 0

    def was_corrected(self, line: OpenOrder) -> bool:
        """On the same day, the rise that the order was taken from is gone again."""
        last = self._last
        counted = last and last.as_of == self._today and line.product in last.stock
        return bool(
            last
            and counted
            and last.stock[line.product] - self._stock.get(line.product, 0) > _NEARLY_ALL * line.quantity
        )

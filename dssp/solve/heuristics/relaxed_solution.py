"""What the dive hands to the rounding."""

from dataclasses import dataclass

from dssp.base.arrays import Floats
from dssp.model.builder.preprocessing import DEFICITS, DeficitName
from dssp.solve.lp.relaxation import Relaxation

_DEAREST_MONEY = 3  # a unit more of budget is worth more than this only if it would buy off a deficit


@dataclass(frozen=True, eq=False)
class RelaxedSolution:
    """A plan with whole trucks and fractional packs, and the shadow prices of its limits."""

    packs: Floats  # by line
    trucks: Floats  # [supplier, period], as are the next two
    load_price: Floats
    line_price: Floats
    budget_price: Floats  # [period]
    unit_price: Floats  # [product, period]: what one more unit in stock would be worth
    deficit_prices: dict[DeficitName, float]  # for a weighted unit; 0 where the model allows none

    @classmethod
    def of(cls, lp: Relaxation, trucks: Floats) -> "RelaxedSolution":
        """The relaxation's point and prices as they stand, on these trucks."""
        model = lp.model

        def order_price(*row_names: str) -> Floats:
            prices = [lp.shadow_price(model.rows[name]) for name in row_names if name in model.rows]
            return sum(prices, start=0 * trucks)

        def deficit_price(name: DeficitName) -> float:
            columns = model.present(name)
            return float((lp.matrix.cost[columns] / model.indicator(name)[columns]).max(initial=0))

        general = model.preprocessed.limits.general
        per_order = [limit for limit in general if limit.axis == "supplier" and not limit.is_minimum]
        return cls(
            packs=model.values(lp.x, "packs"),
            trucks=trucks,
            load_price=order_price("truck_capacity", *(each.name for each in per_order if each.measure == "load")),
            line_price=order_price(*(each.name for each in per_order if each.measure == "lines")),
            budget_price=lp.shadow_price(model.spending),
            unit_price=lp.y[model.rows["balance"]].clip(0),
            deficit_prices={name: deficit_price(name) for name in DEFICITS},
        )


def is_money_short(budget_price: Floats) -> bool:
    """Whether a budget is too small to serve all demand, by its shadow prices."""
    return bool(budget_price.max() > _DEAREST_MONEY)

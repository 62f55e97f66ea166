"""Why the paper's model has no plan.

Its products compete for nothing, and surplus stock may vanish. So it is feasible exactly if ordering every line at
its capacity is, and the first period in which that falls short shows the limits in conflict.
"""

import numpy as np

from dssp.base.errors import InfeasibleError
from dssp.model.evaluate import Evaluation, backlog_limit

_MOST_NAMED = 20


def refuse_if_infeasible(ceiling: Evaluation) -> None:
    products = np.flatnonzero(ceiling.shortfall.any(1))
    if len(products):
        conflicts = [_conflict(ceiling, int(product)) for product in products[:_MOST_NAMED]]
        more = [f"{len(products) - _MOST_NAMED} more products have such a conflict."] * (len(products) > _MOST_NAMED)
        advice = "Raise one of these limits, or use the practical formulation, which always gives a plan."
        raise InfeasibleError(
            "\n".join(["No plan keeps all the limits of the paper's model.", *conflicts, *more, advice])
        )


def _conflict(ceiling: Evaluation, product: int) -> str:
    problem = ceiling.problem
    last = int(np.flatnonzero(ceiling.shortfall[product])[0])
    storage = problem.products.storage_capacity[product]
    full = np.flatnonzero(ceiling.net[product, :last] >= np.floor(storage[:last]))
    first = int(full[-1]) + 1 if len(full) else 0
    span = slice(first, last + 1)
    suppliers = [problem.supplier_codes[s] for s in problem.offer_supplier[problem.offer_product == product]]
    good = ceiling.arrivals[product, span].sum()
    limits = [
        f"the capacity of {', '.join(suppliers)} brings {good:,.6g} good units" if suppliers else "it has no offer"
    ]
    if first:
        limits.append(f"storage_capacity carries {storage[first - 1]:,.6g} over from period {first}")
    limits.append(f"service_level allows a backlog of {backlog_limit(problem)[product, last]:,.6g}")
    periods = f"period {last + 1}" if first == last else f"periods {first + 1} to {last + 1}"
    return (
        f"{problem.product_codes[product]}: "
        f"demand in {periods} is {problem.demand[product, span].sum():,.6g}, but {'; '.join(limits)}."
    )

"""What a good unit on a line costs, with its share of all that the line's order and contract cost."""

import numpy as np

from dssp.base.arrays import Floats, Ints, ratio, sum_by
from dssp.model.evaluate import Evaluation
from dssp.network.quantities import trucks_for


def landed_cost(
    plan: Evaluation, line: tuple[Ints, Ints], quantity: Floats, price: Floats, holding: Floats, in_plan: bool
) -> dict[str, Floats]:
    """The parts, and their sum as `landed_cost`. Lines that are not `in_plan` would each join it as it is.

    For a transfer these are the costs of the move alone, and `price` is the lane's `unit_cost`.
    """
    problem = plan.problem
    network = problem.network
    suppliers = problem.suppliers
    offer, period = line
    supplier = problem.offer_supplier[offer]
    order = supplier, period
    cell = problem.offer_product[offer], period
    joining = 0 if in_plan else 1
    units = problem.by_supplier(plan.quantity)

    def share(own: Floats, planned: Floats, planned_units: Floats) -> Floats:
        """Where there is no load or value to share by, units stand in."""
        whole = planned + joining * own
        return np.where(whole > 0, ratio(own, whole, 0), quantity / (planned_units + joining * quantity))

    def charged(component: str) -> Floats:
        amounts: Floats = plan.charges.get(component, np.zeros(plan.load.shape))[order]
        return amounts

    load = quantity * problem.unit_load[line]
    trucks = trucks_for(plan.load[order] + joining * load, suppliers.truck_capacity[order])
    freight = (trucks * suppliers.truck_cost[order] + charged("transport")).clip(0)
    transport = share(load, plan.load[order], units[order]) * freight

    value = price * quantity
    of_order = share(value, plan.order_value[order], units[order])
    contract = network.contract[supplier]
    value_under_contract = sum_by(network.contract, plan.order_value.sum(1), len(units))[contract]
    units_under_contract = sum_by(network.contract, units.sum(1), len(units))[contract]
    of_contract = share(value, value_under_contract, units_under_contract)
    lines_on_order = np.maximum(problem.by_supplier(np.sign(plan.quantity))[order], 1)
    ordering = of_order * suppliers.order_cost[order] + of_contract * suppliers.contract_cost[contract, 0]
    ordering += charged("ordering") / lines_on_order

    defect_rate = problem.offers.defect_rate[line]
    of_defects = (price + problem.products.defect_penalty[cell]) * defect_rate
    of_lateness = problem.products.late_penalty[cell] * problem.offers.late_rate[line]
    good_units = quantity * (1 - defect_rate)
    weeks_on_the_way = problem.offers.lead_time[line] * network.is_transfer[offer]
    on_the_way = weeks_on_the_way * problem.products.holding_cost[network.source[offer], period]
    parts = {
        "price": price,
        "defects": (of_defects + of_lateness) / (1 - defect_rate),
        "transport": transport / good_units,
        "ordering": ordering / good_units,
        "holding": holding + on_the_way,
    }
    return parts | {"landed_cost": np.sum(list(parts.values()), axis=0)}

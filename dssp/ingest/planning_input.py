"""What a run was planned from."""

from dataclasses import dataclass

from dssp.base.arrays import Floats
from dssp.base.settings import Settings
from dssp.ingest.catalog import Catalog
from dssp.network.problem import Problem


@dataclass(frozen=True, eq=False)
class PlanningInput:
    """All that placing its orders takes, and comparing it with the next run. The store keeps it."""

    settings: Settings
    problem: Problem  # with the orders of the order book
    catalog: Catalog
    total_capacity: Floats | None  # [offer, period], as the exports state it, before any call-off

"""What a buyer does. The commands and the desk both call these, and hold no rule of their own.

Nothing here prints or publishes: a change notes that `plans.duckdb` is behind, and the caller publishes when it suits.
"""

from dssp.actions.documents import import_file, purchase_order
from dssp.actions.marks import Mark, mark
from dssp.actions.placing import PlacedOrder, Placement, place, placed_orders
from dssp.orders.edits import Edit
from dssp.orders.outcome import Outcome
from dssp.orders.proposal import Proposal
from dssp.orders.staleness import Caution, StalePlanError, staleness
from dssp.report.purchase_orders import Document
from dssp.store.order_book import AlreadyPlacedError

__all__ = [
    "AlreadyPlacedError",
    "Caution",
    "Document",
    "Edit",
    "Mark",
    "Outcome",
    "PlacedOrder",
    "Placement",
    "Proposal",
    "StalePlanError",
    "import_file",
    "mark",
    "place",
    "placed_orders",
    "purchase_order",
    "staleness",
]

"""What a customer pays. A lost sale that states no `shortage_cost` costs its margin."""

from dssp.base.schema import MONEY, Column
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.terms.term import Term

COLUMN = Column(
    "selling_price",
    MONEY,
    "Of one stock unit. With `lost_sales` and no `shortage_cost`, a lost sale costs this less the purchase price.",
    0,
    guarded=False,
)


class SellingPrice(Term):
    name = "selling_price"
    in_paper = True  # where it has no effect
    allows = ALL_REDUCTIONS
    columns = {"products": (COLUMN,)}

"""The records that the lot sizing works on.

Each class declares a NumPy record type, and is never instantiated. Compiled code reads a record's fields as attributes,
and Python reads a whole column of a table by its name, as in `shipments["load"]`.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, Self, TypeVar, cast, overload

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.hedging.curves import POINTS
from dssp.network.graph import MOST_WEEKS_LATE

NOISE = 1e-7  # units or money: anything smaller is rounding
DISCOUNT_TIERS = 6  # the most discounts of an order that the lot sizing sees; the evaluator sees all
LATER_WEEKS = MOST_WEEKS_LATE - 1  # in which late units can come, after the first

R = TypeVar("R")


class Table(Protocol[R]):
    """An array of records."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R]: ...
    def copy(self) -> Self: ...
    @overload
    def __getitem__(self, key: int) -> R: ...
    @overload
    def __getitem__(self, key: slice | Ints) -> Self: ...
    @overload
    def __getitem__(self, key: str) -> Any: ...
    @overload
    def __setitem__(self, key: int, value: R) -> None: ...
    @overload
    def __setitem__(self, key: str | slice, value: Any) -> None: ...


class Record:
    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        """A field is a float, an int, a bool, or `Annotated[Floats, length]`."""
        fields = []
        for name, kind in cls.__annotations__.items():
            is_array = hasattr(kind, "__metadata__")
            fields.append((name, np.float64, kind.__metadata__) if is_array else (name, kind, ()))
        cls.dtype = np.dtype(fields, align=True)

    @classmethod
    def table(cls, shape: int | tuple[int, ...], **columns: Any) -> Table[Self]:
        """The fields that are not given are 0."""
        records = np.zeros(shape, cls.dtype)
        for name, values in columns.items():
            records[name] = values
        return cast(Table[Self], records)


class Line(Record):
    """One offer in one period at one price tier. Its packs are 0, or from `least` to `most`."""

    pack: float  # units
    least: float
    most: float
    fixed: float  # the cost of having the line at all
    price: float  # this and the next four are for one pack
    cost: float  # with the penalties for its defective and late shares
    load: float
    on_time: float  # good units in the week of arrival
    late: float  # good units after that week
    later: Annotated[Floats, LATER_WEEKS]  # of those, the ones that are still to come after 1, 2, … more weeks
    period: int
    arrival: int
    supplier: int
    shipment: int  # supplier × periods + period
    cell: int  # offer × periods + period; only one line of a cell may be used
    offer_rank: int  # the offer's place among those of its product
    firm: bool

    packs: float  # in the present plan
    chosen: float  # in the plan that the programme has found
    supply_needed: float  # after this line, for the later lines at their most to meet the need of later weeks
    supply_needed_now: float  # likewise for the week of its arrival, in which late shares do not count


class Product(Record):
    """The three penalties are far above any real cost, and so rank plans as the search does."""

    breach_penalty: float  # for a unit over a limit
    shortfall_penalty: float
    safety_penalty: float
    closing_price: float  # the credit for a unit that is left at the end
    closing_most: float  # the units that get it
    allowed_misses: float  # under a promised fill rate; else infinite
    miss_price: float  # see `fill_rate`
    first_line: int
    end_line: int
    first_quota: int
    end_quota: int
    hedged: bool
    loses_sales: bool
    whole_stock: bool  # stock is counted in whole units, and what is over the store's limit vanishes


class Week(Record):
    """One product in one period. All levels are of net stock, which is the supply so far less `used`."""

    used: float  # the outflow up to this period's end, less the opening stock
    lowest_allowed: float  # below this is shortfall
    safety: float  # 0 if there is none
    lean: float  # the lowest level worth aiming for
    aim: float  # the best level: the safety stock, or in `hedged` the cheapest with misses priced
    cheapest: float  # in `hedged`, without that price
    storage: float
    most_kept: float  # more would go to waste
    written_off: float
    holding_cost: float
    holding_to_end: float  # from this period to the last
    shortage_cost: float
    lost_sale_price: float  # for a unit that is lost, or is still owed at the end
    unit_worth: float  # what a unit that is bought by now saves later
    errors: Annotated[Floats, POINTS]  # in `hedged`, the values that the forecast's error takes
    weights: Annotated[Floats, POINTS]  # their weights in the cost
    miss_weights: Annotated[Floats, POINTS]  # and in the units missed, where the fill rate is promised


class Quota(Record):
    """Over the horizon, an offer gets at most `share` of its product's units and `units` more."""

    share: float
    units: float
    offer_rank: int


class Shipment(Record):
    """A supplier's order in one period: its terms, what the plan puts on it, and how a heuristic has bent its terms."""

    order_cost: float
    truck_cost: float
    truck_capacity: float
    min_value: float
    max_value: float
    min_load: float
    max_load: float  # with the limit on trucks in it
    max_lines: float
    value_per_load: float  # typically; it puts a missing or excess load in terms of money
    free_freight_from: float
    discount_from: Annotated[Floats, DISCOUNT_TIERS]
    discount: Annotated[Floats, DISCOUNT_TIERS]
    tiers: int

    load: float
    value: float
    lines: float

    barred: bool  # nothing may be put on it
    opened: bool  # it counts as placed, even while it is empty
    # With a `pull`, its minimums are no limits. Each unit of money by which it misses them or `aim` costs that much.
    pull: float
    aim: float
    # A soft order is already paid for. Its load and lines are priced as in `costs.soft_limit_cost`, and each unit of
    # money by which it breaks another limit costs `strain`.
    soft: bool
    load_target: float
    load_price: float
    load_stiffness: float
    line_price: float
    line_stiffness: float
    strain: float


class Budget(Record):
    """One period's spending. It can be made soft, as an order's load can."""

    limit: float
    spent: float
    soft: bool
    price: float
    stiffness: float


class Supplier(Record):
    contract_cost: float
    lines: float  # in the plan, over the horizon


class Shared(NamedTuple):
    """What products share."""

    shipments: Table[Shipment]
    budgets: Table[Budget]
    suppliers: Table[Supplier]


class Item(NamedTuple):
    """What belongs to one product alone."""

    product: Table[Product]  # just the one, since Numba cannot put a bare record into a tuple
    lines: Table[Line]  # in order of arrival
    weeks: Table[Week]
    quotas: Table[Quota]


class State(Record):
    """A partial plan of one product, up to some line."""

    cost: float
    rank: float  # the cost with an estimate of what is to come; states compete by this
    supply: float  # good units that have arrived, with lost sales added and waste taken off
    late: float  # good units that arrive after this week
    later: Annotated[Floats, LATER_WEEKS]  # as in `Line`
    missed: float  # expected units, against the promised fill rate
    packs: float  # on the latest line
    parent: int  # its state before that line
    cell: int  # of the last line that it used
    contracts: int  # a bit for each offer that it has used
    # What it spent in the last two periods that it ordered in, since its own lines share those budgets.
    period: int
    spent: float
    period_before: int
    spent_before: float


class Cover(Record):
    """The best supply with which to last until the end of a week."""

    week: int
    supply: float


# Compiled code cannot read a class's attribute, but it can read these.
LINE = Line.dtype
STATE = State.dtype
COVER = Cover.dtype

"""The planning problem and a solver's answer to it, as frozen arrays.

Terms are laid out [row, period], a row being a supplier, a product or an offer, and carry the names of their input
columns. Periods count from 0 here and from 1 wherever a user sees them. A missing limit is infinite. `graph` says how
these rows make a network.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date, timedelta
from functools import cached_property, wraps
from typing import Any, Literal, Self, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, sum_by, trailing_sum
from dssp.base.formatting import counted
from dssp.base.sites import SiteCodes
from dssp.demand import fuzzy
from dssp.network.graph import NO_NODE, SHARED_LIMITS, Network, Sites, arrival_profile, connected

Formulation = Literal["practical", "hedged", "paper"]
T = TypeVar("T")

OPTIMAL_GAP = 1e-4
WEEKS_A_YEAR = 52
WEEKS_AHEAD = 26  # goods are worth their price if demand would use them within so many weeks after the horizon
LONGEST_WAIT = 4  # weeks; a buyer who sees stock run low orders ahead of the usual cycle
_LAST_WEEKS = 4  # of the horizon, whose mean demand goes on after it


@dataclass(frozen=True, eq=False)
class Terms:
    def during(self, periods: slice) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[:, periods] for f in fields(self)})


@dataclass(frozen=True, eq=False)
class SupplierTerms(Terms):
    order_cost: Floats
    contract_cost: Floats  # the same in every period; 0 under a standing contract
    truck_cost: Floats
    truck_capacity: Floats
    min_order_value: Floats
    max_trucks: Floats


@dataclass(frozen=True, eq=False)
class ProductTerms(Terms):
    holding_cost: Floats
    shortage_cost: Floats
    storage_capacity: Floats
    defect_penalty: Floats
    late_penalty: Floats
    service_level: Floats
    load_per_unit: Floats
    safety_stock: Floats
    credibility: Floats  # NaN where the run's own level applies
    receipts: Floats  # open orders, by the period in which they are expected


@dataclass(frozen=True, eq=False)
class OfferTerms(Terms):
    unit_price: Floats
    capacity: Floats
    defect_rate: Floats
    late_rate: Floats
    lead_time: Floats
    min_order_qty: Floats
    order_multiple: Floats
    max_share: Floats  # the same in every period
    valid: Mask
    firm: Floats  # NaN where the quantity is free


@dataclass(frozen=True, eq=False)
class PriceBreaks:
    """Laid out [break, offer, period] by rising quantity, and padded with infinite quantities."""

    min_quantity: Floats
    unit_price: Floats

    def during(self, periods: slice) -> Self:
        return replace(self, min_quantity=self.min_quantity[..., periods], unit_price=self.unit_price[..., periods])


@dataclass(frozen=True, eq=False)
class OpenOrderRisk(Terms):
    """How far the units of open orders that have come by a period's end may lie from what is expected."""

    variance: Floats
    at_stake: Floats  # the units that are expected by then, and may not have come


@dataclass(frozen=True, eq=False)
class Problem:
    supplier_codes: tuple[str, ...]
    product_codes: tuple[str, ...]
    offer_supplier: Ints
    offer_product: Ints
    offer_names: tuple[str, ...]  # tell apart a supplier's offers of one product; empty where there is just one
    suppliers: SupplierTerms
    products: ProductTerms
    offers: OfferTerms
    breaks: PriceBreaks
    beliefs: pl.DataFrame  # demand as `fuzzy` segments, keyed by product and period index
    opening: Floats  # net stock before the first period
    budget: Floats
    formulation: Formulation = "practical"
    credibility: float | None = None
    start: date | None = None  # the Monday of the first period, if the input has dates
    terms: Mapping[str, Floats] = field(default_factory=dict)  # the other columns that are stated, [row, period]
    records: Mapping[str, pl.DataFrame] = field(default_factory=dict)  # what a term needs beyond those, by its name
    elapsed: int = 0  # the periods that `during` has left behind, since the records were true
    stated: "Problem | None" = None  # the problem before its terms shaped it, if they did
    # [delay − 1, offer, period]: how the late share spreads over the following periods. None: all in the first.
    late_profile: Floats | None = None
    sites: Sites | None = None  # None for a single site
    whole_orders: Mask | None = None  # for each offer: its late shares are chances for a whole order, from receipts
    open_order_risk: OpenOrderRisk | None = None  # None where open orders come when they are due

    @property
    def periods(self) -> int:
        return len(self.budget)

    @property
    def site_codes(self) -> SiteCodes:
        return SiteCodes(self.sites.names if self.sites else ())

    @property
    def size_in_words(self) -> str:
        codes = self.site_codes
        lanes = [code for code in self.supplier_codes if codes.from_site(code)]
        sizes = {
            "supplier": len({codes.route(code)[0] for code in self.supplier_codes if code not in lanes}),
            "product": len({codes.node(code)[0] for code in self.product_codes}),
        }
        sizes |= {"site": len(codes.sites), "lane": len(lanes)} if codes else {"offer": len(self.offer_codes)}
        listed = ", ".join(counted(count, noun) for noun, count in sizes.items())
        return f"{listed} and {counted(self.periods, 'period')}"

    def states(self, name: str) -> bool:
        return name in self.terms or self._table_of(name) is not None

    def column(self, name: str) -> Floats:
        """A column of the suppliers, products or offers, [row, period]."""
        table = self._table_of(name)
        return getattr(getattr(self, table), name) if table else self.terms[name]

    def with_column(self, name: str, values: NDArray[Any]) -> "Problem":
        table = self._table_of(name)
        changed = replace(getattr(self, table), **{name: values}) if table else {**self.terms, name: values}
        changes: dict[str, Any] = {table or "terms": changed}
        return replace(self, **changes)

    def _table_of(self, name: str) -> str | None:
        for table in ("suppliers", "products", "offers"):
            if name in vars(getattr(self, table)):
                return table
        return None

    def per_product(self, name: str, default: float) -> Floats:
        """A column of the products that may not be stated."""
        return self.terms.get(name, np.broadcast_to(np.float64(default), self.products.receipts.shape))

    def products_of(self, codes: pl.Series) -> Ints:
        places = {code: place for place, code in enumerate(self.product_codes)}
        return np.array([places[code] for code in codes], np.int64)

    def when(self, period: int) -> str:
        """A period as a buyer says it."""
        return f"the week of {self.period_start(period)}" if self.start else f"period {period + 1}"

    def period_start(self, period: int) -> date | None:
        return self.start and self.start + timedelta(weeks=period)

    @cached_property
    def offer_codes(self) -> list[tuple[str, str]]:
        pairs = zip(self.offer_supplier.tolist(), self.offer_product.tolist(), strict=True)
        return [(self.supplier_codes[supplier], self.product_codes[product]) for supplier, product in pairs]

    @cached_property
    def demand(self) -> Floats:
        """Expected demand [product, period]."""
        return self._per_belief(self.beliefs, fuzzy.expected_value())

    @cached_property
    def weekly_demand(self) -> Floats:
        """Each product's typical size: its mean demand in the weeks that have any, and at least 1."""
        weeks = np.maximum((self.demand > 0).sum(1), 1)
        demand: Floats = np.maximum(self.demand.sum(1) / weeks, 1)
        return demand

    @property
    def later_demand(self) -> Floats:
        """Each product's weekly demand after the horizon."""
        rate: Floats = self.demand[:, -_LAST_WEEKS:].mean(1)
        return rate

    @property
    def written_off(self) -> Floats:
        """Units [product, period] that go to waste at the period's end whatever is ordered."""
        return self.per_product("written_off", 0)

    @property
    def most_kept(self) -> Floats:
        """Stock [product, period] beyond this will not be used in time, and goes to waste."""
        return self.per_product("most_kept", np.inf)

    @property
    def loses_sales(self) -> Mask:
        """The products whose demand is gone if it is missed."""
        return self.per_product("loses_sales", 0)[:, 0] > 0

    @cached_property
    def outflow(self) -> Floats:
        """What each period takes from net stock [product, period] if nothing is ordered."""
        return self.demand + self.written_off - self.products.receipts

    def demand_at(self, alpha: float | Floats) -> Floats:
        """Demand [product, period] at a credibility level, or at one level for each cell."""
        levels = np.broadcast_to(alpha, self.demand.shape)[self.beliefs["product"], self.beliefs["period"]]
        return self._per_belief(self.beliefs.with_columns(alpha=levels), fuzzy.value_at(pl.col("alpha")))

    def _per_belief(self, beliefs: pl.DataFrame, value: pl.Expr) -> Floats:
        cells = beliefs.group_by("product", "period").agg(value=value)
        grid = np.zeros((len(self.product_codes), self.periods))
        grid[cells["product"], cells["period"]] = cells["value"]
        return grid

    @cached_property
    def arrival(self) -> Ints:
        """The period [offer, period] in which an order's on-time share arrives; it may lie past the horizon."""
        return self.offers.lead_time.astype(np.int64) + np.arange(self.periods)

    @cached_property
    def network(self) -> Network:
        sites = self.sites or Sites.single(len(self.offer_product), len(self.supplier_codes))
        return Network(
            nodes=len(self.product_codes),
            target=self.offer_product,
            route=self.offer_supplier,
            source=sites.source,
            contract=sites.contract,
            shared_offer=sites.shared_offer,
            due=self.arrival,
            profile=arrival_profile(self.offers.late_rate, self.offers.defect_rate, self.late_profile),
        )

    @cached_property
    def unit_load(self) -> Floats:
        """The load of one unit [offer, period]."""
        return self.products.load_per_unit[self.offer_product]

    @cached_property
    def usable(self) -> Mask:
        """The lines [offer, period] that a plan could really order: valid, and not ruled out by any limit."""
        return self._without(self.offers.valid, "ruled_out")

    @cached_property
    def sensible(self) -> Mask:
        """Of those, the ones whose smallest order would neither last over a year nor mostly spoil."""
        return self._without(self.usable, "oversized")

    @property
    def able(self) -> Mask:
        """Of those, the ones that can bring a week's demand."""
        return self._without(self.sensible, "undersized")

    @cached_property
    def dependable(self) -> Mask:
        """The same, but for lanes that nothing stands behind. A product that has none falls back on what it has."""
        lines = self._without(self.able, "occasional")
        return self.or_else(self.or_else(lines, self.sensible), self.usable)

    def _without(self, lines: Mask, mark: str) -> Mask:
        return lines & (self.terms[mark] == 0) if mark in self.terms else lines

    def or_else(self, lines: Mask, others: Mask) -> Mask:
        """Some lines [offer, period], and others for the products that have none of those."""
        has_some = np.isin(self.offer_product, self.offer_product[any_in_row(lines)])
        return np.where(has_some[:, None], lines, others)

    @cached_property
    def shortest_lead_time(self) -> Ints:
        """For each product, among the offers that can be depended on at some time; 0 if there is none."""
        shortest = self.least_by_product(self.offers.lead_time, self.dependable)
        return np.where(np.isfinite(shortest), shortest, 0).astype(np.int64)

    @cached_property
    def first_arrival(self) -> Ints:
        """For each product, the first period in which an order can arrive; the horizon's length if none can."""
        first = self.least_by_product(self.arrival, self.usable)
        return np.minimum(first, self.periods).astype(np.int64)

    @cached_property
    def safety_stock(self) -> Floats:
        """The stated safety stock [product, period], raised to what the credibility level asks for, if that keeps."""
        alpha = np.where(np.isnan(self.products.credibility), self.credibility or np.nan, self.products.credibility)
        if np.isnan(alpha).all():
            return np.minimum(self.products.safety_stock, self.most_kept)
        margin = np.where(np.isnan(alpha), 0, self.demand_at(np.nan_to_num(alpha, nan=0.5)) - self.demand)
        wanted = trailing_sum(margin, self.shortest_lead_time + 1)
        wanted[wanted <= TOLERANCE] = 0
        return np.minimum(np.maximum(self.products.safety_stock, wanted), self.most_kept)

    @cached_property
    def firm_orders(self) -> Floats:
        """The plan that orders nothing but what is firm."""
        return np.nan_to_num(self.offers.firm)

    def by_supplier(self, per_offer: Floats) -> Floats:
        return sum_rows(per_offer, self.offer_supplier, len(self.supplier_codes))

    def by_product(self, per_offer: Floats) -> Floats:
        return sum_rows(per_offer, self.offer_product, len(self.product_codes))

    def least_by_product(self, per_line: Floats | Ints, among: Mask) -> Floats:
        """For each product, the least value [offer, period] among some of its lines; infinite if it has none."""
        least = np.full(len(self.product_codes), np.inf)
        np.minimum.at(least, self.offer_product, np.where(among, per_line, np.inf).min(1))
        return least

    def at_arrival(self, values: Floats, beyond: float, later: int = 0) -> Floats:
        """[product, period] → [offer, period], read at each order's arrival; `beyond` stands past the horizon."""
        padded = np.pad(values, ((0, 0), (0, 1)), constant_values=beyond)
        return padded[self.offer_product[:, None], np.minimum(self.arrival + later, self.periods)]

    def pool(self, limit: str) -> Ints | None:
        return self.sites.pool(limit) if self.sites else None

    @cached_property
    def family(self) -> Ints:
        """For each node, a number that it shares with all that transfers or shared limits of an offer join it to."""
        network = self.network
        pools = [pool for limit in SHARED_LIMITS if (pool := self.pool(limit)) is not None]
        source = np.where(network.is_transfer, network.source, network.target)
        others = np.concatenate([source, *(network.target[pool] for pool in pools)])
        return connected(network.nodes, np.tile(network.target, 1 + len(pools)), others)

    def without_departures(self) -> "Problem":
        """Where a transfer arrives without leaving anywhere, so that more on every line serves every node best."""
        if self.sites is None:
            return self
        return replace(self, sites=replace(self.sites, source=np.full(len(self.sites.source), NO_NODE)))

    def during(self, first: int, end: int) -> "Problem":
        """The periods from `first` up to `end` alone, with the opening stock as it is."""
        periods = slice(first, end)
        period = pl.col("period")
        sites = self.sites
        if sites and sites.budget is not None:
            sites = replace(sites, budget=sites.budget[:, periods])
        return replace(
            self,
            sites=sites,
            suppliers=self.suppliers.during(periods),
            products=self.products.during(periods),
            offers=self.offers.during(periods),
            breaks=self.breaks.during(periods),
            beliefs=self.beliefs.filter(period >= first, period < end).with_columns(period - first),
            budget=self.budget[periods],
            start=self.period_start(first),
            elapsed=self.elapsed + first,
            terms={name: values[:, periods] for name, values in self.terms.items()},
            late_profile=None if self.late_profile is None else self.late_profile[..., periods],
            open_order_risk=self.open_order_risk and self.open_order_risk.during(periods),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solve returns. Costs are not here: they are recomputed from the quantities."""

    quantity: Floats  # units [offer, period]
    bound: float
    seconds: float
    priorities_proven: bool = True  # no plan has less shortfall or, failing that, more of its safety stock
    interrupted: bool = False
    withdrawn: float | None = None  # a bound that passed the cost of a checked plan, and so was false
    least_shortfall: float = 0.0  # in units: no better plan has less


def derived(compute: Callable[[Problem], T]) -> Callable[[Problem], T]:
    """Like `cached_property`, for a function of a problem that lives elsewhere."""
    key = f"{compute.__module__}.{compute.__name__}"

    @wraps(compute)
    def remembered(problem: Problem) -> T:
        if key not in vars(problem):
            vars(problem)[key] = compute(problem)
        result: T = vars(problem)[key]
        return result

    return remembered


def relative_gap(cost: float, bound: float) -> float:
    """At most 1, as the credit for closing stock can bring a cost to 0 and below."""
    return 0.0 if cost - bound <= TOLERANCE else (cost - bound) / max(abs(cost), cost - bound)


def passes(bound: float, cost: float) -> bool:
    """Whether a bound lies above a cost by more than the solver's tolerances can explain."""
    return bound > cost + 1e-6 * abs(cost) + 1e-5


def in_units(packs: Floats, pack: Floats) -> Floats:
    """So that three packs of 0.1 are 0.3, and not 0.30000000000000004. A large quantity has no such digits to spare."""
    units = packs * pack
    return np.where(np.abs(units) < 1e6, units.round(9), units)


def packs_for(units: Floats, pack: Floats) -> Floats:
    """The fewest packs that hold these units."""
    return np.ceil((units - TOLERANCE) / pack)


def smallest_quantity(units: Floats | float, least: Floats, pack: Floats) -> Floats:
    """The least quantity of at least `units` on a line with this minimum and this pack."""
    return in_units(packs_for(np.maximum(least, units), pack).clip(1), pack)


def sum_rows(values: Floats, group: Ints, groups: int) -> Floats:
    """Add up the rows that belong to each group."""
    width = values.shape[1]
    cells = group[:, None] * width + np.arange(width)
    return sum_by(cells.ravel(), values.ravel(), groups * width).reshape(groups, width)

"""Kits and recipes: a product with components is made, and never bought.

This is the netting and explosion of material requirements planning (Orlicky, 1975), lot for lot. Level by level from
the finished products down, the demand and safety stock that a product's own stock and open orders leave go to its
components, a lead time earlier. Each belief is scaled as a whole, so it keeps its spread.
"""

from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, ratio
from dssp.base.formatting import listed
from dssp.base.schema import CODE, DAYS, FACTOR, FLAG, PRODUCT, RATE, UNITS, Column, Table, label
from dssp.demand.fuzzy_sums import added_up
from dssp.network.problem import Problem, derived
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.wording import Wording
from dssp.terms.replaced_by import ReplacedBy, last_successors, owed_and_unmet
from dssp.terms.term import Contradiction, Remark, Rows, Term

TABLE = Table(
    "components",
    "What kits and made products consist of. A product that has rows here is made, and never bought.",
    (
        PRODUCT,
        Column("component", CODE, "The code of a product that goes into it.", required=True),
        Column("quantity", UNITS, "The units of the component.", required=True),
        Column("per", FACTOR, "The units of the product that they make.", 1, guarded=False),
        label("unit", "The unit of the quantity, if not the component's stock unit."),
        label("per_unit", "The unit of `per`, if not the product's stock unit."),
        Column("scrap", RATE, "The share of the component that is lost.", 0),
        Column("lead_time_days", DAYS, "To make the product, if its own row states no lead time.", guarded=False),
        Column("active", FLAG, "No: the row is left out.", 1, guarded=False),
        label("recipe", "Tells apart a product's bills of materials. The first one counts."),
        label("variant", "The product's variant, where it has a code of its own."),
        label("only_for", "The variant values for which the row holds. Blank: all."),
    ),
    key=("product", "component"),
    lacks=("period", "valid_from", "valid_to"),
)
_VALUES = ("value_from", "value_to")  # of a belief's segments
_TO_MAKE = "to_make"  # [product, period], among the terms of the shaped problem: the units that must be ready by then
_SPREAD_LEVEL = 0.9


class _Links(NamedTuple):
    """One unit of `product` takes `usage` units of `part`, `lead_time` periods earlier."""

    product: Ints
    part: Ints
    usage: Floats
    lead_time: Ints
    is_lane: Mask  # the part is the same product at the site that makes it

    def among(self, chosen: Mask) -> "_Links":
        return _Links._make(values[chosen] for values in self)


class Components(Term):
    name = "components"
    allows = ALL_REDUCTIONS  # it only changes demand, safety stock and the valid offers
    table = TABLE
    # Ingest works out `usage` from the quantity, the units and the scrap, and takes `lead_time` from the products.
    recorded = (TABLE.name, ("product", "component", "usage", "lead_time"))

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        recipes = rows(self.name)
        if not recipes.height:
            return
        successors = rows("products").select("product", component="replaced_by").drop_nulls()
        edges = pl.concat([recipes.select(successors.columns), successors])
        try:
            TopologicalSorter(dict(edges.group_by("product", maintain_order=True).all().iter_rows())).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            in_circle = pl.col("product").is_in(circle) & pl.col("component").is_in(circle)
            cause = f"goes in a circle: {' → '.join(circle)}"
            fix = "Remove the row that makes a product a part of itself."
            yield Contradiction(recipes, in_circle & in_circle.is_first_distinct(), "component", cause, fix)
        is_made = pl.col("product").is_in(recipes["product"].implode()) & (pl.col("quantity") > 0)
        fix = "Put it among the open orders, or remove its components."
        yield Contradiction(rows("firm_orders"), is_made, "product", "is made from components, and never bought", fix)

    def shape(self, problem: Problem) -> Problem:
        links = _links(problem)
        level = _levels(problem, links)
        to_make = np.zeros(problem.demand.shape)
        to_send = np.zeros(problem.demand.shape)
        for depth in np.unique(level[links.product]):
            own = links.among(level[links.product] == depth)
            problem, needed = _exploded(problem, own)
            to_make += needed
            np.add.at(to_send, own.part[own.is_lane], _for_parts(needed, own.among(own.is_lane)))
            if ReplacedBy().used(problem):  # a part that is being used up hands on what it has been handed
                problem = ReplacedBy().shape(problem)

        if links.is_lane.any():
            problem = _with_supply_to_send(problem, to_send, np.unique(links.product[links.is_lane]))
        is_made = np.isin(problem.offer_product, links.product[~links.is_lane]) & ~problem.network.is_transfer
        problem = problem.with_column("valid", problem.offers.valid & ~is_made[:, None])
        return problem.with_column(_TO_MAKE, to_make)

    def explains(
        self, plan: Quantities, offer: Ints, period: Ints, covers_to: Ints, words: Wording
    ) -> Iterator[tuple[int, str]]:
        problem = plan.problem
        links = _links(problem)
        links = links.among(~links.is_lane)
        needs = _for_parts(problem.column(_TO_MAKE), links)
        echelon = problem.network.echelon
        uses = dict(pl.DataFrame({"part": echelon[links.part]}).with_row_index().group_by("part").all().iter_rows())
        for place, product in enumerate(problem.offer_product[offer].tolist()):
            own = np.array(uses.get(echelon[product], []), np.int64)
            if problem.network.sends[product] and len(own):  # it may be for any site and any later week
                units = needs[own, period[place] :].sum(1)
            else:
                own = own[links.part[own] == product]
                units = needs[own, : covers_to[place] + 1][:, problem.arrival[offer[place], period[place]] :].sum(1)
            largest_first = np.argsort(-units, kind="stable")[: (units > TOLERANCE).sum()]
            if len(largest_first):
                yield place, _what_for(problem, links.product[own[largest_first]].tolist(), words)

    def remarks(self, plan: Quantities, words: Wording) -> Iterator[Remark]:
        problem = plan.problem
        links = _links(problem)
        to_make = problem.column(_TO_MAKE)
        made, first = np.unique(links.product[~links.is_lane], return_index=True)
        for product, lead_time in zip(made.tolist(), links.lead_time[~links.is_lane][first].tolist(), strict=True):
            if (units := float(to_make[product, :lead_time].sum())) > TOLERANCE:
                code = problem.product_codes[product]
                message = (
                    f"{words.goods(units, product)} are needed before {words.week(lead_time)}, the earliest by which "
                    "it can be made. Their parts are planned for this week. If they are being made already, put "
                    "them among the open orders."
                )
                yield Remark("suspect", message, code, quantity=units)


def made_products(problem: Problem) -> list[str]:
    recipes = problem.records.get(TABLE.name)
    return [] if recipes is None else recipes["product"].unique().to_list()


@derived
def _links(problem: Problem) -> _Links:
    """The recipes and, for a site that can neither make nor buy a product, the quickest way from one that makes it."""
    rows = problem.records[TABLE.name]
    recipes = _Links(
        product=problem.products_of(rows["product"]),
        part=problem.products_of(rows["component"]),
        usage=rows["usage"].to_numpy(),
        lead_time=rows["lead_time"].to_numpy().astype(np.int64),
        is_lane=np.zeros(rows.height, bool),
    )
    network = problem.network
    lead_time = problem.offers.lead_time[:, -1].astype(np.int64)
    is_open = (problem.stated or problem).offers.valid.any(1)
    is_served = np.isin(np.arange(network.nodes), recipes.product)
    can_buy = np.isin(np.arange(network.nodes), network.target[~network.is_transfer & is_open])

    parts = [recipes]
    usable = network.is_transfer & is_open & ~can_buy[network.target]
    while len(lanes := np.flatnonzero(usable & is_served[network.source] & ~is_served[network.target])):
        lanes = lanes[np.argsort(lead_time[lanes], kind="stable")]
        served, quickest = np.unique(network.target[lanes], return_index=True)
        lanes = lanes[quickest]
        ones = np.ones(len(lanes))
        parts.append(_Links(served, network.source[lanes], ones, lead_time[lanes], ones > 0))
        is_served[served] = True
    return _Links(*map(np.concatenate, zip(*parts, strict=True)))


def _levels(problem: Problem, links: _Links) -> Ints:
    """Low-level codes: each product lies deeper than all that hand demand on to it."""
    above, below = links.product, links.part
    if ReplacedBy().used(problem):
        successors = problem.records[ReplacedBy.name]
        above = np.concatenate([above, problem.products_of(successors["product"])])
        below = np.concatenate([below, problem.products_of(successors[ReplacedBy.name])])
    level = np.zeros(len(problem.opening), np.int64)
    for _ in range(len(level)):
        if (level[below] > level[above]).all():
            break
        np.maximum.at(level, below, level[above] + 1)
    return level


def _exploded(problem: Problem, links: _Links) -> tuple[Problem, Floats]:
    """One level, and the units [product, period] that its products need.

    A made product keeps the demand that it can meet, as certain. One that comes by a lane keeps all of it, so that
    the plan has its transfers.
    """
    is_made = np.isin(np.arange(len(problem.opening)), links.product[~links.is_lane])[:, None]
    is_sent = np.isin(np.arange(len(problem.opening)), links.product[links.is_lane])[:, None]
    owed, unmet = owed_and_unmet(problem.without_departures())
    met = (problem.demand - unmet).clip(0)
    stock_left = problem.opening.clip(0)[:, None] + (problem.products.receipts - met).cumsum(1)
    safety_stock = problem.products.safety_stock
    lacking = (safety_stock - stock_left.clip(0)).clip(0)

    needed = unmet.copy()
    needed[:, 0] -= owed
    # What goes by a lane is whole units, and its safety stock must be made to get there.
    sent_so_far = np.ceil(np.maximum.accumulate(needed.cumsum(1) + lacking, axis=1) - TOLERANCE)
    needed = np.where(is_sent, np.diff(sent_so_far, axis=1, prepend=0), needed * is_made)

    reserve = np.where(is_made, safety_stock - lacking, safety_stock)
    np.add.at(reserve, last_successors(problem)[links.part], _earlier_level(lacking * is_made, links))

    of_level = pl.col("product").is_in(links.product.tolist())
    of_parts = pl.col("product").is_in(links.part.tolist())
    handed_on = pl.concat([problem.beliefs.filter(of_parts), _beliefs_of_parts(problem, needed, links)])
    beliefs = (
        problem.beliefs.filter(~of_level & ~of_parts),
        _certain(problem, met * is_made + problem.demand * is_sent),
        added_up(handed_on, ["product", "period"]).select(problem.beliefs.columns),
    )
    problem = _with_service_of_products(problem, needed, links).with_column("safety_stock", reserve)
    return replace(problem, opening=problem.opening - owed * is_made[:, 0], beliefs=pl.concat(beliefs)), needed


def _for_parts(needed: Floats, links: _Links) -> Floats:
    """Units [link, period] of the part. What should have been started already falls in the first period."""
    units = np.zeros((len(links.part), needed.shape[1]))
    when = (np.arange(needed.shape[1]) - links.lead_time[:, None]).clip(0)
    np.add.at(units, (np.arange(len(units))[:, None], when), needed[links.product] * links.usage[:, None])
    return units


def _earlier_level(stock: Floats, links: _Links) -> Floats:
    """Likewise for a stock, which does not add up over periods, and stays as it ends."""
    when = (np.arange(stock.shape[1]) + links.lead_time[:, None]).clip(max=stock.shape[1] - 1)
    units: Floats = stock[links.product[:, None], when] * links.usage[:, None]
    return units


def _beliefs_of_parts(problem: Problem, needed: Floats, links: _Links) -> pl.DataFrame:
    """Several to a cell. What is needed beyond the period's demand, such as a backlog, is certain."""
    own = problem.beliefs.filter(pl.col("product").is_in(links.product.tolist()))
    share = ratio(needed, problem.demand, 0).clip(max=1)
    own = own.with_columns(share=share[own["product"].to_numpy(), own["period"].to_numpy()]).filter(pl.col("share") > 0)
    own = own.with_columns(pl.col(*_VALUES) * pl.col("share")).drop("share")
    needs = pl.concat([own, _certain(problem, needed - share * problem.demand)])

    by_link = pl.DataFrame(links._asdict()).cast({"product": needs["product"].dtype})
    moved = needs.join(by_link, on="product").with_columns(
        pl.col(*_VALUES) * pl.col("usage"), product="part", period=(pl.col("period") - pl.col("lead_time")).clip(0)
    )
    return moved.select(needs.columns).cast(needs.schema)


def _certain(problem: Problem, units: Floats) -> pl.DataFrame:
    """Beliefs of exactly these units [product, period]."""
    product, period = np.nonzero(units > TOLERANCE)
    cells = pl.DataFrame({"product": product, "period": period} | dict.fromkeys(_VALUES, units[product, period]))
    segments = cells.with_columns(alpha_from=0.0, alpha_to=1.0)
    return segments.select(problem.beliefs.columns).cast(problem.beliefs.schema)


def _with_service_of_products(problem: Problem, needed: Floats, links: _Links) -> Problem:
    """A part that states no service of its own takes the highest of the products that need it.

    One missing unit of it holds up 1 / usage units of the product. The correlation of its errors is the mean of
    theirs and its own, each weighed by its spread.
    """
    links = links.among(any_in_row(needed > 0)[links.product] & (links.usage > 0))

    def handed_down(name: str, is_open: Mask, per_unit: Floats | float = 1.0) -> Floats:
        highest = problem.column(name).copy()
        np.fmax.at(highest, links.part, problem.column(name)[links.product] * per_unit)
        return np.where(is_open[:, None], highest, problem.column(name))

    changed = {"credibility": handed_down("credibility", np.isnan(problem.products.credibility[:, 0]))}
    if problem.formulation == "hedged":
        has_no_cost = ~any_in_row(problem.products.shortage_cost > 0)
        has_no_rate = problem.per_product("fill_rate", 0)[:, 0] == 0
        changed["shortage_cost"] = handed_down("shortage_cost", has_no_cost & has_no_rate, 1 / links.usage[:, None])
        if problem.states("fill_rate"):
            # The setting gives every product a fill rate, so one that a product states must be able to raise it.
            changed["fill_rate"] = handed_down("fill_rate", has_no_cost | ~has_no_rate)
    if problem.states("correlation"):
        changed["correlation"] = _mean_correlation(problem, needed, links)
    for name, values in changed.items():
        problem = problem.with_column(name, values)
    return problem


def _mean_correlation(problem: Problem, needed: Floats, links: _Links) -> Floats:
    correlation = problem.column("correlation")
    spread = (problem.demand_at(_SPREAD_LEVEL) - problem.demand).clip(0)
    handed_on = (spread * ratio(needed, problem.demand, 0).clip(max=1)).sum(1)[links.product] * links.usage
    weight = spread.sum(1)
    total = weight * correlation[:, 0]
    np.add.at(weight, links.part, handed_on)
    np.add.at(total, links.part, handed_on * correlation[links.product, 0])
    is_changed = np.isin(np.arange(len(weight)), links.part) & (weight > TOLERANCE)
    return np.where(is_changed[:, None], ratio(total, weight, 1)[:, None], correlation)


def _with_supply_to_send(problem: Problem, to_send: Floats, passing_on: Ints) -> Problem:
    """What a site sends was counted among its demand. It leaves by transfers instead, and what is made for it arrives.

    The sites that are `passing_on` make nothing: they have kept all their demand.
    """
    senders = np.flatnonzero(to_send.any(1))
    own_demand = np.zeros(to_send.shape)
    own_demand[senders] = (problem.demand - to_send)[senders]
    made_to_send = (-own_demand).clip(0)
    made_to_send[passing_on] = 0
    beliefs = pl.concat(
        [problem.beliefs.remove(pl.col("product").is_in(senders.tolist())), _certain(problem, own_demand)]
    )
    return replace(problem.with_column("receipts", problem.products.receipts + made_to_send), beliefs=beliefs)


@derived
def _used_in(problem: Problem) -> dict[int, list[int]]:
    """For each part, the products that need it in the horizon."""
    links = _links(problem)
    links = links.among(any_in_row(problem.column(_TO_MAKE) > 0)[links.product])
    parts = pl.DataFrame({"part": links.part, "product": links.product})
    return dict(parts.group_by("part").all().iter_rows())


def _what_for(problem: Problem, products: list[int], words: Wording) -> str:
    """Such as "Goes into Wheel, for Bike and Trike." """
    used_in = _used_in(problem)
    reached = dict.fromkeys(products)
    waiting = list(products)
    while waiting:
        further = [product for product in used_in.get(waiting.pop(0), ()) if product not in reached]
        reached |= dict.fromkeys(further)
        waiting += further

    def names(rows: list[int]) -> list[str]:
        return list(dict.fromkeys(words.labels.item(problem.product_codes[row]) for row in rows))

    direct = names(products)
    finished = [name for name in names([row for row in reached if row not in used_in]) if name not in direct]
    return f"Goes into {listed(direct)}" + (f", for {listed(finished)}." if finished else ".")

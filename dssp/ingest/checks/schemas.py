"""Pandera schemas for the typed tables: ranges, required cells, keys and the shape of each belief."""

from collections.abc import Iterator
from itertools import pairwise

import polars as pl

from dssp.base import size_limits as limits
from dssp.base.findings import Findings, Row, written
from dssp.base.schema import Kind, Table
from dssp.demand import fuzzy
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import BELIEFS, DEMAND, HISTORY, OFFERS, OPEN_ORDERS, PRICE_BREAKS, STOCK, UNCERTAIN
from dssp.ingest.demand_tables import PROMOTIONS
from dssp.ingest.receipt_tables import PINNED_TERMS, RECEIPTS
from dssp.ingest.site_tables import LANES, OPEN_TRANSFERS
from dssp.terms.components import TABLE as COMPONENTS

_DTYPES = {
    "code": pl.String,
    "text": pl.String,
    "period": pl.Int64,
    "date": pl.Date,
    "flag": pl.Float64,
    "number": pl.Float64,
}
_READ = ~pl.col("unreadable")  # a row with a cell that was already refused is not judged as a whole
_BASE = pl.col(written("period")).is_null()
# A price may come from a belief or from the blank-period row, and a due date from the lead time.
_MAY_BE_BLANK = (("offers", "unit_price"), ("history", "value"), ("open_orders", "due"))
NOTHING_ON_TIME = "leaves nothing to arrive on time", "Keep late_rate + defect_rate below 1."


def validate_table(rows: pl.DataFrame, table: Table, findings: Findings, by_site: bool = False) -> None:
    """With `by_site`, each site may have a row about the same thing."""
    if not rows.height:
        return
    by_site &= "site" in table.names
    blank = {name for name in rows.columns if rows[name].null_count() == rows.height}
    # A rule that reads only blank values cannot be broken, and each costs a pass.
    unused = blank & set(table.names)
    rules = [rule for rule in _rules(table, blank, by_site) if not set(rule.broken.meta.root_names()) <= unused]
    types = {column.name: _DTYPES[column.kind.parser] for column in table.columns}
    enforce(rows, findings, *rules, types=types, context=[_first_of_key(table, by_site).alias("first_at")])


def range_rules(name: str, kind: Kind, where: pl.Expr | bool = True) -> Iterator[Rule]:
    cell = pl.col(name)
    yield Rule(
        name, (cell < kind.low) & where, f"is below {kind.low:g}", f"Write {kind.low:g} or more, or leave it blank."
    )
    if kind.high == 1:
        yield Rule(name, (cell > 1) & where, "is above 1", lambda row: _as_fraction(row[name]))
    else:
        fix = "Check the value, or count in larger units; a blank limit means no limit."
        yield Rule(name, (cell > kind.high) & where, f"is above the limit of {kind.high:,.0f}", fix)
    if kind.whole:
        yield Rule(name, (cell != cell.round()) & where, "is not a whole number", f"Write {kind.name}.")


def _as_fraction(value: float) -> str:
    example = value if value <= 100 else 4
    return f"Write a fraction or a percentage: {example / 100:g} or {example:g}%."


def _rules(table: Table, blank: set[str], by_site: bool) -> Iterator[Rule]:
    for column in table.columns:
        name, filled = column.name, pl.col(written(column.name)).is_not_null()
        if column.required and (table.name, name) not in _MAY_BE_BLANK:
            yield Rule(name, ~filled, "is blank", "Fill it in, or remove the row.")
        if column.kind.parser == "number":
            yield from range_rules(name, column.kind)
        if table.overridable and not column.by_period and name not in blank:
            differs = pl.col(name).ne_missing(pl.col(name).filter(_BASE).first().over(*table.key, *["site"] * by_site))
            yield Rule(
                name,
                filled & ~_BASE & differs,
                "cannot change from period to period",
                "Put it on the blank-period row.",
            )
    if "period" in table.names and table not in (HISTORY, PROMOTIONS):
        yield Rule("period", (pl.col("period") < 1) & pl.col("day").is_null(), "is below 1", "Number periods from 1.")
    if table not in (OPEN_ORDERS, STOCK, HISTORY, PROMOTIONS, RECEIPTS, OPEN_TRANSFERS):
        yield from _key_rules(table, by_site)
    if table in (DEMAND, BELIEFS):
        yield from _belief_rules(table, by_site)
    yield from _OWN_RULES.get(table.name, ())


def _key(table: Table, by_site: bool) -> list[str]:
    """What tells a table's rows apart, or its beliefs."""
    key = [*table.key, *(["period"] if "period" in table.names else [])]
    key += {DEMAND.name: ["day", "kind", "file", "site"], "exchange_rates": ["day"]}.get(table.name, [])
    return [*key, "site"] if by_site and "site" not in key else key


def _first_of_key(table: Table, by_site: bool) -> pl.Expr:
    key = _key(table, by_site)
    place = pl.format("{} line {}", "file", "line")
    return place.first().over(key) if key and table is not HISTORY else place


def _key_rules(table: Table, by_site: bool) -> Iterator[Rule]:
    key, fix = _key(table, by_site), "Keep the row that holds."
    repeated = ~pl.struct(key).is_first_distinct()
    if table is BELIEFS:
        repeated &= ~pl.col("membership").is_not_null().all().over(key)
    elif "value" in table.names:
        # Dated amounts are order lines, and rows that differ in another column are those of several customers.
        discrete = pl.col("membership").is_not_null() if table is DEMAND else pl.lit(False)
        adds_up = pl.col("day").is_not_null() & pl.col("value").is_not_null()
        repeated = ~pl.struct(*key, "rest").is_first_distinct() & ~adds_up & ~discrete.all().over(key)
        fix = "If both are demand, add a column that tells them apart, such as the customer. If not, keep one."
    elif table.name == COMPONENTS.name:  # an ERP's recipe lists a part once for each step that uses it
        repeated &= pl.col("recipe").is_null() & pl.col("only_for").is_null()
        fix = "If both rows count, add their quantities up. If they are of two recipes, name each in a column recipe."
    elif table is OFFERS:  # its blank-period rows are tiers and dates, which are judged for each day of ordering
        repeated &= ~_BASE
    elif table.overridable:
        fix = (
            "If the rows are those of several sites, map that column to site; else name those that count under "
            f"[keep.{table.name}]."
        )
    shown = _and([name for name in key if name in (*table.key, "period") and name != "offer"])
    yield Rule(key[0], repeated & _READ, lambda row: f"has the same {shown} as {row['first_at']}", fix)
    if table.overridable:
        orphan = ~_BASE.any().over(table.key)
        yield Rule("period", orphan & _READ, "overrides a row that is not there", "Add a row whose period is blank.")


def _and(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _belief_rules(table: Table, by_site: bool) -> Iterator[Rule]:
    key, membership = _key(table, by_site), pl.col("membership")
    formless = ~pl.any_horizontal(fuzzy.has_form(form) for form in fuzzy.FORMS)
    fix = "Fill exactly one of: value; value and membership; low, likely and high; a, b, c and d."
    yield Rule("value", formless & _READ, "is not part of one whole belief", fix)
    for corners in (fuzzy.FORMS["triangle"], fuzzy.FORMS["trapezoid"]):
        for lower, upper in pairwise(corners):
            yield Rule(upper, pl.col(upper) < pl.col(lower), f"is below {lower}", f"Keep {' ≤ '.join(corners)}.")
    never_sure = (membership.max() < 1).over(key) & _READ.all().over(key) & pl.struct(key).is_first_distinct()
    yield Rule("membership", never_sure, _never_fully_possible, "Give its most likely value a membership of 1.")
    if table is BELIEFS:
        two_days = membership.is_not_null() & (pl.col("day") != pl.col("day").first().over(key))
        fix = "Give each week one discrete belief, all on one date."
        yield Rule("period", two_days & _READ, "is a second date for one week's discrete belief", fix)
    twice = membership.is_not_null() & ~pl.struct(*key, "value").is_first_distinct()
    yield Rule("value", twice & _READ, "stands twice in one discrete belief", "Keep one row for each value.")


def _never_fully_possible(row: Row) -> str:
    about = " ".join(filter(None, (row.get(name) for name in BELIEFS.key)))
    return f"starts a belief about {about} in which no value has membership 1"


def _parameter_rules() -> Iterator[Rule]:
    for name, home in UNCERTAIN.items():
        about = pl.col("parameter") == name
        for code in {"supplier", "product"} - set(home.key):
            yield Rule(code, about & pl.col(code).is_not_null(), f"does not apply to {name}", "Leave it blank.")
        if not home[name].by_period:
            yield Rule("period", about & ~_BASE, f"does not apply to {name}", "Leave it blank.")
    kinds = {name: home[name].kind for name, home in UNCERTAIN.items()}
    for kind in dict.fromkeys(kinds.values()):
        about = pl.col("parameter").is_in([name for name, each in kinds.items() if each == kind])
        for cell in (cell for cell in fuzzy.CELLS if cell != "membership"):
            yield from range_rules(cell, kind, about)
            signs = [sign for sign, allowed in (("%", kind.percent), (r"\p{Sc}", kind.currency)) if not allowed]
            signed = about & pl.col(written(cell)).str.contains("|".join(signs)) & pl.col(cell).is_not_null()
            yield Rule(cell, signed, "has a sign that this parameter cannot have", f"Write it as {kind.name}.")


_LOST = pl.col("late_rate").fill_null(0) + pl.col("defect_rate").fill_null(0)
_IN_RANGE = pl.max_horizontal("late_rate", "defect_rate") <= 1
_NONE_USABLE = "leaves nothing usable", "Write a fraction such as 0.02, or 2%."
_TWO_LEAD_TIMES = Rule(
    "lead_time_days",
    (pl.col("lead_time_days") / 7).ceil() != pl.col("lead_time"),
    "disagrees with lead_time",
    "Fill only one of the two.",
)
_TO_ITSELF = Rule(
    "to_site",
    pl.col("to_site") == pl.col("from_site"),
    "is the site that sends, so the row leads nowhere",
    "Name the other site, or remove the row.",
)
_OWN_RULES = {
    OFFERS.name: (
        Rule("defect_rate", (_LOST > 1 - limits.MIN_ON_TIME_SHARE) & _IN_RANGE, *NOTHING_ON_TIME),
        Rule(
            "valid_to", pl.col("valid_to") < pl.col("valid_from"), "is before valid_from", "Correct one of the dates."
        ),
        _TWO_LEAD_TIMES,
    ),
    COMPONENTS.name: (Rule("scrap", pl.col("scrap") == 1, *_NONE_USABLE),),
    LANES.name: (_TWO_LEAD_TIMES, _TO_ITSELF),
    OPEN_TRANSFERS.name: (_TO_ITSELF,),
    PRICE_BREAKS.name: (
        Rule(
            "min_quantity",
            pl.int_range(pl.len()).over(OFFERS.key) == limits.MAX_BREAKS,
            f"is past the limit of {limits.MAX_BREAKS} breaks for an offer",
            "Keep the breaks that matter.",
        ),
    ),
    PROMOTIONS.name: (
        Rule("days", ~pl.col("days").is_between(1, 7), "is not 1 to 7", "Give a row for each week of the promotion."),
        Rule("discount", pl.col("discount") == 1, "makes the goods free", "Write a fraction such as 0.2, or 20%."),
    ),
    RECEIPTS.name: (
        Rule(
            "rejected",
            pl.col("rejected") > pl.col("quantity").abs(),
            "is more than the quantity",
            "The quantity is all that came: add the rejects to it.",
        ),
    ),
    PINNED_TERMS.name: (
        Rule("defect_rate", pl.col("defect_rate").is_between(1 - limits.MIN_ON_TIME_SHARE, 1, "right"), *_NONE_USABLE),
        Rule(
            "supplier",
            pl.col("lead_time_days").is_null() & pl.col("defect_rate").is_null() & _READ,
            "has no figure to pin",
            "Fill in lead_time_days or defect_rate, or remove the row.",
        ),
    ),
    BELIEFS.name: tuple(_parameter_rules()),
}

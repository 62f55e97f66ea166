"""The columns that nothing maps: each is harmless, or its heading and its values say that it changes the plan."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from dssp.base.findings import Findings
from dssp.base.formatting import quoted
from dssp.base.names import fold_name, fold_word
from dssp.ingest.build.demand_kinds import kind_of
from dssp.ingest.columns import IGNORE, IN_PERCENT, MASTERS
from dssp.ingest.mapping import statuses
from dssp.ingest.mapping.header import Layout
from dssp.ingest.mapping.rows import NOT
from dssp.ingest.mapping.strays import PROGRESS, STATUS, Stray, warn_of
from dssp.ingest.mapping.vocabulary import BLOCKED, may_be_part_of, usual_meanings
from dssp.ingest.parsing import periods

_LEAD_TIMES = {"lead_time", "lead_time_days"}
_NEGATION = re.compile(
    "block|delet|cancel|closed|disabled|inactive|obsolet|discontinu|archiv|sperr|lo?e?sch|storn|annul|bloque|onhold"
)
_ARRIVAL = re.compile("receiv|deliver|complet|geliefert|endlief|erledigt")
_RECEIPT_DATE = re.compile("^(date)?(received|delivered|arrived)(on|at|date)?$|^actual(receipt|delivery|arrival)")
_PLACE = re.compile("location|^bin|warehouse|lager(ort|platz)?$|emplacement|ubicacion")
_NO_STORE = re.compile(
    "quarant|scrap|damaged|rejected|sperr|ausschuss|^partners?(locations)?(vendor|customer)|^virtual"
)
_MOST_STATUSES = 25
Choice = tuple[list[str], list[str]]  # the values of rows that do not count, and what to write under `[keep]`


@dataclass(frozen=True)
class Sign:
    """A column of dssp, the headings that point to it, and whether the values under one would change the plan."""

    column: str
    headings: str
    matters: Callable[[Stray], bool]
    says: str


def _not_zero(stray: Stray) -> bool:
    return stray.differs_from(0)


def _not_one(stray: Stray) -> bool:
    return bool(((stray.numbers != 1) & (stray.numbers != 0)).any())


def _has_dates(stray: Stray) -> bool:
    return any(map(periods.date_if_any, stray.values))


def _several(stray: Stray) -> bool:
    return len({fold_name(text) for text in stray.values}) > 1


def _not_the_quantity(stray: Stray) -> bool:
    return not stray.numbers.is_empty() and stray.cells.ne_missing(stray.layout.column("quantity")).any()


def _narrows(stray: Stray) -> bool:
    """In these tables a row that names no supplier, product or period stands for another, or for all."""
    return stray.layout.table.name in ("closures", "beliefs") and any(stray.values)


_CODE = "(no|nr|number|nummer|code|id|name)?$"
_UNIT = (
    "uom|^(purchase|purch|order|base|stock|buying)?units?(code|name)?$|unitofmeasure|^um$|einheit$|^[bm]?me$"
    "|^unite|^unidad"
)
_SIGNS = (
    Sign(
        "outstanding",
        "outstanding|remaining|open(qty|quantity)|(qty|quantity)open|pending|tobe(deliv|receiv)|^offen|restmenge",
        _not_the_quantity,
        "what is still to come",
    ),
    Sign(
        "received",
        "receiv|recv|rcvd|delivered|geliefert|wareneingang|^grq|^grn?(qty|quantity)|recue|recibid",
        _not_zero,
        "what has arrived already",
    ),
    Sign(
        "price_per",
        "^priceunit|priceper$|^per$|pricebasis|preiseinheit|^pe$",
        _not_one,
        "how many units the price is for",
    ),
    Sign(
        "conversion",
        "conversion|convfactor|(qty|quantity|units?|pcs|pieces)per|umrechn|case(qty|size)",
        _not_one,
        "the stock units in a purchase unit",
    ),
    Sign("discount", "discount|^disc(pct|percent)?$|rebate|rabatt|remise|descuento", _not_zero, "a discount"),
    Sign(
        "lead_time_days",
        "leadtime|^lt(days)?$|deliver(y|ing)(time|days|weeks)|lieferzeit|lieferfrist|^delai|plazo",
        _not_zero,
        "a lead time",
    ),
    Sign(
        "min_order_qty",
        "^moq|^min(imum)?(order|purchase)?(qty|quantity)|mindest(bestell)?menge",
        _not_one,
        "a minimum or a price tier",
    ),
    Sign("order_multiple", "multiple|roundingvalue|packsize", _not_one, "a pack"),
    Sign(
        "valid_from",
        "^(valid|effective|price)(from|start)|^start(ing)?date|gu?e?ltigab",
        _has_dates,
        "from when a price holds",
    ),
    Sign(
        "valid_to",
        "^(valid|effective|price)(to|until|upto|end)|^end(ing)?date|gu?e?ltigbis",
        _has_dates,
        "until when a price holds",
    ),
    Sign(
        "blocked",
        BLOCKED,
        _not_zero,
        "stock that cannot be used",
    ),
    Sign(
        "active",
        "^(is)?(active|enabled|aktiv|actif|activo)$",
        lambda s: any(statuses.FLAGS.get(v.lower()) == 0 for v in s.values),
        "which rows are inactive",
    ),
    Sign(
        "currency",
        "currency|^curr?$|ccy|^crcy|wa?e?hrung|devise|moneda|divisa",
        lambda s: s.numbers.is_empty() and _several(s),
        "several currencies",
    ),
    Sign(
        "purchase_unit",
        _UNIT,
        lambda s: s.numbers.is_empty() and s.varies_by_product(),
        "several units for one product",
    ),
    Sign("unit", _UNIT, lambda s: s.numbers.is_empty() and s.varies_by_product(), "several units for one product"),
    Sign(
        "kind",
        "type|kind|source|category|^art$",
        lambda s: {kind_of(v) for v in s.values if v} >= {"forecast", "order"},
        "forecasts beside booked orders",
    ),
    Sign(
        "site",
        "^(plant|werk|site|factory|branch|usine|centro|planta|standort)(code|id|no|name)?$",
        lambda s: len(set(s.values) - {""}) > 1,
        "several sites",
    ),
    Sign("supplier", f"^(vendor|supplier|lieferant(en)?|kreditor|fournisseur|proveedor){_CODE}", _narrows, "suppliers"),
    Sign(
        "product", f"^(item|product|sku|part|material|arti(kel|cle|culo)|produ(kt|it|cto)){_CODE}", _narrows, "products"
    ),
    Sign("period", f"^(week|date|woche|kw|datum|semaine|semana|fecha){_CODE}", _narrows, "periods"),
)
_CHECKED_ANYWAY = ("currency", "purchase_unit", "unit")  # harmless in their own file, but they may clash with another


def audit(layout: Layout, mapped: Mapping[str, set[str]], used: set[int], findings: Findings) -> Layout:
    """`mapped` has each table's known columns; `used` are the positions that another table reads from this file."""
    ignored, taken = [], set(layout.known) | _covered(layout, mapped)
    for stray in (Stray(layout, index) for index in layout.unmapped):
        signs = [sign for sign in _SIGNS if sign.column not in taken and _points_to(stray, sign)]
        if sign := next((sign for sign in signs if sign.matters(stray)), None):
            _refuse_unmapped(stray, sign, findings)
            taken |= PROGRESS if sign.column in PROGRESS else {sign.column}
        elif choice := _finished_rows(stray) or _unusable_places(stray) or _dead_rows(stray):
            _refuse_dead_rows(stray, *choice, findings)
        elif name := next((s.column for s in signs if s.column in _CHECKED_ANYWAY and stray.numbers.is_empty()), None):
            layout = replace(layout, known=layout.known | {name: stray.index})
            findings.guesses[layout.file][name] = f"is in '{stray.heading}'"
            taken.add(name)
        elif stray.index not in used:
            warn_of(stray, "open_orders" in mapped, findings)
            ignored.append(stray.heading)
    if ignored:
        words = "the column {} is ignored" if len(ignored) == 1 else "the columns {} are ignored"
        findings.note(
            layout.file,
            words.format(quoted(ignored, 60))
            + "".join(map(_home_of, ignored if layout.table in MASTERS else ()))
            + ".",
        )
    return layout


def _covered(layout: Layout, mapped: Mapping[str, set[str]]) -> set[str]:
    """The columns that need no mapping here, as their job is done."""
    table, known = layout.table, set(layout.known)
    covered = set()
    if (known | mapped.get("offers", set())) & _LEAD_TIMES:
        covered |= _LEAD_TIMES
    if table.name == "products":
        covered |= mapped.get("offers", set()) & {"min_order_qty", "order_multiple"}
    if known & PROGRESS:
        covered |= PROGRESS
    priced = any(table[name].kind.currency for name in known) or table.name == "suppliers"
    return covered | (set() if priced else {"currency"})


def _points_to(stray: Stray, sign: Sign) -> bool:
    table = stray.layout.table
    usual = usual_meanings(table.name).get(stray.word, set())
    if sign.column == "blocked" and usual == {IGNORE} and "on_hand" in stray.layout.known:
        return may_be_part_of(stray.heading, stray.layout.header[stray.layout.known["on_hand"]])
    if (
        sign.column not in table.names
        or usual == {IGNORE}
        or (re.search("date$", stray.word) and sign.column in PROGRESS)
    ):
        return False
    # Sites and kinds go by many names that also mean bins or item types, so only the plainest count.
    return bool(re.search(sign.headings, stray.word)) or (
        usual == {sign.column} and sign.column not in ("site", "kind")
    )


def _refuse_unmapped(stray: Stray, sign: Sign, findings: Findings) -> None:
    name, layout = sign.column, stray.layout
    if name == "lead_time_days" and re.search("week|woche|semain|semana", stray.word):
        name = "lead_time"
    if name == "discount" and ("%" in stray.heading or (stray.numbers > 1).any()):
        name += IN_PERCENT
    if name in PROGRESS and re.search("(?i)%|percent|pct", stray.heading):
        fix = "dssp cannot use a share: export the quantity that was received, or that is still to come."
    else:
        fix = f"To read it, add {findings.remedy('columns', layout.table.name, stray.heading, value=name)}."
    if name == "conversion" and layout.table.name == "offers":
        fix += ' If the price is for one piece of such a pack, map it to "order_multiple".'
    cause = (
        f"is not mapped, but seems to hold {sign.says} ({quoted(filter(None, stray.values), 3)}), which "
        "changes the plan"
    )
    findings.faults.append(layout.fault(stray.heading, cause, fix))


def _finished_rows(stray: Stray) -> Choice | None:
    layout = stray.layout
    if layout.table.name != "open_orders" or PROGRESS & set(layout.known) or not _RECEIPT_DATE.search(stray.word):
        return None
    return ([text for text in stray.values if text], [""]) if _has_dates(stray) else None


def _unusable_places(stray: Stray) -> Choice | None:
    """There may be thousands of good bins, so it is the others that are named."""
    if stray.layout.table.name != "stock" or not _PLACE.search(stray.word):
        return None
    places = [text for text in stray.cells.drop_nulls().unique().sort() if _NO_STORE.search(fold_word(text))]
    return (places, [NOT + text for text in places]) if places else None


def _dead_rows(stray: Stray) -> Choice | None:
    table, values = stray.layout.table.name, stray.values
    if len(values) > _MOST_STATUSES or table in ("beliefs", "exchange_rates"):
        return None
    # Where the export says how much has come, a finished order adds nothing anyway.
    arrivals = table == "open_orders" and not PROGRESS & set(stray.layout.known)
    if STATUS.search(stray.word):
        dead = [text for text in values if statuses.is_void(text) or (arrivals and statuses.has_arrived(text))]
    elif _NEGATION.search(stray.word) or (arrivals and _ARRIVAL.search(stray.word)):
        dead = [text for text in values if statuses.FLAGS.get(text.lower()) == 1 or text.lower() in ("l", "all")]
    else:
        dead = [text for text in values if table == "open_orders" and re.fullmatch("(?i)cancell?ed|storniert", text)]
    live = [text for text in values if text not in dead]
    return (dead, live or [NOT + text for text in dead]) if dead else None


def _refuse_dead_rows(stray: Stray, dead: list[str], live: list[str], findings: Findings) -> None:
    layout = stray.layout
    keep = findings.remedy("keep", layout.table.name, stray.heading, value=live)
    cause = f"marks rows as {quoted(dead, 5)}, which would count like the rest"
    findings.faults.append(layout.fault(stray.heading, cause, f"To take only the other rows, add {keep}."))


def _home_of(heading: str) -> str:
    numeric = ((t, c) for t in MASTERS for c in t.columns if c.kind.parser == "number")
    homes = [table.name for table, column in numeric if fold_name(column.name) == fold_name(heading)]
    return f"; dssp reads '{heading}' from {homes[0]}.csv" if homes else ""

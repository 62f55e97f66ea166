"""The suppliers, products and offers that are planned, and every other table's references to them."""

import polars as pl

from dssp.base.findings import Findings, Setting, written
from dssp.base.formatting import counted, quoted
from dssp.base.names import fold_code, fold_name
from dssp.base.schema import Table
from dssp.base.settings import Settings
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import OFFERS, PRODUCTS, SUPPLIERS, TABLES, UNCERTAIN
from dssp.ingest.linking.codes import Codes, Unknown, code_in
from dssp.ingest.linking.recipes import first_recipes, with_made_products
from dssp.ingest.linking.variants import with_variants_as_products

Rows = dict[str, pl.DataFrame]
_EXPORTED_WHOLE = (
    "stock",
    "open_orders",
    "open_transfers",
    "history",
    "promotions",
    "conversions",
    "components",
)  # these often cover more products than are planned
_FROM_ANY_SUPPLIER = ("open_orders", "receipts")  # goods arrive whoever sends them
_ORDERS_SOME = pl.col("quantity") > 0
_BASE = pl.col(written("period")).is_null()


def settle_masters(rows: Rows, derived: set[str], settings: Settings, findings: Findings) -> Rows:
    """`derived` are the masters that have no file. A table that could not be read is not in `rows`."""
    rows = rows | {
        name: _own_rows_first(table, TABLES[name], settings, findings) for name, table in rows.items() if name in TABLES
    }
    for master in (master for master in (PRODUCTS, SUPPLIERS) if master.name in derived):
        if OFFERS.name in rows:
            rows[master.name] = _from_offers(rows[master.name], master, rows[OFFERS.name])
        else:
            del rows[master.name]
    rows = with_variants_as_products(rows, findings)
    rows = with_made_products(rows, PRODUCTS.name in derived, settings, findings)
    for master in (master for master in (PRODUCTS, SUPPLIERS) if master.name in rows):
        rows = _matched(rows, master, master.name in derived, settings, findings)
    if "components" in rows and rows["components"].height:
        rows["components"] = first_recipes(rows["components"], findings)
    if "beliefs" in rows and rows["beliefs"].height:
        rows["beliefs"] = _with_parameters(rows["beliefs"], findings)
    if OFFERS.name in rows:
        rows[OFFERS.name] = _named_offers(rows[OFFERS.name], settings)
        rows |= {
            name: _of_offers(rows[name], name, rows[OFFERS.name], findings)
            for name in ("firm_orders", "price_breaks", "beliefs")
            if name in rows
        }
    return rows


def without_inactive(rows: Rows, findings: Findings, at_all_sites: bool = False) -> Rows:
    """An inactive supplier's open orders still arrive, and an inactive product takes all its rows with it.

    With `at_all_sites`, only what has no site's own row is judged.
    """
    rows = dict(rows)

    def is_inactive(table: Table) -> pl.Expr:
        is_judged = pl.col("site").is_null().all().over(table.key) if at_all_sites else pl.lit(True)
        return (pl.col("active") == 0) & is_judged

    for master in (PRODUCTS, SUPPLIERS):
        (column,) = master.key
        if not (gone := rows[master.name].filter(is_inactive(master))).height:
            continue
        findings.note(
            gone["file"][0], f"{counted(gone.height, 'inactive ' + column)} left out: {quoted(gone[column], 5)}."
        )
        about = pl.col(column).is_in(gone[column].implode()).fill_null(False)
        if master is PRODUCTS:
            wanted = rows["demand"].filter(about, pl.col("period") >= 1, pl.max_horizontal("value", "high", "d") > 0)
            findings.suspect_rows(
                wanted.unique(column, maintain_order=True),
                lambda row: f"{row['product']} is inactive, so its demand is not planned.",
            )
        enforce(
            rows["firm_orders"],
            findings,
            Rule(column, about & _ORDERS_SOME, "is inactive", "Remove the row, or make it active."),
        )
        for name in (
            name
            for name, table in rows.items()
            if column in table.columns and not (master is SUPPLIERS and name in _FROM_ANY_SUPPLIER)
        ):
            rows[name] = rows[name].filter(~about)
    offers, inactive = rows[OFFERS.name], is_inactive(OFFERS)
    if (gone := offers.filter(inactive)).height:
        findings.note(gone["file"][0], f"{counted(gone.height, 'inactive row')} left out.")
        rows[OFFERS.name] = offers.filter(~inactive.fill_null(False)).filter(_BASE.any().over(OFFERS.key))
        is_active = pl.struct(OFFERS.key).is_in(rows[OFFERS.name].select(OFFERS.key).to_struct().implode())
        fix = "Remove the row, or make the offer active."
        enforce(
            rows["firm_orders"], findings, Rule("product", _ORDERS_SOME & ~is_active, "has only an inactive offer", fix)
        )
    return rows


def _own_rows_first(rows: pl.DataFrame, table: Table, settings: Settings, findings: Findings) -> pl.DataFrame:
    """Among terms, a site's own row takes the place of a general one, and a row that is listed twice counts once."""
    if table.name == "components" and not settings.network:  # a recipe holds as a whole
        return rows.filter(pl.col("site").is_not_null() | pl.col("site").is_null().all().over("product"))
    if not (table.overridable or table.name in ("price_breaks", "budgets", "exchange_rates")) or rows.height < 2:
        return rows
    key, own = [*table.key, *["period"] * ("period" in table.names)], pl.col("site").is_not_null()
    if rows["site"].is_not_null().any() and not settings.network:
        if table.overridable:
            _note_blanks_in_own_rows(rows, table, key, findings)
        rows = rows.filter(own | ~own.any().over(key))
    stated = [written(name) for name in table.names if rows[written(name)].is_not_null().any()]
    return rows.unique(stated, keep="first", maintain_order=True) if stated else rows


def _note_blanks_in_own_rows(rows: pl.DataFrame, table: Table, key: list[str], findings: Findings) -> None:
    """A site that is planned alone reads its own row as a whole, where in a network its blanks would be filled."""
    own = pl.col("site").is_not_null()
    figures = [
        each.name for each in table.columns if each.kind.parser == "number" and not each.name.startswith("listed")
    ]
    by_key = rows.group_by(key).agg(
        (own.any() & pl.col(name).filter(own).is_null().all() & pl.col(name).is_not_null().any()).alias(name)
        for name in figures
    )
    if lost := [name for name in figures if by_key[name].any()]:
        findings.note(
            rows["file"][0],
            f"the site's own rows leave {quoted(lost, 8)} blank, and take the place of rows for all sites that state "
            "it. If it holds here too, repeat it in those rows.",
        )


def _from_offers(empty: pl.DataFrame, master: Table, offers: pl.DataFrame) -> pl.DataFrame:
    (column,) = master.key
    firsts: dict[str, dict[str, object]] = {}
    for text, file, line in (
        offers.select(column, "file", "line").drop_nulls().unique(column, maintain_order=True).rows()
    ):
        code = code_in(text)
        name = text.strip().partition("] ")[2] if code != text.strip() else None
        row = {
            column: code,
            written(column): text,
            "file": file,
            "line": line,
            "unreadable": False,
            "description": name,
        }
        firsts.setdefault(fold_code(code), row)
    return pl.DataFrame(list(firsts.values()), schema=empty.schema)


def _matched(rows: Rows, master: Table, derived: bool, settings: Settings, findings: Findings) -> Rows:
    (column,) = master.key
    listed = rows[master.name].with_columns(pl.col(column).str.strip_chars())
    codes = Codes(column, listed[column].drop_nulls(), listed["file"][0] if listed.height else f"{master.name}.csv")
    matched = rows | {master.name: listed}
    for name in (
        name for name, table in rows.items() if column in table.columns and table.height and name != master.name
    ):
        unknown, hint = _policy(name, master, derived, settings)
        faults = len(findings.faults)
        matched[name] = codes.match(
            rows[name], findings, unknown, f" To leave out such rows, add {hint}." if hint else ""
        )
        if (
            (name, master) == ("demand", PRODUCTS)
            and matched[name].height < rows[name].height
            and settings.unknown_products != "skip-everywhere"
        ):
            findings.suspect(
                rows[name]["file"][0], "demand for products that [keep.products] leaves out is not planned."
            )
        if name in ("stock", "open_orders", "receipts") and not (
            matched[name].height or settings.keep.get(master.name)
        ):
            cause = f"none of its products is in {codes.home}, so nothing of it counts"
            findings.suspect(rows[name]["file"][0], f"{cause}. Check that both files use the same codes.")
        if hint and hint.value == "skip" and len(findings.faults) > faults:
            findings.remedies.append(hint)
    return matched


def _policy(table: str, master: Table, derived: bool, settings: Settings) -> tuple[Unknown, Setting | None]:
    """What becomes of a table's unknown codes, and the setting that would skip them."""
    if table == "receipts":  # they reach back to suppliers and products that are long gone
        return ("allow" if master is SUPPLIERS else "skip"), None
    if master is SUPPLIERS:
        # An order arrives whoever sends it, and rows that [keep.suppliers] drops take their offers with them.
        if table == "open_orders":
            return (
                "allow"
                if derived or settings.keep.get(master.name) or settings.unknown_products != "refuse"
                else "refuse"
            ), None
        return ("skip" if settings.keep.get(master.name) else "refuse"), None
    needed = "skip" if table in _EXPORTED_WHOLE else "skip-everywhere"
    if settings.unknown_products in (needed, "skip-everywhere") or settings.keep.get(master.name):
        return "skip", None
    return "refuse", Setting(("unknown_products",), needed)


def _with_parameters(beliefs: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    spelt = {fold_name(name): name for name in UNCERTAIN}
    texts = beliefs["parameter"].drop_nulls().unique()
    named = beliefs.with_columns(
        pl.col("parameter").replace({text: spelt.get(fold_name(text), text) for text in texts})
    )
    return Codes("parameter", UNCERTAIN, "the columns that may be uncertain").match(named, findings)


def _named_offers(offers: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """An unnamed offer has an empty name, unless `separate_offers` names it after what sets it apart."""
    parts = {
        "purchase_unit": "{}",
        "conversion": "of {}",
        "order_multiple": "in packs of {}",
        "lead_time": "in {} weeks",
        "lead_time_days": "in {} days",
        "currency": "in {}",
    }
    words = (
        pl.when(pl.col(name).n_unique().over("supplier", "product") > 1).then(
            pl.format(form, pl.col(name).cast(pl.String).str.strip_suffix(".0"))
        )
        for name, form in parts.items()
    )
    name = (
        pl.when(_BASE).then(pl.concat_str(words, separator=" ", ignore_nulls=True))
        if settings.separate_offers
        else None
    )
    return offers.with_columns(offer=pl.coalesce(pl.col("offer").str.strip_chars(), name, pl.lit("")))


def _of_offers(rows: pl.DataFrame, name: str, offers: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A row that names no offer is about the supplier's only one; a firm quantity of 0 forbids them all."""
    pair = ["supplier", "product"]
    needs_offer = ~pl.col("unreadable") & pl.col("supplier").is_not_null() & pl.col("product").is_not_null()
    needs_offer &= _ORDERS_SOME if name == "firm_orders" else True
    known = offers.group_by(pair).agg(names=pl.col("offer").unique().sort())
    rows = rows.join(known, on=pair, how="left", maintain_order="left")
    names = pl.col("names")
    unoffered = Rule(
        "product",
        needs_offer & names.is_null(),
        lambda row: f"has no offer from {row['supplier']}",
        "Add the offer, or remove the row.",
    )
    enforce(rows, findings, unoffered)
    if "offer" not in rows.columns:
        return rows.drop("names")
    sole = pl.when((names.list.len() == 1) | names.list.contains("")).then(names.list.first())
    rows = rows.with_columns(offer=pl.coalesce(pl.col("offer").str.strip_chars(), pl.when(needs_offer).then(sole)))
    misnamed = Rule(
        "offer",
        needs_offer & names.is_not_null() & ~names.list.contains(pl.col("offer")).fill_null(False),
        lambda row: f"names none of the offers of {row['product']} from {row['supplier']}",
        lambda row: f"Write one of {quoted(row['names'])} in the column offer.",
    )
    enforce(rows, findings, misnamed)
    every = pl.when(pl.col("offer").is_null() & ~needs_offer).then(names).otherwise(pl.concat_list("offer"))
    return rows.with_columns(offer=every).explode("offer").drop("names")

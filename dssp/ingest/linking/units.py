"""Rows in other units than the product's stock unit: each gets its `conversion`, or is refused."""

import re

import polars as pl

from dssp.base.findings import Findings, Row, Setting
from dssp.base.settings import Settings
from dssp.demand import fuzzy
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.parsing.number_columns import CELL_UNIT
from dssp.ingest.parsing.unit_names import PIECE, is_known, is_pack, size_in, unit_of

Rows = dict[str, pl.DataFrame]
Sizes = dict[tuple[str, str], set[float]]  # by product and unit
# For each table: the column that names its unit, and the quantities that are turned into stock units at once.
_MEASURED = {
    "stock": (
        "unit",
        ["on_hand", "blocked", "backlog", "committed", "available", "listed_incoming", "listed_forecast"],
    ),
    "demand": ("unit", [cell for cell in fuzzy.CELLS if cell != "membership"]),
    "history": ("unit", ["value"]),
    "offers": ("purchase_unit", []),
    "open_orders": ("purchase_unit", ["quantity", "received"]),
    "open_transfers": ("unit", ["quantity", "received", "shipped_quantity"]),
    "components": ("unit", ["quantity"]),
    "receipts": ("purchase_unit", ["quantity", "rejected", "ordered"]),
}


def in_stock_units(rows: Rows, settings: Settings, findings: Findings) -> Rows:
    own = {unit_of(name): size for name, size in settings.units.items()}
    # A recipe's quantity counts its component, which stands in the product's place until the end.
    rows = rows | {"components": rows["components"].rename({"product": "made", "component": "product"})}
    rows = rows | {
        name: _with_cell_units(rows[name], column) for name, (column, quantities) in _MEASURED.items() if quantities
    }
    stock_units, converted = _stock_units(rows, own), dict(rows)
    listed = _sizes(rows["conversions"])
    offered = _sizes(rows["offers"]) | listed
    for name, (column, quantities) in ((name, each) for name, each in _MEASURED.items() if name in rows):
        stated = pl.col("conversion") if "conversion" in rows[name].columns else pl.lit(None, pl.Float64)
        table = rows[name].with_columns(conversion=stated)
        if table[column].is_not_null().any():
            table = _with_conversions(
                table, column, stock_units, own, listed if name == "offers" else offered, findings
            )
        converted[name] = table.with_columns(pl.col(quantities) * pl.col("conversion").fill_null(1))
    for name, table in converted.items():
        _check_cell_units(table, name, converted["offers"], stock_units, findings)
    _warn_of_bare_orders(rows["open_orders"], converted["offers"], findings)
    _warn_of_packs_as_units(rows, converted["offers"], findings)
    _ask_for_units_of_parts(rows["components"], stock_units, findings)

    recipes = converted["components"].rename({"made": "product", "product": "component"})
    if recipes["per_unit"].is_not_null().any():
        recipes = recipes.with_columns(conversion=pl.lit(None, pl.Float64))
        recipes = _with_conversions(recipes, "per_unit", stock_units, own, listed, findings)
        recipes = recipes.with_columns(per=pl.col("per").fill_null(1) * pl.col("conversion").fill_null(1))
    return converted | {"components": recipes}


def _ask_for_units_of_parts(recipes: pl.DataFrame, stock_units: dict[str, str], findings: Findings) -> None:
    """200 g of something whose price and stock name no unit may be 200 of those, or 0.2."""
    measures = [text for text in recipes["unit"].drop_nulls().unique() if size_in(unit_of(text), PIECE) is None]
    unclear = recipes.filter(pl.col("unit").is_in(measures), ~pl.col("product").is_in(list(stock_units)))
    is_mixed = pl.col("unit").replace({text: unit_of(text) for text in measures}).n_unique().over("product") > 1
    fix = "Give the component its `unit` in products.csv."
    cause = "is one of several units for a component whose stock unit is not stated"
    enforce(unclear, findings, Rule("unit", is_mixed, cause, fix))
    findings.suspect_rows(
        unclear.unique("product", maintain_order=True),
        lambda row: f"the stock and the price of {row['product']} are taken to count '{row['unit']}'. {fix}",
    )


def _with_cell_units(table: pl.DataFrame, column: str) -> pl.DataFrame:
    """A quantity such as "4 box" names the unit of its row."""
    return table.with_columns(pl.coalesce(column, CELL_UNIT)) if table[CELL_UNIT].is_not_null().any() else table


def _check_cell_units(
    table: pl.DataFrame, name: str, offers: pl.DataFrame, stock_units: dict[str, str], findings: Findings
) -> None:
    """A unit in a cell must be the one that its column counts in."""
    if table[CELL_UNIT].null_count() == table.height:
        return
    in_packs = set(offers.filter(pl.col("conversion") != 1)["product"]) if name in ("offers", "price_breaks") else set()
    own_unit = pl.col(_MEASURED[name][0]) if name in _MEASURED else pl.lit(None, pl.String)
    product = pl.col("product") if "product" in table.columns else pl.lit(None, pl.String)

    def fits(code: str | None, stated: str | None, in_cell: str | None) -> bool:
        if in_cell is None:
            return True
        if stated is None and code in in_packs:
            return False
        expected = stated or stock_units.get(code or "")
        return unit_of(in_cell) == unit_of(expected) if expected else not is_pack(unit_of(in_cell))

    triples = table.select(product.alias("code"), own_unit.alias("stated"), CELL_UNIT).rows()
    rows = table.with_columns(fits=pl.Series([fits(*each) for each in triples]))
    fix = "Write its quantities in the row's purchase unit or, if it has none, in the stock unit."
    enforce(rows, findings, Rule(CELL_UNIT, ~pl.col("fits"), "is not the unit that this row counts in", fix))


def _pieces_in(unit: str) -> int | None:
    """Of a name such as Box of 12 or BX12."""
    return int(found[1]) if (found := re.fullmatch(r"\D*(\d{1,8})\W*", unit)) else None


def _warn_of_packs_as_units(rows: Rows, offers: pl.DataFrame, findings: Findings) -> None:
    """Where no other file names a unit, that of the price list is taken to be the one of stock and demand."""
    stated = pl.concat(rows[name].select("product", "unit") for name in ("products", "stock", "demand")).drop_nulls()
    packs = [text for text in offers["purchase_unit"].drop_nulls().unique() if (_pieces_in(text) or 0) > 1]
    bare = offers.filter(pl.col("purchase_unit").is_in(packs), pl.col("conversion") == 1)
    findings.suspect_rows(
        bare.join(stated, on="product", how="anti", maintain_order="left").unique("purchase_unit", maintain_order=True),
        lambda row: (
            f"demand and stock of {row['product']} are taken to count '{row['purchase_unit']}'. If they count pieces, "
            f"add {Setting(('units', row['purchase_unit']), _pieces_in(row['purchase_unit']))}."
        ),
    )


def _sizes(rows: pl.DataFrame) -> Sizes:
    sizes: Sizes = {}
    for product, unit, size in rows.select("product", "purchase_unit", "conversion").drop_nulls().rows():
        sizes.setdefault((product, unit_of(unit)), set()).add(size)
    return sizes


def _stock_units(rows: Rows, own: dict[str, float]) -> dict[str, str]:
    """As written: the product's own unit, else that of its stock or demand, else the smallest that it is bought in."""
    found: dict[str, str] = dict(rows["products"].select("product", "unit").drop_nulls().iter_rows())
    plain = rows["offers"].filter(pl.col("conversion").fill_null(1) == 1).select("product", unit="purchase_unit")
    for table in (rows["stock"], rows["demand"], plain):
        named = table.select("product", "unit").drop_nulls().unique(maintain_order=True).rows()
        for product, unit in sorted(named, key=lambda each: is_pack(unit_of(each[1]))):
            if own.get(unit_of(unit), 1) == 1:
                found.setdefault(product, unit)
    return found


def _with_conversions(
    table: pl.DataFrame,
    column: str,
    stock_units: dict[str, str],
    own: dict[str, float],
    packs: Sizes,
    findings: Findings,
) -> pl.DataFrame:
    sizes = []
    for product, text in (
        table.filter(pl.col("conversion").is_null()).select("product", column).drop_nulls().unique().rows()
    ):
        unit, stock_unit = unit_of(text), unit_of(stock_units.get(product, PIECE))
        as_offered = packs.get((product, unit), set())
        size = min(as_offered) if len(as_offered) == 1 else size_in(unit, stock_unit) or own.get(unit)
        sure = "unit_price" in table.columns or (is_known(unit) and is_known(stock_unit))
        sizes.append((product, text, size if size or product in stock_units else 1.0, stock_units.get(product), sure))
    schema = {"product": pl.String, column: pl.String, "size": pl.Float64, "stock_unit": pl.String, "sure": pl.Boolean}
    if all(size == 1 for _, _, size, _, _ in sizes):  # as in most long histories, which a join would copy
        return table.with_columns(pl.coalesce("conversion", pl.when(pl.col(column).is_not_null()).then(1.0)))
    joined = table.join(
        pl.DataFrame(sizes, schema, orient="row"), on=["product", column], how="left", maintain_order="left"
    )
    unknown = joined.filter(pl.col("conversion").is_null(), pl.col("size").is_null(), pl.col("sure").is_not_null())

    def fix(row: Row) -> str:
        line = str(Setting(("units", row[column]), 0)).replace(" = 0 under [units]", " = NUMBER under [units]")
        if unit_of(row["stock_unit"]) == PIECE and (pieces := _pieces_in(row[column])):
            line = str(findings.remedy("units", row[column], value=pieces))
        where = "in conversions.csv (product, purchase_unit, conversion) or, if it is the same for all products, as in"
        return f"Say how many {row['stock_unit']} one {row[column]} holds, {where} {line}."

    firsts = unknown.unique(["product", column], maintain_order=True)
    sized = Rule(column, pl.col("sure"), lambda row: f"is not the unit of {row['product']}, '{row['stock_unit']}'", fix)
    enforce(firsts, findings, sized)
    findings.suspect_rows(
        firsts.filter(~pl.col("sure")),
        lambda row: f"'{row[column]}' of {row['product']} is taken as '{row['stock_unit']}'. {fix(row)}",
    )
    return joined.with_columns(conversion=pl.coalesce("conversion", "size")).drop("size", "stock_unit", "sure")


def _warn_of_bare_orders(orders: pl.DataFrame, offers: pl.DataFrame, findings: Findings) -> None:
    if orders["conversion"].is_not_null().any() or orders["purchase_unit"].is_not_null().any():
        return
    in_packs = (
        offers.filter(pl.col("conversion") != 1)
        .select("supplier", "product", pack="conversion")
        .unique(["supplier", "product"])
    )
    # An order that is a whole number of packs is most likely in stock units already.
    doubtful = orders.join(in_packs, on=["supplier", "product"], maintain_order="left").filter(
        pl.col("quantity") % pl.col("pack") != 0
    )
    findings.suspect_rows(
        doubtful,
        lambda row: (
            f"the order of {row['quantity']:g} {row['product']} is taken in stock units, though it is bought in "
            f"packs of {row['pack']:g}. If it counts packs, export its `purchase_unit` or `conversion` too."
        ),
    )

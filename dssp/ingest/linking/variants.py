"""Templates and their variants, such as a tyre in two widths. Each variant is a product of its own."""

import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted
from dssp.ingest.linking.codes import code_in

Rows = dict[str, pl.DataFrame]
_POSITIONS = ("stock", "open_orders", "demand", "history")
_WITH_VARIANTS = (*_POSITIONS, "receipts")
_CODE = pl.col("product").str.strip_chars()


def with_variants_as_products(rows: Rows, findings: Findings) -> Rows:
    """`rows` lacks a table that could not be read."""
    if not {"offers", "products"} <= set(rows):
        return rows
    codes = set(rows["products"].select(_CODE)["product"].drop_nulls())
    rows = rows | {name: _by_own_code(rows[name], codes) for name in (*_WITH_VARIANTS, "offers") if name in rows}
    pairs = _variants_of_one_code(rows, findings)
    rows = _split(rows, pairs, findings) if pairs.height else rows | {"offers": _told_apart(rows["offers"], findings)}
    return rows | {"offers": _with_template_prices(rows["offers"], rows["products"], pairs, findings)}


def _by_own_code(rows: pl.DataFrame, codes: set[str]) -> pl.DataFrame:
    """In Odoo a variant has a code of its own."""
    if rows["variant"].null_count() == rows.height:
        return rows
    labelled = [text for text in rows["variant"].drop_nulls().unique() if code_in(text) != text]
    # Size 10 of item 30 is not item 10.
    is_of_a_template = pl.col("variant").is_in(list(codes)) & ~_CODE.is_in(list(codes))
    has_code = pl.col("variant").is_in(labelled) | is_of_a_template | (pl.col("variant") == _CODE)
    return rows.with_columns(
        product=pl.when(has_code).then("variant").otherwise("product"),
        variant=pl.when(has_code).then(None).otherwise("variant"),
    )


def _variants_of_one_code(rows: Rows, findings: Findings) -> pl.DataFrame:
    """Each product and variant, if every table about such a product tells its variants apart."""
    tables = [rows[name] for name in _POSITIONS if name in rows]
    with_variants = [each for each in tables if each["variant"].null_count() < each.height]
    pairs = (
        pl.concat(
            [
                pl.DataFrame(schema={"product": pl.String, "variant": pl.String}),
                *(each.select(_CODE, "variant").drop_nulls().unique() for each in with_variants),
            ]
        )
        .unique()
        .sort("product", "variant")
    )
    if not pairs.height:
        return pairs
    blind = [
        each["file"][0]
        for each in tables
        if each["variant"].null_count() == each.height
        and each.select(_CODE.is_in(pairs["product"].implode()).any()).item()
    ]
    if not blind:
        return pairs
    several = pairs.filter(pl.len().over("product") > 1)
    if several.height:
        message = (
            f"the variants {quoted(several['variant'].unique(maintain_order=True), 4)} of "
            f"{quoted(several['product'].unique(maintain_order=True), 3)} are added up, as {blind[0]} names none. "
            "Export the variant there too."
        )
        findings.ask(with_variants[0]["file"][0], message, key="variants add up")
    return pairs.clear()


def _split(rows: Rows, pairs: pl.DataFrame, findings: Findings) -> Rows:
    """Each variant gets a code, and the terms of its product."""
    code = pl.coalesce(pl.format("{} {}", _CODE, "variant"), "product")
    is_planned = pl.col("variant").is_null() | pl.struct(_CODE, "variant").is_in(pairs.to_struct().implode())
    split = {name: rows[name].with_columns(product=code) for name in _POSITIONS if name in rows}
    if "receipts" in rows:
        split["receipts"] = rows["receipts"].filter(is_planned).with_columns(product=code)
    split["offers"] = rows["offers"].filter(is_planned).with_columns(product=code)
    for name in ("products", "conversions", "price_breaks"):
        if name in rows:
            copies = rows[name].drop("variant", strict=False).join(pairs, left_on=_CODE, right_on="product")
            copies = copies.with_columns(product=code).select(rows[name].columns)
            split[name] = pl.concat([rows[name], copies])
    examples = quoted(pairs.select(code).to_series(), 3)
    findings.note(
        rows["offers"]["file"][0], f"{counted(pairs.height, 'variant')} are planned on their own: {examples}."
    )
    return rows | split


def _told_apart(offers: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Where only the price list has variants, they are offers to choose from."""
    mixed = offers.filter(pl.col("variant").drop_nulls().n_unique().over("product") > 1)
    if mixed.height:
        message = (
            f"does any variant of {quoted(mixed['product'].unique(maintain_order=True), 3)} serve its demand? The "
            "cheapest is bought. If not, export the variant with the stock, the open orders and the demand too."
        )
        findings.ask(mixed["file"][0], message, key="any variant will do")
    has_several = pl.col("variant").n_unique().over("supplier", "product") > 1
    return offers.with_columns(offer=pl.coalesce("offer", pl.when(has_several).then("variant")))


def _with_template_prices(
    offers: pl.DataFrame, products: pl.DataFrame, pairs: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """A price on a template holds for each of its variants for which that supplier has none of its own.

    An ERP writes a template that has no code by its name, which is then the description of its variants.
    """
    codes = products.select(_CODE)["product"]
    named = [products.select(template=name, member=_CODE) for name in ("template", "description")]
    members = pl.concat(named).drop_nulls().filter(~pl.col("template").is_in(codes.implode()))
    members = pl.concat([members, pairs.select(template="product", member=pl.format("{} {}", "product", "variant"))])
    shared = offers.join(members.unique(maintain_order=True), left_on=_CODE, right_on="template", maintain_order="left")
    if not shared.height:
        return offers
    bare = {text: code_in(text) for text in offers["product"].drop_nulls().unique()}
    own = offers.select("supplier", member=pl.col("product").replace(bare))
    copies = shared.join(own, on=["supplier", "member"], how="anti", maintain_order="left")
    templates = shared.select(_CODE.unique(maintain_order=True))["product"]
    findings.note(offers["file"][0], f"the prices of {quoted(templates, 3)} hold for the products of that name.")
    is_replaced = _CODE.is_in(templates.implode()) & ~_CODE.is_in(pairs["product"].implode())
    return pl.concat([offers.remove(is_replaced), copies.with_columns(product="member").select(offers.columns)])

"""The rows of the components: which recipe counts, the products that they name, and what one unit takes."""

import polars as pl

from dssp.base.findings import Findings, Setting, written
from dssp.base.formatting import counted, quoted
from dssp.base.names import fold_code
from dssp.base.settings import Settings
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.linking.codes import Codes, code_in
from dssp.terms.components import TABLE as COMPONENTS

Rows = dict[str, pl.DataFrame]
_PRODUCT = pl.col("product")
_BASE = pl.col("period").is_null()


def with_made_products(rows: Rows, is_derived: bool, settings: Settings, findings: Findings) -> Rows:
    """The offers do not list what is made, nor does an item list that is known to be partial. Its sales still count.

    A table that could not be read is not in `rows`.
    """
    if "products" not in rows or not rows.get(COMPONENTS.name, pl.DataFrame()).height:
        return rows
    recipes = _by_variant(rows[COMPONENTS.name], rows["products"], findings)
    products = rows["products"]
    is_partial = settings.unknown_products != "refuse" or "products" in settings.keep
    if is_derived or is_partial:
        unlisted = _unlisted(recipes, products, only_for_listed_parts=not is_derived)
        products = pl.concat([products, unlisted])
        if unlisted.height and not is_derived:
            names = quoted(unlisted["product"], 5)
            message = f"{counted(unlisted.height, 'made product')} not in {products['file'][0]}, but planned: {names}."
            findings.note(recipes["file"][0], message)

    home = products["file"][0] if products.height else "products.csv"
    known = products["product"].str.strip_chars().drop_nulls()
    if is_partial:  # so that nothing is asked of the parts of what is not planned
        recipes = Codes("product", known, home).match(recipes, findings, "skip")
    skips = settings.unknown_products == "skip-everywhere" or "products" in settings.keep
    hint = f" To leave out such rows, add {Setting(('unknown_products',), 'skip-everywhere')}."
    recipes = Codes("component", known, home).match(recipes, findings, "skip" if skips else "refuse", hint)
    return rows | {"products": products, COMPONENTS.name: recipes}


def _unlisted(recipes: pl.DataFrame, products: pl.DataFrame, only_for_listed_parts: bool) -> pl.DataFrame:
    known = {fold_code(text) for text in products["product"].drop_nulls()}
    stated = recipes.select("product", "component", "file", "line").drop_nulls().rows()
    found: list[dict[str, object]] = []
    count = -1
    while len(found) > count:  # a level of the recipes at a time, from the parts up
        count = len(found)
        for text, component, file, line in stated:
            code = code_in(text)
            if fold_code(code) in known or (only_for_listed_parts and fold_code(code_in(component)) not in known):
                continue
            known.add(fold_code(code))
            name = text.strip().partition("] ")[2] if code != text.strip() else None
            row = {"product": code, written("product"): text, "description": name}
            found.append(row | {"file": file, "line": line, "unreadable": False})
    return pl.DataFrame(found, schema=products.schema)


def _by_variant(recipes: pl.DataFrame, products: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A recipe of a template holds for each variant that has none of its own, less the rows that are for others."""
    recipes = recipes.with_columns(product=pl.coalesce("variant", "product"))
    code = _PRODUCT.str.strip_chars()
    named = [products.select(template=name, member=code, values="variant") for name in ("template", "description")]
    members = pl.concat(named).drop_nulls(["template", "member"]).unique(maintain_order=True)
    members = members.remove(pl.col("template").is_in(products.select(code).to_series().implode()))
    of_template = code.is_in(members["template"].implode()).fill_null(False)
    own = recipes.remove(of_template)
    with_own_recipe = [code_in(text) for text in own["product"].drop_nulls().unique()]

    copies = recipes.join(members, left_on=code, right_on="template", maintain_order="left")
    copies = copies.remove(pl.col("member").is_in(with_own_recipe))
    unknown = pl.concat([own, copies.filter(pl.col("values").is_null()).select(own.columns)])
    fix = "Export the products with their variant values, or give each variant a recipe of its own."
    cause = "is for some variants only, and the products do not say which those are"
    enforce(unknown, findings, Rule("only_for", pl.col("only_for").is_not_null(), cause, fix))

    holds = pl.Series([_holds_for(*each) for each in copies.select("only_for", "values").rows()], dtype=pl.Boolean)
    copies = copies.filter(holds).with_columns(product="member").select(own.columns)
    return pl.concat([own, copies]).sort("file", "line", maintain_order=True)


def _holds_for(only_for: str | None, values: str | None) -> bool:
    """Both are such as "Colour: Red,Size: M". The variant must have one of the listed values of each attribute."""
    if only_for is None or values is None:
        return True
    has = {fold_code(each) for each in values.split(",")}
    matches: dict[str, bool] = {}
    for each in only_for.split(","):
        attribute, _, value = each.rpartition(":")
        key = fold_code(attribute)
        matches[key] = matches.get(key, False) or not has.isdisjoint((fold_code(each), fold_code(value)))
    return all(matches.values())


def first_recipes(recipes: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """An ERP keeps a product's other bills of materials, such as old versions, beside the one that it uses."""
    recipes = recipes.remove(pl.col("active") == 0)
    recipe = pl.col("recipe")
    is_other = recipe.ne_missing(recipe.first().over("product", "site"))
    if (others := recipes.filter(is_other)).height:
        message = (
            f"only the first recipe of {quoted(others['product'].unique(maintain_order=True), 5)} counts, and that "
            f"from line {others['line'][0]} is left out. To use another, export that one alone."
        )
        findings.ask(others["file"][0], message, key="the first recipe counts")
    return recipes.remove(is_other)


def with_usage(rows: Rows, findings: Findings) -> pl.DataFrame:
    """With the `usage` of the component for one unit, and the product's `lead_time`. Quantities are in stock units."""
    recipes = rows[COMPONENTS.name]
    if not recipes.height:
        return recipes.with_columns(usage=1.0, lead_time=0.0)
    products = rows["products"].filter(_BASE)
    is_planned = pl.col("component").is_in(products["product"].implode())
    findings.suspect_rows(
        recipes.remove(is_planned),
        lambda row: f"{row['component']} is inactive, so none of it is planned for {row['product']}.",
    )
    offered = rows["offers"].filter(_PRODUCT.is_in(recipes["product"].implode()))
    findings.suspect_rows(
        offered.unique("product", maintain_order=True),
        lambda row: (
            f"{row['product']} has components, so it is made, and its offers are not used. To buy it, remove its "
            f"rows from {recipes['file'][0]}."
        ),
    )
    weeks = (pl.col("lead_time_days") / 7).ceil()
    lead_times = products.select("product", lead_time=pl.coalesce("lead_time", weeks))
    recipes = recipes.filter(is_planned).join(lead_times, on="product", maintain_order="left")
    usage = pl.col("quantity") / pl.col("per").fill_null(1) / (1 - pl.col("scrap").fill_null(0))
    return recipes.with_columns(usage=usage, lead_time=pl.coalesce("lead_time", weeks.max().over("product"), 0))


def days_to_make(recipes: pl.DataFrame) -> float:
    """Along the longest chain of recipes. A circle, which is refused later, is gone round once."""
    weeks = recipes.select("component", weeks="lead_time")
    longest = 0.0
    for _ in range(recipes["product"].n_unique()):
        if not weeks.height:
            break
        weeks = weeks.group_by("component").max()
        longest = max(longest, weeks["weeks"].to_numpy().max())
        below = recipes.join(weeks, left_on="product", right_on="component")
        weeks = below.select("component", weeks=pl.col("weeks") + pl.col("lead_time"))
    return 7 * float(longest)

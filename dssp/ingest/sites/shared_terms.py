"""The terms that the sites share: a supplier's contract, and the limits of an offer whose row names no site."""

import polars as pl

from dssp.base.findings import FOR_ALL_SITES, Findings
from dssp.base.formatting import figure
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import OFFERS

SHARED_LIMITS = ("capacity", "total_capacity", "max_share")
_BASE = pl.col("period").is_null()
_AT_SITE = (*OFFERS.key, "site")


def is_own(limit: str) -> str:
    """The column of the offers that says whether a site has this limit to itself."""
    return f"has its own {limit}"


def with_shared_limits(
    offers: pl.DataFrame, stated: pl.DataFrame, beliefs: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """A site's own row, say for another price, still shares each limit that it leaves blank."""
    general = stated.filter(pl.col("site").is_null())
    key = [*OFFERS.key, "period"]
    for limit in SHARED_LIMITS:
        states_own = pl.col(limit).is_not_null() & ~pl.col(FOR_ALL_SITES)
        conversion = pl.lit(1.0) if limit == "max_share" else pl.col("conversion").max().over(_AT_SITE).fill_null(1)
        in_stock_units = pl.col(limit) * conversion
        shared = general.with_columns(shared=in_stock_units).group_by(key).agg(pl.col("shared").min())
        offers = offers.join(shared, on=key, how="left", nulls_equal=True, maintain_order="left")
        offers = offers.with_columns((states_own.any().over(_AT_SITE) | _believed(limit, beliefs)).alias(is_own(limit)))

        is_half_shared = (_BASE & pl.col("shared").is_not_null()).any().over(_AT_SITE)
        is_half_shared &= states_own & ~(states_own & _BASE).any().over(_AT_SITE)
        cause = "is one site's own in this period, and shared by all sites in the others"
        rule = Rule(limit, pl.lit(True), cause, "Leave the site blank, or give the site its own for all periods too.")
        enforce(offers.filter(is_half_shared), findings, rule)

        inherited = pl.col("shared") / conversion
        inherits = ~pl.col(FOR_ALL_SITES) & ~pl.col(is_own(limit))
        offers = offers.with_columns(pl.when(inherits).then(inherited).otherwise(limit).alias(limit)).drop("shared")
    return offers


def _believed(limit: str, beliefs: pl.DataFrame) -> pl.Expr:
    """The offers for which a belief that names their site gives the limit."""
    own = beliefs.filter(pl.col("parameter") == limit, ~pl.col(FOR_ALL_SITES))
    covered = pl.lit(False)
    for (no_supplier, no_product), part in own.group_by(pl.col("supplier", "product").is_null()):
        named = ["site", *["supplier"] * (not no_supplier), *["product"] * (not no_product)]
        covered |= pl.struct(named).is_in(part.select(named).to_struct().implode())
    return covered


def with_one_contract(routes: pl.DataFrame, stated: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A contract that stands at one site stands at all. `Sites.contract` has the dearest route carry its cost."""
    stated = stated.filter(_BASE)
    cost = pl.col("contract_cost")
    differs = stated.filter(cost > 0, cost < cost.max().over("supplier"))
    findings.suspect_rows(
        differs.unique("supplier", maintain_order=True),
        lambda row: (
            f"{row['supplier']} has a contract_cost of {figure(row['contract_cost'])} here, and a higher one in "
            "another row. The contract is paid once for all sites, so the highest counts."
        ),
    )
    dearest = pl.col("contract_cost", "currency").get(cost.fill_null(0).arg_max())
    contracts = stated.group_by("supplier").agg(dearest, pl.col("contracted").max())
    routes = routes.join(contracts, on="supplier", how="left", suffix=" of all", maintain_order="left")
    same_currency = pl.col("currency").eq_missing(pl.col("currency of all"))
    return routes.with_columns(
        contract_cost=pl.when(_BASE & same_currency).then("contract_cost of all").otherwise(cost),
        contracted=pl.when(_BASE).then("contracted of all"),
    ).drop(pl.selectors.ends_with(" of all"))

"""How far the evidence is believed, for each supplier and product.

An estimate is a mixture of three parts: the product's own receipts, all of its supplier's, and what is stated.

    trust(n) = min(n / 12, 1)                 n = (Σw)² / Σw², over deliveries with the weights w
    own      = trust(n) × max(1 − 3 / t², trust(n)²)
    supplier = (1 − own) × trust(the supplier's n)

n is Kish's effective sample size, so one truck with forty lines is one delivery, and so nearly is one huge order among
small ones. t is the distance of the product's mean from its supplier's, in standard errors, and 1 − 3 / t² is a
James-Stein factor. So a product with few receipts leaves its supplier's figure only as far as chance cannot explain.
"""

from dataclasses import dataclass

import polars as pl

from dssp.ingest.suppliers.evidence import PAIR


@dataclass(frozen=True)
class PoolingParameters:
    full_trust: int = 12
    """So many deliveries of one size are believed in full."""
    chance: float = 3.0
    """A product's mean departs from its supplier's only if the square of t is above this."""
    borrowed_deliveries: float = 2.0
    """A product's variance starts from its supplier's other variances, as if from so many deliveries."""


PARAMETERS = PoolingParameters()


def trust_in(pairs: pl.DataFrame, seen: pl.DataFrame) -> pl.DataFrame:
    """`pairs`, with the shares `own` and `pooled`, and the means `own_mean` and `pooled_mean` that they stand for.

    `seen` has a supplier, product, delivery and `weight`, and two weighted values: `amount` counts for the product
    itself, and `shared_amount` for its supplier.
    """
    of_pair = _summary(seen, PAIR, "amount")
    of_supplier = _summary(seen, ["supplier"], "shared_amount").select(
        "supplier", pooled_mean="mean", pooled_count="count"
    )
    count = pl.col("count")
    usual_variance = ((count * pl.col("variance")).sum() / (count - 1).sum().clip(1)).over("supplier")
    borrowed = PARAMETERS.borrowed_deliveries
    variance = (count * pl.col("variance") + borrowed * usual_variance) / (count - 1 + borrowed)
    rows = pairs.join(of_pair.with_columns(variance=variance), on=PAIR, how="left", maintain_order="left")
    rows = rows.join(of_supplier, on="supplier", how="left", maintain_order="left")

    t_squared = count * (pl.col("mean") - pl.col("pooled_mean")) ** 2 / (pl.col("variance") + 1e-12)
    departs = 1 - PARAMETERS.chance / (t_squared + 1e-12)
    own = (_trust(count) * pl.max_horizontal(departs, _trust(count) ** 2)).fill_null(0)
    return rows.select(
        *PAIR,
        own=own,
        pooled=(1 - own) * _trust(pl.col("pooled_count")).fill_null(0),
        own_mean=pl.col("mean").fill_null(0),
        pooled_mean=pl.col("pooled_mean").fill_null(0),
    )


def _trust(deliveries: pl.Expr) -> pl.Expr:
    return (deliveries / PARAMETERS.full_trust).clip(upper_bound=1)


def _summary(seen: pl.DataFrame, key: list[str], amount: str) -> pl.DataFrame:
    """The weighted `mean` and `variance` over each group's deliveries, and their effective `count`."""
    deliveries = seen.group_by(*key, "delivery", maintain_order=True).agg(pl.col("weight", amount).sum())
    weight = pl.col("weight")
    mean = pl.col(amount).sum() / weight.sum()
    squares = ((pl.col(amount) - mean * weight) ** 2).sum()
    return deliveries.group_by(key, maintain_order=True).agg(
        mean=mean, variance=squares / (weight**2).sum(), count=weight.sum() ** 2 / (weight**2).sum()
    )

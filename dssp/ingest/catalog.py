"""What the model does not need and the buyer does: descriptions, addresses, purchase units, currencies and sales."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from dssp.base.arrays import Floats, Ints
from dssp.base.labels import Labels
from dssp.base.sites import SiteCodes
from dssp.demand.combining import CombinedDemand


@dataclass(frozen=True, eq=False)
class Catalog:
    currency: str | None  # the home currency, if the input names it
    suppliers: pl.DataFrame  # supplier, name, address, email
    products: pl.DataFrame  # product, description, unit, category
    offers: pl.DataFrame  # supplier, product, offer; in the problem's order
    listings: pl.DataFrame  # the price list's rows: purchase_unit, conversion, currency, supplier_item
    listing: Ints  # [offer, period]: the row of `listings` that holds
    rate: Floats  # [offer, period]: what one unit of that row's currency costs in the home currency, with duty
    drafted: CombinedDemand | None = None
    lead_days: Floats | None = None  # for each offer, the stated lead time of an order in the first period
    learnt_terms: pl.DataFrame | None = None  # as in plan_learnt_terms, where there are receipts or pinned terms
    scorecard: pl.DataFrame | None = None  # as in plan_scorecard, likewise
    sites: pl.DataFrame | None = None  # of a network: site, name, address, buys

    @property
    def site_codes(self) -> SiteCodes:
        return SiteCodes(() if self.sites is None else tuple(self.sites["site"]))

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.suppliers, self.products, self.site_codes)

    def as_bought(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Order lines in stock units and home currency, with the same in their suppliers' terms beside them."""
        key = self.offers.columns
        offer = lines.join(self.offers.with_row_index(), on=key, how="left", maintain_order="left")["index"]
        at = offer.to_numpy(), lines["period"].to_numpy() - 1
        conversion, rate = pl.col("conversion").fill_null(1), pl.Series(self.rate[at])
        return lines.hstack(self.listings[self.listing[at]]).with_columns(
            pl.col("currency").fill_null(pl.lit(self.currency, pl.String)),
            conversion,
            purchase_quantity=(pl.col("quantity") / conversion).round(9),
            purchase_price=pl.col("unit_price") * conversion / rate,
            purchase_value=pl.col("value") / rate,
        )

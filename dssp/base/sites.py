"""The codes of a network's rows.

When sites are planned together, a product at a site is one row of the problem's products (a *node*), and a supplier's
deliveries to a site, or a lane, one row of its suppliers (a *route*). Each row has a code that reads well in a
sentence, so the solver, the order book and the reports treat a network as they treat one site. The stored tables hold
the user's own codes, with the site in a column beside them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `--help` must not wait for Polars
    import polars as pl

_AT = " at "
_FOR = " for "
_TRANSFER = "Transfer from "


def node_code(product: str, site: str) -> str:
    """Such as "Bolt at North"."""
    return f"{product}{_AT}{site}"


def route_code(supplier: str, site: str) -> str:
    """Such as "Ash for North"."""
    return f"{supplier}{_FOR}{site}"


def sender_code(from_site: str) -> str:
    """What stands for the supplier where a site sends goods, such as "Transfer from Hub"."""
    return f"{_TRANSFER}{from_site}"


def lane_code(from_site: str, to_site: str) -> str:
    """Such as "Transfer from Hub for North"."""
    return route_code(sender_code(from_site), to_site)


def node_codes(product: pl.Expr, site: pl.Expr) -> pl.Expr:
    return product + _AT + site


def route_codes(supplier: pl.Expr, site: pl.Expr) -> pl.Expr:
    return supplier + _FOR + site


def sender_codes(from_site: pl.Expr) -> pl.Expr:
    return _TRANSFER + from_site


@dataclass(frozen=True)
class SiteCodes:
    """Takes a row's code apart. With no sites, as for a site that is planned alone, every code stays as it is."""

    sites: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.sites)

    def node(self, code: str) -> tuple[str, str | None]:
        """The product and its site."""
        return self._split(code, _AT)

    def route(self, code: str) -> tuple[str, str | None]:
        """The supplier, or the `sender_code` of a lane, and the site that it delivers to."""
        return self._split(code, _FOR)

    def from_site(self, code: str) -> str | None:
        """The site that sends, if the code is that of a lane or a `sender_code`."""
        sender, _ = self.route(code)
        return next((site for site in self.sites if sender == sender_code(site)), None)

    def ambiguous(self) -> list[str]:
        """Sites such as "Shop at North" beside "North", whose codes could not be taken apart."""
        return [site for site in self.sites if self.node(site)[1] or self.route(site)[1]]

    def _split(self, code: str, joint: str) -> tuple[str, str | None]:
        for site in self.sites:
            if code.endswith(joint + site):
                return code.removesuffix(joint + site), site
        return code, None

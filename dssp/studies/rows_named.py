"""The rows of a problem that a user means by a code. With several sites, a code without its site means all of them."""

from collections.abc import Callable, Sequence

import numpy as np

from dssp.base.arrays import Mask
from dssp.network.problem import Problem

Split = Callable[[str], tuple[str, str | None]]


def suppliers_named(problem: Problem, supplier: str | None, site: str | None = None) -> Mask:
    """With no code, every supplier and no lane."""
    named = _named(problem.supplier_codes, problem.site_codes.route, supplier, site)
    return named & ~problem.network.is_lane if supplier is None else named


def products_named(problem: Problem, product: str | None, site: str | None = None) -> Mask:
    """With no code, every product."""
    return _named(problem.product_codes, problem.site_codes.node, product, site)


def own_supplier_codes(problem: Problem) -> list[str]:
    """As the user's files have them."""
    routes = np.flatnonzero(~problem.network.is_lane)
    return list(dict.fromkeys(problem.site_codes.route(problem.supplier_codes[route])[0] for route in routes))


def own_product_codes(problem: Problem) -> list[str]:
    return list(dict.fromkeys(problem.site_codes.node(code)[0] for code in problem.product_codes))


def _named(row_codes: Sequence[str], split: Split, code: str | None, site: str | None) -> Mask:
    named = []
    for row_code in row_codes:
        own_code, own_site = split(row_code)
        named.append(code in (None, own_code, row_code) and site in (None, own_site))
    return np.array(named, bool)

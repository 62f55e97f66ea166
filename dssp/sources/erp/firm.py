"""The part of an ERP that the settings choose, and the codes by which dssp knows its records."""

from collections.abc import Iterable
from functools import cached_property

from dssp.base.errors import rejection
from dssp.base.findings import Setting
from dssp.base.formatting import quoted
from dssp.base.names import fold_code
from dssp.base.settings import DEFAULT_SITE, Settings
from dssp.sources.erp import records
from dssp.sources.erp.interface import Erp
from dssp.sources.source import SETTINGS_FILE


class Firm:
    """One company, with the warehouse that is planned or, for a network, all of them. `erp` has logged in."""

    def __init__(self, erp: Erp, settings: Settings) -> None:
        self.erp = erp
        self.is_network = settings.network
        companies = companies_named(erp, settings)
        everywhere = erp.warehouses()
        candidates = [each for company in companies for each in warehouses_of(company, everywhere)]
        if not candidates:
            raise erp.connection.refused(f"shows '{erp.connection.user}' no warehouse", "Check that user's companies.")

        chosen = candidates[0] if settings.network else _chosen_warehouse(candidates, settings, erp.name)
        self.company = next(company for company in companies if chosen.company in (None, company.id))
        self.all_warehouses = warehouses_of(self.company, everywhere)
        self.warehouses = self.all_warehouses if settings.network else [chosen]
        self.sites = unique_codes((each.id, each.code) for each in self.warehouses)
        erp.choose(self.company, self.warehouses)

    @cached_property
    def products(self) -> dict[int, records.Product]:
        return {product.id: product for product in self.erp.products()}

    @cached_property
    def product_codes(self) -> dict[int, str]:
        """A product without a code goes by its name."""
        coded_first = sorted(self.products.values(), key=lambda product: (not product.code, product.id))
        return unique_codes((product.id, product.code or product.name) for product in coded_first)

    @cached_property
    def product_ids(self) -> dict[str, int]:
        """By their folded codes."""
        return {fold_code(code): key for key, code in self.product_codes.items()}

    @cached_property
    def prices(self) -> list[records.Price]:
        return list(self.erp.prices())

    @cached_property
    def priced_suppliers(self) -> dict[int, records.Supplier]:
        """Those on the price list, the archived ones last."""
        suppliers = self.erp.suppliers({price.supplier for price in self.prices})
        return {each.id: each for each in sorted(suppliers, key=lambda each: (not each.is_active, each.id))}

    def supplier_codes(self, others: Iterable[records.Supplier] = ()) -> dict[int, str]:
        """A supplier goes by its name. Those on the price list come first, so that theirs do not depend on `others`."""
        return unique_codes((each.id, each.name) for each in (*self.priced_suppliers.values(), *others))


def companies_named(erp: Erp, settings: Settings) -> list[records.Company]:
    companies = erp.companies()
    if not settings.erp_company:
        return companies
    if named := [each for each in companies if fold_code(each.name) == fold_code(settings.erp_company)]:
        return named
    cause = f"erp_company is none of the companies that {erp.name} lets '{erp.connection.user}' work for"
    raise rejection(SETTINGS_FILE, cause, f"Choose among {quoted(each.name for each in companies)}.")


def warehouses_of(company: records.Company, warehouses: list[records.Warehouse]) -> list[records.Warehouse]:
    return [each for each in warehouses if each.company in (None, company.id)]


def warehouses_called(name: str, warehouses: list[records.Warehouse]) -> list[records.Warehouse]:
    """By their code, else by their name."""
    by_code = [each for each in warehouses if fold_code(each.code) == fold_code(name)]
    return by_code or [each for each in warehouses if fold_code(each.name) == fold_code(name)]


def unique_codes(names: Iterable[tuple[int, str]]) -> dict[int, str]:
    """The first record of a name keeps it, and a later one gets its id behind it, as in "Alder #41"."""
    codes = {}
    taken = set()
    for key, name in names:
        code = " ".join(name.split())
        codes[key] = code if code and fold_code(code) not in taken else f"{code} #{key}".strip()
        taken.add(fold_code(codes[key]))
    return codes


def _chosen_warehouse(candidates: list[records.Warehouse], settings: Settings, erp_name: str) -> records.Warehouse:
    candidates = list(dict.fromkeys(candidates))
    found = warehouses_called(settings.site, candidates)
    by_name = warehouses_called(settings.warehouse.partition(": ")[0], candidates) if settings.warehouse else []
    if found and by_name and not set(found) & set(by_name):
        cause = f"site '{settings.site}' and warehouse '{settings.warehouse}' are two warehouses in {erp_name}"
        raise rejection(SETTINGS_FILE, cause, "Correct `warehouse`, or remove it.")
    found = found or by_name
    if not found and settings.site == DEFAULT_SITE and len(candidates) == 1:
        found = candidates
    if len(found) == 1:
        return found[0]
    if found:
        fix = "Name its company as `erp_company`, or give each a code of its own."
        raise rejection(SETTINGS_FILE, f"site '{settings.site}' is {len(found)} warehouses in {erp_name}", fix)
    listed = ", ".join(f"{each.code} ({each.name})" for each in candidates)
    fix = f"Choose one, as with {Setting(('site',), candidates[0].code)}, or plan them together with network = true."
    raise rejection(SETTINGS_FILE, f"site names none of {erp_name}'s warehouses, which are {listed}", fix)

"""An ERP's records as dssp's input tables."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted
from dssp.base.names import fold_code
from dssp.base.settings import Settings
from dssp.sources.erp import records
from dssp.sources.erp.firm import Firm
from dssp.sources.erp.price_list import offers_of
from dssp.sources.files.typed_rows import rows_as_csv
from dssp.sources.source import Source, file_of_erp_table

Rows = Iterator[tuple[object, ...]]

# In the tables that have a `site` it stands first, and is left out unless the sites are planned together.
HEADINGS = {
    "products": "product description unit category",
    "suppliers": "supplier name address email active",
    "offers": "supplier product offer unit_price discount min_order_qty currency purchase_unit conversion "
    "lead_time_days valid_from valid_to supplier_item",
    "exchange_rates": "currency rate",
    "stock": "site product on_hand committed",
    "open_orders": "site supplier product quantity conversion due order order_date",
    "history": "site product period value",
    "receipts": "site supplier product received_date quantity conversion ordered order order_date due_date",
    "components": "product component quantity per lead_time_days",
    "sites": "site name address",
    "lanes": "from_site to_site lead_time_days",
    "open_transfers": "from_site to_site product quantity due shipped order",
}
OF_NETWORKS = ("sites", "lanes", "open_transfers")
_SALES_REACH = timedelta(weeks=157)  # three years show a season
_RECEIPTS_REACH = timedelta(weeks=105)
_MOST_READINGS = 4
_DIGITS = 9  # beyond them lies only what converting units leaves


class OwnFiles(NamedTuple):
    """What the user's files say that bears on the ERP's tables."""

    cells: frozenset[str] = frozenset()  # those of the files that list products, folded
    has_components: bool = False


class _Position(NamedTuple):
    """What changes together when goods are booked in or moved."""

    on_hand: list[records.Quantity]
    promised: list[records.Quantity]
    open_orders: list[records.OpenOrder]
    transfers: list[records.Transfer]
    receipts: list[records.Receipt]


class ErpTables:
    """Each table is a method of its name. Only what the `wanted` tables need is asked of the ERP."""

    def __init__(
        self, firm: Firm, wanted: Collection[str], own: OwnFiles, settings: Settings, findings: Findings
    ) -> None:
        self._own = own
        self._firm = firm
        self._erp = firm.erp
        self._wanted = wanted
        self._settings = settings
        self._findings = findings
        self._sites = firm.sites

    def source(self, table: str) -> Source:
        headings = HEADINGS[table].split()
        first = 1 if headings[0] == "site" and not self._settings.network else 0
        rows = (row[first:] for row in getattr(self, table)())
        return Source(file_of_erp_table(table), rows_as_csv(headings[first:], rows))

    def products(self) -> Rows:
        for key, code in self._codes.items():
            product = self._firm.products[key]
            yield code, product.name, product.unit.name, product.category

    def suppliers(self) -> Rows:
        for key, code in self._supplier_codes.items():
            supplier = self._suppliers[key]
            yield code, supplier.name, supplier.address, supplier.email, _yes_or_no(supplier.is_active)

    def offers(self) -> Rows:
        made = {each.product for each in self._components}
        supplier_codes = self._firm.supplier_codes()
        for name, price in self._offers:
            if price.product not in made:
                conversion = round(price.unit.size / self._firm.products[price.product].unit.size, _DIGITS)
                yield (
                    *(supplier_codes[price.supplier], self._codes[price.product], name),
                    *(price.price, price.discount or None, price.from_quantity, price.currency),
                    *(price.unit.name, conversion, price.lead_days),
                    *(price.valid_from, price.valid_to, price.supplier_item),
                )

    def exchange_rates(self) -> Rows:
        own = self._firm.company.currency
        yield from sorted((self._erp.rates(self._settings.as_of) | {own: 1}).items())

    def stock(self) -> Rows:
        """For a site that is planned alone, what it must still send to another is promised too."""
        leaving = [
            records.Quantity(each.from_warehouse, each.product, each.quantity)
            for each in self._position.transfers
            if not each.is_shipped and not self._settings.network
        ]
        on_hand = _totals(self._position.on_hand)
        promised = _totals([*self._position.promised, *leaving])
        for key in sorted(on_hand.keys() | promised.keys()):
            if self._is_planned(*key) and (on_hand.get(key) or promised.get(key)):
                warehouse, product = key
                yield self._sites[warehouse], self._codes[product], on_hand.get(key, 0), promised.get(key, 0)

    def open_orders(self) -> Rows:
        """For a site that is planned alone, a transfer to it is an order like any other."""
        arriving = [
            records.OpenOrder(each.to_warehouse, None, each.product, each.quantity, each.due, each.order, None)
            for each in self._position.transfers
            if not self._settings.network
        ]
        for each in (*self._position.open_orders, *arriving):
            if self._is_planned(each.warehouse, each.product) and each.quantity > 0:
                supplier = self._supplier_codes.get(each.supplier) if each.supplier else None
                yield (
                    *(self._sites[each.warehouse], supplier, self._codes[each.product]),
                    *(round(each.quantity, _DIGITS), 1, each.due, each.order, each.order_date),
                )

    def history(self) -> Rows:
        by_day: dict[tuple[object, int, int], float] = defaultdict(float)
        not_counted = set()
        for sale in self._erp.sales(self._settings.monday - _SALES_REACH):
            if sale.is_for_production and self._own.has_components:  # which give the parts' demand a second time
                continue
            if self._is_planned(sale.warehouse, sale.product):
                by_day[sale.day, sale.warehouse, sale.product] += sale.quantity
            elif (sold := self._firm.products.get(sale.product)) and sold.is_bought and not sold.is_stocked:
                not_counted.add(self._firm.product_codes[sale.product])
        if not_counted:
            message = (
                f"{quoted(sorted(not_counted), 5)} sold, but not planned, as {self._erp.name} counts no stock of it."
            )
            self._findings.note(file_of_erp_table("history"), message)
        for (day, warehouse, product), quantity in sorted(by_day.items()):
            yield self._sites[warehouse], self._codes[product], day, round(quantity, _DIGITS)

    def receipts(self) -> Rows:
        for each in self._position.receipts:
            if self._is_planned(each.warehouse, each.product) and each.supplier in self._supplier_codes:
                yield (
                    *(self._sites[each.warehouse], self._supplier_codes[each.supplier], self._codes[each.product]),
                    *(each.day, round(each.quantity, _DIGITS), 1, each.ordered and round(each.ordered, _DIGITS)),
                    *(each.order, each.order_date, each.due_date),
                )

    def components(self) -> Rows:
        """A part may stand on several lines of a bill."""
        needs: dict[records.Component, float] = defaultdict(float)
        for each in self._components:
            if each.component in self._codes:
                needs[each._replace(quantity=0)] += each.quantity
        for each, quantity in needs.items():
            codes = (self._codes[each.product], self._codes[each.component])
            yield *codes, round(quantity, _DIGITS), round(each.per, _DIGITS), each.lead_days

    def sites(self) -> Rows:
        for warehouse in self._firm.warehouses:
            yield self._sites[warehouse.id], warehouse.name, warehouse.address

    def lanes(self) -> Rows:
        days = {(lane.from_warehouse, lane.to_warehouse): lane.lead_days for lane in reversed(list(self._erp.lanes()))}
        for (sender, receiver), lead_days in sorted(days.items()):
            if sender != receiver and sender in self._sites and receiver in self._sites:
                yield self._sites[sender], self._sites[receiver], lead_days

    def open_transfers(self) -> Rows:
        for each in self._position.transfers:
            if self._is_planned(each.to_warehouse, each.product) and each.from_warehouse in self._sites:
                yield (
                    *(self._sites[each.from_warehouse], self._sites[each.to_warehouse], self._codes[each.product]),
                    *(round(each.quantity, _DIGITS), each.due or self._settings.as_of),
                    *(_yes_or_no(each.is_shipped), each.order),
                )

    @cached_property
    def _offers(self) -> list[tuple[str | None, records.Price]]:
        suppliers = self._firm.priced_suppliers
        products = self._firm.products
        usable = [
            price
            for price in self._firm.prices
            if price.supplier in suppliers and suppliers[price.supplier].is_active
            if products[price.product].is_bought and products[price.product].is_stocked
        ]
        return list(offers_of(usable, self._settings.monday))

    @cached_property
    def _components(self) -> list[records.Component]:
        """A product that has both a bill of materials and a supplier is bought, unless it is a kit."""
        if "components" not in self._wanted:
            return []
        bought = {price.product for _, price in self._offers}
        listed = list(self._erp.components())
        if both := {each.product for each in listed if each.product in bought and not each.is_kit}:
            codes = sorted(self._firm.product_codes[product] for product in both)
            message = (
                f"{counted(len(both), 'product')} with a bill of materials and a supplier: {quoted(codes, 5)}. Such a "
                "product is bought whole, and no parts are bought for it. To make it, mark it as not purchasable."
            )
            self._findings.ask(file_of_erp_table("components"), message, key="products with a supplier are bought")
        return [each for each in listed if each.product not in both]

    @cached_property
    def _codes(self) -> dict[int, str]:
        """Of the products that are planned: bought and kept in stock, made, or named in the user's own files."""
        made = {each.product for each in self._components}
        parts = {each.component for each in self._components}
        return {
            key: self._firm.product_codes[key]
            for key, product in self._firm.products.items()
            if key in made
            or (product.is_stocked and (product.is_bought or key in parts))
            or fold_code(self._firm.product_codes[key]) in self._own.cells
        }

    @cached_property
    def _suppliers(self) -> dict[int, records.Supplier]:
        deliveries: list[records.OpenOrder | records.Receipt] = [*self._position.open_orders, *self._position.receipts]
        others = {each.supplier for each in deliveries if each.supplier} - set(self._firm.priced_suppliers)
        return self._firm.priced_suppliers | {each.id: each for each in self._erp.suppliers(others)}

    @cached_property
    def _supplier_codes(self) -> dict[int, str]:
        priced = self._firm.priced_suppliers
        return self._firm.supplier_codes(each for key, each in self._suppliers.items() if key not in priced)

    @cached_property
    def _position(self) -> _Position:
        """An API has no snapshot, so goods that are booked in between two calls would be lost or counted twice.

        What is on its way is therefore read before and after the stock, until it has stayed the same.
        """
        on_its_way = self._on_its_way()
        for _ in range(_MOST_READINGS):
            has_stock = "stock" in self._wanted
            on_hand = list(self._erp.on_hand()) if has_stock else []
            promised = list(self._erp.promised()) if has_stock else []
            since = self._settings.monday - _RECEIPTS_REACH
            receipts = list(self._erp.receipts(since)) if "receipts" in self._wanted else []
            before = on_its_way
            on_its_way = self._on_its_way()
            if on_its_way == before:
                return _Position(on_hand, promised, *on_its_way, receipts)
        raise self._erp.connection.unavailable("its open orders changed each time that its stock was read")

    def _on_its_way(self) -> tuple[list[records.OpenOrder], list[records.Transfer]]:
        transfers = [
            each
            for each in self._erp.open_transfers()
            if each.quantity > 0 and (each.from_warehouse in self._sites or each.to_warehouse in self._sites)
        ]
        return list(self._erp.open_orders()), transfers

    def _is_planned(self, warehouse: int, product: int) -> bool:
        return warehouse in self._sites and product in self._codes


def _totals(quantities: list[records.Quantity]) -> dict[tuple[int, int], float]:
    totals: dict[tuple[int, int], float] = defaultdict(float)
    for warehouse, product, quantity in quantities:
        totals[warehouse, product] += quantity
    return {key: round(total, _DIGITS) for key, total in totals.items()}


def _yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"

"""Tryton, through its JSON-RPC API."""

import base64
import json
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any
from urllib.parse import quote

from dssp.base.errors import DsspError
from dssp.base.references import references_in
from dssp.sources.erp import records
from dssp.sources.erp.interface import PAGE_ROWS, Erp, Row, order_name, pages

_TO_COME = ("state", "in", ["staging", "draft", "assigned"])
_DONE = ("state", "=", "done")
_RIGHTS = "The user needs the groups Purchase, Sales and Stock."
_PURCHASE = "party number reference purchase_date delivery_date"
_PRICE_STEP = Decimal("0.0001")  # Tryton refuses a price with more digits
_DAY = timedelta(days=1)


class Tryton(Erp):
    name = "Tryton"
    _session = ""
    _context: Row

    def call(self, method: str, *arguments: object, **context: object) -> Any:
        """A model's method, such as "product.product.search"."""
        return self._request(f"model.{method}", *arguments, self._context | context)

    def search(self, model: str, domain: list[Any], fields: str, **context: object) -> Iterator[Row]:
        def read_after(last_id: int) -> Any:
            arguments = ([domain, ("id", ">", last_id)], 0, PAGE_ROWS, [("id", "ASC")], fields.split())
            return self.call(f"{model}.search_read", *arguments, **context)

        return pages(read_after)

    def log_in(self) -> str:
        connection = self.connection
        version = str(self._request("common.server.version", path="/rpc/"))
        user_id, token, *_ = self._request("common.db.login", connection.user, {"password": connection.password})
        self._session = base64.b64encode(f"{connection.user}:{user_id}:{token}".encode()).decode()
        self._context = {}
        self._context = self.call("res.user.get_preferences", True)
        self._user = self.call("res.user.get_preferences", False)
        return version

    def log_out(self) -> None:
        if self._session:
            with suppress(DsspError):
                self._request("common.db.logout")

    def companies(self) -> list[records.Company]:
        rows = self.search("company.company", [("id", "in", self._user.get("companies", []))], "rec_name currency.code")
        found = [records.Company(row["id"], row["rec_name"], row["currency."]["code"]) for row in rows]
        return sorted(found, key=lambda company: company.id != self._user["company"])

    def warehouses(self) -> list[records.Warehouse]:
        return [
            records.Warehouse(row["id"], row["code"] or row["name"], row["name"], _address(row["address."]), None)
            for row in self.search("stock.location", [("type", "=", "warehouse")], "code name address.full_address")
        ]

    def choose(self, company: records.Company, warehouses: list[records.Warehouse]) -> None:
        if company.id != self._user["company"] and self._user["company_filter"] != "all":
            fix = "In that user's preferences, make it the current company, or set the company filter to All."
            raise self.connection.refused(f"hides the records of {company.name} from '{self.connection.user}'", fix)
        self._company = company
        self._chosen = [warehouse.id for warehouse in warehouses]
        self._context["company"] = company.id
        self._of_company = ("company", "=", company.id)

    def products(self) -> list[records.Product]:
        return [
            records.Product(
                id=row["id"],
                code=row["code"],
                name=row["name"],
                unit=self._units[row["default_uom"]],
                category=None,
                is_bought=row["purchasable"],
                is_stocked=not row["consumable"],
            )
            for row in self._products.values()
        ]

    def suppliers(self, ids: Collection[int]) -> list[records.Supplier]:
        addresses: dict[int, str | None] = {}
        for row in self.search("party.address", [("party", "in", list(ids))], "party full_address"):
            addresses.setdefault(row["party"], _address(row))
        return [
            records.Supplier(row["id"], row["rec_name"], addresses.get(row["id"]), row["email"], row["active"])
            for row in self._by_id("party.party", ids, "rec_name email active").values()
        ]

    def suppliers_called(self, name: str) -> list[int]:
        return [row["id"] for row in self.search("party.party", ["OR", ("name", "=", name), ("code", "=", name)], "id")]

    def prices(self) -> Iterator[records.Price]:
        """Tryton takes a supplier's first offer, a variant's before its template's, and its last price that fits."""
        fields = "party template product code sequence lead_time_used currency.code"
        offers = {row["id"]: row for row in self.search("purchase.product_supplier", [self._of_company], fields)}
        variants: dict[int, list[Row]] = {}
        for product in self._products.values():
            variants.setdefault(product["template"], []).append(product)
        for row in self.search("purchase.product_supplier.price", [], "product_supplier quantity unit_price sequence"):
            offer = offers.get(row["product_supplier"])
            if not offer:
                continue
            of_offer = (not offer["product"], offer["sequence"] or 0, offer["id"])
            for product in variants.get(offer["template"], []):
                if offer["product"] in (None, product["id"]):
                    yield records.Price(
                        supplier=offer["party"],
                        product=product["id"],
                        unit=self._units[product["purchase_uom"] or product["default_uom"]],
                        currency=offer["currency."]["code"],
                        lead_days=None if offer["lead_time_used"] is None else offer["lead_time_used"] / _DAY,
                        from_quantity=row["quantity"],
                        price=float(row["unit_price"]),
                        rank=(*of_offer, -(row["sequence"] or 0), -row["id"]),
                        supplier_item=offer["code"],
                    )

    def rates(self, day: date) -> dict[str, float]:
        """Tryton quotes each currency, the company's too, in units for one of a common base."""
        quoted = {row["code"]: row["rate"] for row in self.search("currency.currency", [], "code rate", date=day)}
        own = quoted.get(self._company.currency)
        return {code: float(own / rate) for code, rate in quoted.items() if own and rate}

    def on_hand(self) -> Iterator[records.Quantity]:
        today = self.call("ir.date.today")
        for warehouse in self._chosen:
            goods = [("type", "=", "goods")]
            for row in self.search("product.product", goods, "quantity", locations=[warehouse], stock_date_end=today):
                yield records.Quantity(warehouse, row["id"], row["quantity"])
        # Tryton's figure lacks a move that was done with a later date, which is no open order either.
        for move in self._moves([_DONE, ("effective_date", ">", today)]):
            for end, sign in (("to_location", 1), ("from_location", -1)):
                if warehouse_id := self._warehouse_of.get(move[end]):
                    yield records.Quantity(warehouse_id, move["product"], sign * move["internal_quantity"])

    def promised(self) -> Iterator[records.Quantity]:
        leaving = [_TO_COME, self._in_chosen("from_location"), ("to_location.type", "in", ["customer", "supplier"])]
        for move in self._moves(leaving):
            yield records.Quantity(
                self._warehouse_of[move["from_location"]], move["product"], move["internal_quantity"]
            )

    def open_orders(self) -> Iterator[records.OpenOrder]:
        """Stock moves tell what is still to come. An order gets them when it is processed; until then its lines do."""
        moves = list(self._moves([_TO_COME, ("from_location.type", "=", "supplier"), self._in_chosen("to_location")]))
        lines = self._purchase_lines(moves)
        for move in moves:
            line = lines.get(move["origin"])
            due = move["planned_date"] or (_due_date(line) if line else None)
            warehouse = self._warehouse_of[move["to_location"]]
            yield _open_order(warehouse, move["product"], move["internal_quantity"], due, line)

        is_ours = [("purchase.state", "in", ["draft", "quotation"]), ("purchase.reference", "ilike", "%DSSP-%")]
        without_moves = [
            ["OR", is_ours, [("purchase.state", "=", "confirmed"), ("moves", "=", None)]],
            ("purchase.company", "=", self._company.id),
            ("purchase.warehouse", "in", self._chosen),
            ("product", "!=", None),
            ("quantity", ">", 0),
        ]
        fields = f"product quantity unit delivery_date warehouse {_of('purchase', _PURCHASE)}"
        for line in self.search("purchase.line", without_moves, fields):
            yield _open_order(
                line["warehouse"], line["product"], self._in_stock_units(line), line["delivery_date"], line
            )

    def open_transfers(self) -> Iterator[records.Transfer]:
        is_ours = [("state", "=", "draft"), ("reference", "ilike", "%DSSP-%")]
        under_way = [self._of_company, ["OR", is_ours, ("state", "not in", ["request", "draft", "done", "cancelled"])]]
        fields = "number reference state planned_date from_location"
        shipments = {
            f"stock.shipment.internal,{row['id']}": row
            for row in self.search("stock.shipment.internal", under_way, fields)
        }
        for move in self._moves([_TO_COME, ("shipment", "like", "stock.shipment.internal,%")], "shipment"):
            shipment = shipments.get(move["shipment"])
            sender = shipment and self._warehouse_of.get(shipment["from_location"])
            receiver = self._warehouse_of.get(move["to_location"])  # none for the leg into transit
            if shipment and sender and receiver and sender != receiver:
                yield records.Transfer(
                    from_warehouse=sender,
                    to_warehouse=receiver,
                    product=move["product"],
                    quantity=move["internal_quantity"],
                    due=shipment["planned_date"],  # a draft's moves have the day on which they leave
                    is_shipped=shipment["state"] == "shipped",
                    order=order_name(shipment["number"] and f"Shipment {shipment['number']}", shipment["reference"]),
                )

    def sales(self, since: date) -> Iterator[records.Sale]:
        """What production used counts too, since dssp does not read Tryton's bills of materials."""
        if self.call("ir.model.search", [("name", "=", "sale.line")], 0, 1, None):
            confirmed = [
                ("sale.state", "in", ["confirmed", "processing", "done"]),
                ("sale.company", "=", self._company.id),
                ("sale.warehouse", "in", self._chosen),
                ("sale.sale_date", ">=", since),
                ("product", "!=", None),
            ]
            for line in self.search("sale.line", confirmed, "product quantity unit sale.sale_date sale.warehouse"):
                sale = line["sale."]
                yield records.Sale(sale["warehouse"], line["product"], sale["sale_date"], self._in_stock_units(line))

        of_no_sale = [
            _DONE,
            ("effective_date", ">=", since),
            ["OR", ("origin", "=", None), ("origin", "not like", "sale.line,%")],
        ]
        for end, other_end, kind, sign in (
            ("from_location", "to_location", "customer", 1),
            ("from_location", "to_location", "production", 1),
            ("to_location", "from_location", "customer", -1),
        ):
            for move in self._moves([*of_no_sale, self._in_chosen(end), (f"{other_end}.type", "=", kind)]):
                warehouse = self._warehouse_of[move[end]]
                quantity = sign * move["internal_quantity"]
                yield records.Sale(warehouse, move["product"], move["effective_date"], quantity, kind == "production")

    def receipts(self, since: date) -> Iterator[records.Receipt]:
        of_purchases = [_DONE, ("effective_date", ">=", since), ("origin", "like", "purchase.line,%")]
        for end, other_end, sign in (("to_location", "from_location", 1), ("from_location", "to_location", -1)):
            domain = [*of_purchases, self._in_chosen(end), (f"{other_end}.type", "=", "supplier")]
            moves = list(self._moves(domain, "origin_planned_date"))
            lines = self._purchase_lines(moves)
            for move in (move for move in moves if move["origin"] in lines):
                line = lines[move["origin"]]
                purchase = line["purchase."]
                yield records.Receipt(
                    warehouse=self._warehouse_of[move[end]],
                    supplier=purchase["party"],
                    product=move["product"],
                    day=move["effective_date"],
                    quantity=sign * move["internal_quantity"],
                    ordered=self._in_stock_units(line) if sign > 0 else None,
                    order=order_name(purchase["number"], purchase["reference"]),
                    order_date=purchase["purchase_date"],
                    due_date=_due_date(line) or move["origin_planned_date"],
                )

    def lanes(self) -> Iterator[records.Lane]:
        named = [("warehouse_from", "!=", None), ("warehouse_to", "!=", None)]
        for row in self.search("stock.location.lead_time", named, "warehouse_from warehouse_to lead_time"):
            yield records.Lane(row["warehouse_from"], row["warehouse_to"], (row["lead_time"] or timedelta()) / _DAY)

    def find_orders(self, reference: str) -> list[str]:
        return self._find("purchase.purchase", reference)

    def find_transfers(self, reference: str) -> list[str]:
        return self._find("stock.shipment.internal", reference)

    def create_order(self, draft: records.DraftOrder) -> None:
        """Tryton's form fills in the address, the payment terms and the taxes, so they are asked for as it asks."""
        currencies = self.call("currency.currency.search", [("code", "=", draft.currency)], 0, 1, None)
        if not currencies:
            raise self.connection.refused(f"has no currency {draft.currency}", "Add it there.")
        head: Row = {"company": self._company.id, "party": draft.supplier}
        order_form = self._blank_form("purchase.purchase")
        filled = self.call("purchase.purchase.on_change", order_form | head, ["party"])
        head |= {
            name: filled[name] for name in ("invoice_address", "payment_term", "invoice_method") if filled.get(name)
        }
        head |= {"currency": currencies[0], "warehouse": draft.warehouse, "purchase_date": draft.order_date}

        line_form = self._blank_form("purchase.line") | {"purchase": order_form | head}
        lines = []
        for line in draft.lines:
            values = {"type": "line", "product": line.product, "unit": line.unit.id, "quantity": line.quantity}
            filled = self.call("purchase.line.on_change", line_form | values, ["product"])
            taxes = [tax["id"] for _, tax in filled.get("taxes", {}).get("add", [])]
            lines.append(
                values
                | {
                    "unit_price": Decimal(line.price).quantize(_PRICE_STEP),
                    "product_supplier": filled.get("product_supplier"),
                    "taxes": [("add", taxes)],
                    "delivery_date_edit": True,
                    "delivery_date_store": line.due,
                }
            )
        self.call("purchase.purchase.create", [head | {"reference": draft.reference, "lines": [("create", lines)]}])

    def create_transfer(self, draft: records.DraftTransfer) -> None:
        warehouses = self._by_id("stock.location", [draft.from_warehouse, draft.to_warehouse], "storage_location")
        route = {
            "company": self._company.id,
            "from_location": warehouses[draft.from_warehouse]["storage_location"],
            "to_location": warehouses[draft.to_warehouse]["storage_location"],
            "planned_date": max(line.due for line in draft.lines),
        }
        moves = [
            route | {"product": line.product, "unit": line.unit.id, "quantity": line.quantity} for line in draft.lines
        ]
        shipment = {"reference": draft.reference, "planned_start_date": draft.order_date, "moves": [("create", moves)]}
        self.call("stock.shipment.internal.create", [route | shipment])

    @cached_property
    def _units(self) -> dict[int, records.Unit]:
        rows = self.search("product.uom", [], "name factor", active_test=False)
        return {row["id"]: records.Unit(row["id"], row["name"], row["factor"]) for row in rows}

    @cached_property
    def _products(self) -> dict[int, Row]:
        goods = [("type", "=", "goods"), ("template.active", "=", True)]
        fields = "code name template default_uom purchase_uom purchasable consumable"
        return {row["id"]: row for row in self.search("product.product", goods, fields)}

    @cached_property
    def _warehouse_of(self) -> dict[int, int]:
        """For each location inside a warehouse."""
        found: dict[int, int] = {}
        for warehouse in self.warehouses():
            inside = [("parent", "child_of", [warehouse.id]), ("type", "in", ["storage", "view"])]
            found |= {row["id"]: warehouse.id for row in self.search("stock.location", inside, "id", active_test=False)}
        return found

    def _in_chosen(self, field: str) -> tuple[str, str, list[int]]:
        return field, "in", [place for place, warehouse in self._warehouse_of.items() if warehouse in self._chosen]

    def _in_stock_units(self, line: Row) -> float:
        product = self._products.get(line["product"])
        if not product:  # a service, or archived: it is not planned
            return 0
        return float(line["quantity"] * self._units[line["unit"]].size / self._units[product["default_uom"]].size)

    def _by_id(self, model: str, ids: Iterable[int], fields: str) -> dict[int, Row]:
        rows = self.search(model, [("id", "in", sorted(set(ids)))], fields, active_test=False)
        return {row["id"]: row for row in rows}

    def _moves(self, domain: list[Any], more: str = "") -> Iterator[Row]:
        fields = f"product internal_quantity from_location to_location planned_date effective_date origin {more}"
        return self.search("stock.move", [self._of_company, *domain], fields)

    def _purchase_lines(self, moves: list[Row]) -> dict[str, Row]:
        """By the text with which a move names its origin."""
        origins = [(move["origin"] or "").partition(",") for move in moves]
        ids = [int(number) for model, _, number in origins if model == "purchase.line"]
        fields = f"product quantity unit delivery_date_edit delivery_date_store {_of('purchase', _PURCHASE)}"
        return {f"purchase.line,{key}": line for key, line in self._by_id("purchase.line", ids, fields).items()}

    def _blank_form(self, model: str) -> Row:
        """With every field that is stored, as a module may add to those that filling in the form depends on."""
        fields = self.call(f"{model}.fields_get", None, 0)
        return {
            name: [] if field["type"].endswith("2many") else None
            for name, field in fields.items()
            if field["type"].endswith("2many") or not field.get("readonly")
        } | {"id": -1}

    def _find(self, model: str, reference: str) -> list[str]:
        """A draft purchase has no number yet."""
        rows = self.search(model, [("reference", "ilike", f"%{reference}%")], "number reference")
        return [row["number"] or reference for row in rows if reference in references_in(row["reference"])]

    def _request(self, method: str, *parameters: object, path: str | None = None) -> Any:
        connection = self.connection
        body = json.dumps({"id": 1, "method": method, "params": parameters}, default=_encoded).encode()
        headers = {"Authorization": f"Session {self._session}"} if self._session else {}
        response = connection.post(path or f"/{quote(connection.database, safe='')}/rpc/", body, headers)
        if response.status_code == 401:
            raise connection.wrong_login()
        if response.status_code == 404 and not path:
            raise connection.no_database()
        answer = connection.json_of(response, object_hook=_decoded)
        if not isinstance(answer, dict) or not answer.keys() & {"result", "error"}:
            raise connection.strange(response)
        if "result" in answer:
            return answer["result"]
        kind, details = answer["error"][:2]
        if kind == "LoginException":
            raise connection.refused("asks for more than a password", "Give dssp a user that logs in with one alone.")
        words = " ".join(filter(None, details[:2])) if kind == "UserError" else kind
        is_about_rights = "not allowed" in words
        fix = _RIGHTS if is_about_rights else "Mend that in Tryton; dssp needs its modules purchase and stock."
        raise connection.refused(f"refused {method.removeprefix('model.')}: {words}", fix)


def _open_order(warehouse: int, product: int, quantity: float, due: date | None, line: Row | None) -> records.OpenOrder:
    if not line:
        return records.OpenOrder(warehouse, None, product, quantity, due, None, None)
    purchase = line["purchase."]
    name = order_name(purchase["number"], purchase["reference"])
    return records.OpenOrder(warehouse, purchase["party"], product, quantity, due, name, purchase["purchase_date"])


def _due_date(line: Row) -> date | None:
    """The day that was asked for. The line's `delivery_date` follows its moves."""
    day: date | None = line["delivery_date_store"] if line["delivery_date_edit"] else line["purchase."]["delivery_date"]
    return day


def _of(relation: str, fields: str) -> str:
    return " ".join(f"{relation}.{name}" for name in fields.split())


def _address(row: Row | None) -> str | None:
    return ", ".join(row["full_address"].splitlines()) or None if row else None


def _encoded(value: object) -> Row:
    if isinstance(value, date):
        return {"__class__": "date", "year": value.year, "month": value.month, "day": value.day}
    if isinstance(value, timedelta):
        return {"__class__": "timedelta", "seconds": value.total_seconds()}
    if isinstance(value, Decimal):
        return {"__class__": "Decimal", "decimal": str(value)}
    raise TypeError(f"Tryton takes no {type(value).__name__}")


def _decoded(value: Row) -> object:
    match value.get("__class__"):
        case "date":
            return date(value["year"], value["month"], value["day"])
        case "timedelta":
            return timedelta(seconds=value["seconds"])
        case "Decimal":
            return Decimal(value["decimal"])
    return value

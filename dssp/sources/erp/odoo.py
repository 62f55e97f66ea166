"""Odoo 19, with its apps Purchase and Inventory, and Sales and Manufacturing where they are installed."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import UTC, date, datetime, time, tzinfo
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from dssp.base.references import references_in
from dssp.sources.erp import records
from dssp.sources.erp.connection import Connection
from dssp.sources.erp.interface import Erp, Row, order_name
from dssp.sources.erp.odoo_api import OdooApi

_TO_COME = ("state", "not in", ["draft", "done", "cancel"])
_DONE = ("state", "=", "done")
_UNCONFIRMED = ("state", "in", ["draft", "sent", "to approve"])
_HOLDS_A_REFERENCE = ("name", "origin", "partner_ref")  # an imported order has it as its name
_PURCHASE = "name origin partner_ref partner_id date_order date_approve picking_type_id"
_CREATE = 0  # the command that makes a line with its order
_NOON = time(12)


class Odoo(Erp):
    name = "Odoo"
    has_components = True

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.api = OdooApi(connection)

    def log_in(self) -> str:
        version = self.api.log_in()
        links = ["purchase_line_id", "sale_line_id", "bom_line_id"]  # each app adds one to the stock move
        self._links = set(self.api.call("stock.move", "fields_get", allfields=links, attributes=["type"]))
        if "purchase_line_id" not in self._links:
            raise self.connection.refused("lacks the app Purchase", "Install it.")
        self._user = self.api.by_id("res.users", [self.api.user_id], "company_id company_ids")[self.api.user_id]
        current_first = sorted(self._user["company_ids"], key=lambda key: key != self._user["company_id"])
        self.api.context["allowed_company_ids"] = current_first
        return version

    def log_out(self) -> None:
        """Odoo keeps no session."""

    def companies(self) -> list[records.Company]:
        rows = self.api.search("res.company", [("id", "in", self._user["company_ids"])], "name currency_id")
        found = [records.Company(row["id"], row["name"], self._currencies[row["currency_id"]]) for row in rows]
        return sorted(found, key=lambda company: company.id != self._user["company_id"])

    def warehouses(self) -> list[records.Warehouse]:
        rows = list(self.api.search("stock.warehouse", [], "code name partner_id company_id"))
        addresses = {each.id: each.address for each in self.suppliers([row["partner_id"] for row in rows])}
        return [
            records.Warehouse(row["id"], row["code"], row["name"], addresses.get(row["partner_id"]), row["company_id"])
            for row in rows
        ]

    def choose(self, company: records.Company, warehouses: list[records.Warehouse]) -> None:
        self._company = company
        self._chosen = [warehouse.id for warehouse in warehouses]
        self.api.context["allowed_company_ids"] = [company.id]

    def products(self) -> list[records.Product]:
        categories = self.api.search("product.category", [], "complete_name")
        names = {row["id"]: row["complete_name"] for row in categories}
        return [
            records.Product(
                id=row["id"],
                code=row["default_code"] or None,
                name=row["display_name"],
                unit=self._units[row["uom_id"]],
                category=names.get(row["categ_id"]),
                is_bought=row["purchase_ok"],
                is_stocked=row["is_storable"],
            )
            for row in self._products.values()
        ]

    def suppliers(self, ids: Collection[int]) -> list[records.Supplier]:
        found = []
        for row in self.api.by_id("res.partner", ids, "name street street2 zip city email active").values():
            town = " ".join(filter(None, (row["zip"], row["city"])))
            address = ", ".join(filter(None, (row["street"], row["street2"], town)))
            found.append(
                records.Supplier(row["id"], row["name"] or "", address or None, row["email"] or None, row["active"])
            )
        return found

    def suppliers_called(self, name: str) -> list[int]:
        return [
            row["id"] for row in self.api.search("res.partner", ["|", ("name", "=", name), ("ref", "=", name)], "id")
        ]

    def prices(self) -> Iterator[records.Price]:
        """Of a vendor's prices that fit, Odoo takes the lowest. A 0 is none that anyone has entered."""
        fields = (
            "partner_id product_tmpl_id product_id product_code product_uom_id currency_id min_qty price discount "
            "delay date_start date_end"
        )
        rows = list(self.api.search("product.supplierinfo", [], fields))
        firms = self._firms_of(rows)
        for row in rows:
            net_price = row["price"] * (1 - row["discount"] / 100)
            for product in self._variants_of(row) if row["partner_id"] in firms else ():
                yield records.Price(
                    supplier=firms[row["partner_id"]],
                    product=product["id"],
                    unit=self._units[row["product_uom_id"]],
                    currency=self._currencies[row["currency_id"]],
                    lead_days=row["delay"],
                    from_quantity=row["min_qty"],
                    price=row["price"],
                    rank=(net_price == 0, net_price),
                    discount=row["discount"] / 100,
                    valid_from=date.fromisoformat(row["date_start"]) if row["date_start"] else None,
                    valid_to=date.fromisoformat(row["date_end"]) if row["date_end"] else None,
                    supplier_item=row["product_code"] or None,
                )

    def rates(self, day: date) -> dict[str, float]:
        """Odoo quotes foreign units for one of the company's, and says 1 for a currency that has no rate."""
        rated = [("rate_ids", "any", [("rate", ">", 0)])]
        rows = self.api.search("res.currency", rated, "name rate", date=day.isoformat(), active_test=False)
        return {row["name"]: 1 / row["rate"] for row in rows}

    def on_hand(self) -> Iterator[records.Quantity]:
        for row in self.api.search("stock.quant", [self._in_chosen("location_id")], "product_id location_id quantity"):
            yield records.Quantity(self._warehouse_of[row["location_id"]], row["product_id"], row["quantity"])

    def promised(self) -> Iterator[records.Quantity]:
        """A delivery in several steps may so far have only its first move, which knows where the goods end up."""
        leaves = ("location_dest_id.usage", "in", ["customer", "supplier"])
        will_leave = ["|", ("location_final_id.usage", "=", "customer"), ("location_dest_id.usage", "=", "transit")]
        domain = [
            _TO_COME,
            self._in_chosen("location_id"),
            "|",
            leaves,
            "&",
            ("move_dest_ids", "=", False),
            *will_leave,
        ]
        for move in self._moves(domain):
            if not self._receiver_of(move):
                yield records.Quantity(self._warehouse_of[move["location_id"]], move["product_id"], move["product_qty"])

    def open_orders(self) -> Iterator[records.OpenOrder]:
        """Stock moves tell what is still to come, and when: an order's lines miss a short close and a moved receipt."""
        arriving = [_TO_COME, self._in_chosen("location_dest_id"), ("location_id.usage", "in", ["supplier", "transit"])]
        moves = list(self._moves(arriving))
        lines = self._purchase_lines(moves)
        feeders = self._feeders_of(moves)
        for move in (move for move in moves if not feeders[move["id"]]):
            warehouse = self._warehouse_of[move["location_dest_id"]]
            order = lines.get(move["purchase_line_id"], {}).get("order")
            yield self._open_order(warehouse, move["product_id"], move["product_qty"], move["date"], order)

        drafts = self._purchases([_UNCONFIRMED, *_holding("DSSP-", _HOLDS_A_REFERENCE)])
        types = self.api.by_id(
            "stock.picking.type", (each["picking_type_id"] for each in drafts.values()), "warehouse_id"
        )
        of_drafts = [("order_id", "in", list(drafts)), ("product_id", "!=", False), ("product_qty", ">", 0)]
        for line in self.api.search(
            "purchase.order.line", of_drafts, "order_id product_id product_uom_qty date_planned"
        ):
            order = drafts[line["order_id"]]
            warehouse = types[order["picking_type_id"]]["warehouse_id"]
            yield self._open_order(warehouse, line["product_id"], line["product_uom_qty"], line["date_planned"], order)

    def open_transfers(self) -> Iterator[records.Transfer]:
        """A transfer is one move between two warehouses, or a move into transit and another out of it."""
        is_ours = ["&", ("state", "=", "draft"), ("picking_id.origin", "ilike", "DSSP-")]
        own_places = [(f"{end}.usage", "in", ["internal", "transit"]) for end in ("location_id", "location_dest_id")]
        moves = list(self._moves(["|", _TO_COME, *is_ours, *own_places]))
        pickings = self.api.by_id("stock.picking", (move["picking_id"] for move in moves), "name origin")
        feeders = self._feeders_of(moves)
        for move in moves:
            first = next(iter(feeders[move["id"]]), move)
            sender = self._warehouse_of.get(first["location_id"])
            receiver = self._receiver_of(move)
            if not sender or not receiver or sender == receiver:
                continue
            not_left = [each for each in feeders[move["id"]] or [move] if each["state"] != "done"]
            waiting = min(move["product_qty"], sum(each["product_qty"] for each in not_left))
            picking = pickings.get(move["picking_id"])
            name = order_name(picking["name"], picking["origin"]) if picking else None
            due = self._day(move["date"])
            for quantity, is_shipped in ((waiting, False), (move["product_qty"] - waiting, True)):
                yield records.Transfer(sender, receiver, move["product_id"], quantity, due, is_shipped, name)

    def sales(self, since: date) -> Iterator[records.Sale]:
        """Moves without a sales order are mostly those of the point of sale."""
        done = [_DONE, ("date", ">=", self._moment(since, time()))]
        sold = [self._in_chosen("location_id"), ("location_dest_id.usage", "=", "customer")]
        returned = [self._in_chosen("location_dest_id"), ("location_id.usage", "=", "customer")]
        if "sale_line_id" in self._links:
            yield from self._ordered(since)
            sold.append(("sale_line_id", "=", False))
        for domain, end, sign in ((sold, "location_id", 1), (returned, "location_dest_id", -1)):
            for move in self._moves([*done, *domain]):
                warehouse = self._warehouse_of[move[end]]
                yield records.Sale(warehouse, move["product_id"], self._day(move["date"]), sign * self._moved(move))

    def receipts(self, since: date) -> Iterator[records.Receipt]:
        done = [_DONE, ("date", ">=", self._moment(since, time())), ("purchase_line_id", "!=", False)]
        for end, other_end, sign in (("location_dest_id", "location_id", 1), ("location_id", "location_dest_id", -1)):
            moves = list(self._moves([*done, self._in_chosen(end), (f"{other_end}.usage", "!=", "internal")]))
            lines = self._purchase_lines(moves)
            for move in (move for move in moves if move["purchase_line_id"] in lines):
                line = lines[move["purchase_line_id"]]
                order = line["order"]
                is_as_ordered = sign > 0 and line["product_id"] == move["product_id"]  # a kit comes as its parts
                yield records.Receipt(
                    warehouse=self._warehouse_of[move[end]],
                    supplier=order["firm"],
                    product=move["product_id"],
                    day=self._day(move["date"]),
                    quantity=sign * self._moved(move),
                    ordered=line["product_uom_qty"] if is_as_ordered else None,
                    order=_name_of(order),
                    order_date=self._order_date(order),
                    due_date=self._day(line["date_planned"]) if line["date_planned"] else None,
                )

    def lanes(self) -> Iterator[records.Lane]:
        """A warehouse's "Resupply From" is a route, whose rules have the lead time."""
        resupplies = [("supplier_wh_id", "!=", False), ("supplied_wh_id", "!=", False)]
        for route in self.api.search("stock.route", resupplies, "supplier_wh_id supplied_wh_id"):
            rules = self.api.search("stock.rule", [("route_id", "=", route["id"])], "delay")
            yield records.Lane(route["supplier_wh_id"], route["supplied_wh_id"], sum(rule["delay"] for rule in rules))

    def components(self) -> Iterator[records.Component]:
        """Odoo takes a product's first bill of materials. What a subcontractor makes is bought."""
        if "bom_line_id" not in self._links:
            return
        fields = "product_tmpl_id product_id product_qty product_uom_id type sequence produce_delay"
        bills = list(self.api.search("mrp.bom", [("type", "in", ["normal", "phantom"])], fields))
        bill_of: dict[int, Row] = {}
        for bill in sorted(bills, key=lambda bill: (bill["sequence"], not bill["product_id"], bill["id"])):
            for product in self._variants_of(bill):
                bill_of.setdefault(product["id"], bill)

        lines: dict[int, list[Row]] = defaultdict(list)
        fields = "bom_id product_id product_qty product_uom_id bom_product_template_attribute_value_ids"
        for line in self.api.search("mrp.bom.line", [("product_qty", ">", 0)], fields):
            lines[line["bom_id"]].append(line)
        for product_id, bill in bill_of.items():
            is_kit = bill["type"] == "phantom"
            for line in (line for line in lines[bill["id"]] if self._applies_to(product_id, line)):
                yield records.Component(
                    product=product_id,
                    component=line["product_id"],
                    quantity=self._in_stock_units(line["product_qty"], line["product_uom_id"], line["product_id"]),
                    per=self._in_stock_units(bill["product_qty"], bill["product_uom_id"], product_id),
                    is_kit=is_kit,
                    lead_days=0 if is_kit else bill["produce_delay"],
                )

    def find_orders(self, reference: str) -> list[str]:
        return self._find("purchase.order", _HOLDS_A_REFERENCE, reference)

    def find_transfers(self, reference: str) -> list[str]:
        return self._find("stock.picking", ("origin",), reference)

    def create_order(self, draft: records.DraftOrder) -> None:
        """Odoo's form fills in the payment terms and the tax position, so they are asked for as it asks."""
        currency = next((key for key, code in self._currencies.items() if code == draft.currency), None)
        if not currency:
            raise self.connection.refused(f"has no currency {draft.currency}", "Add it there.")
        head = {"company_id": self._company.id, "partner_id": draft.supplier}
        wanted: Row = {name: {} for name in (*head, "payment_term_id", "fiscal_position_id")}
        filled = self.api.call(
            "purchase.order", "onchange", [], values=head, field_names=["partner_id"], fields_spec=wanted
        )
        lines = [
            {
                "product_id": line.product,
                "product_uom_id": line.unit.id,
                "product_qty": line.quantity,
                "price_unit": line.price,
                "discount": 100 * line.discount,  # without one, Odoo would take the vendor's off a net price
                "date_planned": self._moment(line.due, _NOON),
            }
            for line in draft.lines
        ]
        order = {
            "origin": draft.reference,
            "partner_ref": draft.reference,  # the one that lists and exports show; a buyer may type over it
            "currency_id": currency,
            "date_order": self._moment(draft.order_date, _NOON),
            "picking_type_id": self._warehouse(draft.warehouse)["in_type_id"],
            "order_line": [(_CREATE, 0, line) for line in lines],
        }
        self.api.call("purchase.order", "create", vals_list=[filled["value"] | head | order])

    def create_transfer(self, draft: records.DraftTransfer) -> None:
        sender = self._warehouse(draft.from_warehouse)
        route = {
            "picking_type_id": sender["int_type_id"],
            "location_id": sender["lot_stock_id"],
            "location_dest_id": self._warehouse(draft.to_warehouse)["lot_stock_id"],
            "origin": draft.reference,
        }
        moves = [
            route | {"product_id": line.product, "product_uom": line.unit.id, "product_uom_qty": line.quantity}
            for line in draft.lines
        ]
        picking = route | {
            "scheduled_date": self._moment(max(line.due for line in draft.lines), _NOON),
            "move_ids": [(_CREATE, 0, move) for move in moves],
        }
        self.api.call("stock.picking", "create", vals_list=[picking])

    @cached_property
    def _currencies(self) -> dict[int, str]:
        return {row["id"]: row["name"] for row in self.api.search("res.currency", [], "name", active_test=False)}

    @cached_property
    def _units(self) -> dict[int, records.Unit]:
        rows = self.api.search("uom.uom", [], "name factor", active_test=False)
        return {row["id"]: records.Unit(row["id"], row["name"], row["factor"]) for row in rows}

    @cached_property
    def _products(self) -> dict[int, Row]:
        fields = (
            "default_code display_name product_tmpl_id uom_id categ_id purchase_ok is_storable "
            "product_template_attribute_value_ids"
        )
        rows = self.api.search("product.product", [("type", "=", "consu")], fields, display_default_code=False)
        return {row["id"]: row for row in rows}

    @cached_property
    def _variants(self) -> dict[int, list[Row]]:
        variants = defaultdict(list)
        for product in self._products.values():
            variants[product["product_tmpl_id"]].append(product)
        return variants

    @cached_property
    def _warehouse_of(self) -> dict[int, int]:
        """For each place where a warehouse keeps stock."""
        inside = [("usage", "=", "internal"), ("warehouse_id", "!=", False)]
        rows = self.api.search("stock.location", inside, "warehouse_id", active_test=False)
        return {row["id"]: row["warehouse_id"] for row in rows}

    @cached_property
    def _attribute_of(self) -> dict[int, int]:
        rows = self.api.search("product.template.attribute.value", [], "attribute_id")
        return {row["id"]: row["attribute_id"] for row in rows}

    @cached_property
    def _zone(self) -> tzinfo | None:
        """The user's, else this machine's."""
        return ZoneInfo(name) if (name := self.api.context.get("tz")) else None

    def _day(self, moment: str) -> date:
        """The API's times are in UTC."""
        return datetime.fromisoformat(moment).replace(tzinfo=UTC).astimezone(self._zone).date()

    def _moment(self, day: date, hour: time) -> str:
        return f"{datetime.combine(day, hour, self._zone).astimezone(UTC):%Y-%m-%d %H:%M:%S}"

    def _warehouse(self, key: int) -> Row:
        return self.api.by_id("stock.warehouse", [key], "in_type_id int_type_id lot_stock_id")[key]

    def _in_chosen(self, field: str) -> tuple[str, str, object]:
        return field, "in", [place for place, warehouse in self._warehouse_of.items() if warehouse in self._chosen]

    def _in_stock_units(self, quantity: float, unit: int, product: int) -> float:
        if product not in self._products:  # a service, or archived: it is not planned
            return 0
        return quantity * self._units[unit].size / self._units[self._products[product]["uom_id"]].size

    def _variants_of(self, row: Row) -> list[Row]:
        """Those that a price or a bill of materials is for."""
        return [each for each in self._variants[row["product_tmpl_id"]] if row["product_id"] in (False, each["id"])]

    def _applies_to(self, product: int, line: Row) -> bool:
        """A line for some variants needs one of its values of each attribute that it names."""
        named = line["bom_product_template_attribute_value_ids"]
        met = set(named) & set(self._products[product]["product_template_attribute_value_ids"])
        return len(met) == len({self._attribute_of.get(value) for value in named})

    def _firms_of(self, rows: Collection[Row]) -> dict[int, int]:
        """An order may be addressed to a person, whose firm is the supplier."""
        partners = self.api.by_id("res.partner", (row["partner_id"] for row in rows), "commercial_partner_id")
        return {key: partner["commercial_partner_id"] for key, partner in partners.items()}

    def _moves(self, domain: list[Any]) -> Iterator[Row]:
        fields = (
            "product_id product_qty date state location_id location_dest_id location_final_id move_orig_ids "
            "move_dest_ids picking_id purchase_line_id quantity product_uom"
        )
        return self.api.search("stock.move", domain, fields)

    def _moved(self, move: Row) -> float:
        """A move that was closed short keeps what was asked for as its `product_qty`."""
        return self._in_stock_units(move["quantity"], move["product_uom"], move["product_id"])

    def _feeders_of(self, moves: list[Row]) -> dict[int, list[Row]]:
        """For a move out of transit, those that bring its goods there from one of the company's warehouses."""
        from_outside = [move for move in moves if move["location_id"] not in self._warehouse_of]
        ids = [key for move in from_outside for key in move["move_orig_ids"]]
        into_transit = [("id", "in", ids), ("state", "!=", "cancel"), ("location_dest_id.usage", "=", "transit")]
        found = {each["id"]: each for each in self._moves(into_transit) if each["location_id"] in self._warehouse_of}
        return {move["id"]: [found[key] for key in move["move_orig_ids"] if key in found] for move in moves}

    def _receiver_of(self, move: Row) -> int | None:
        """The warehouse that a move takes its goods to, unless they leave the firm or a later move tells that."""
        final = None if move["move_dest_ids"] else self._warehouse_of.get(move["location_final_id"])
        next_place = self._warehouse_of.get(move["location_dest_id"])
        return final if next_place in (None, self._warehouse_of.get(move["location_id"])) else next_place

    def _purchases(self, domain: list[Any]) -> dict[int, Row]:
        orders = list(self.api.search("purchase.order", domain, _PURCHASE))
        firms = self._firms_of(orders)
        return {order["id"]: order | {"firm": firms.get(order["partner_id"], order["partner_id"])} for order in orders}

    def _purchase_lines(self, moves: list[Row]) -> dict[int, Row]:
        fields = "order_id product_id product_uom_qty date_planned"
        lines = self.api.by_id("purchase.order.line", (move["purchase_line_id"] for move in moves), fields)
        orders = self._purchases([("id", "in", sorted({line["order_id"] for line in lines.values()}))])
        return {key: line | {"order": orders[line["order_id"]]} for key, line in lines.items()}

    def _open_order(self, warehouse: int, product: int, units: float, due: str, order: Row | None) -> records.OpenOrder:
        day = self._day(due) if due else None
        if not order:
            return records.OpenOrder(warehouse, None, product, units, day, None, None)
        return records.OpenOrder(
            warehouse, order["firm"], product, units, day, _name_of(order), self._order_date(order)
        )

    def _order_date(self, order: Row) -> date:
        return self._day(order["date_approve"] or order["date_order"])

    def _ordered(self, since: date) -> Iterator[records.Sale]:
        """What a supplier ships straight to the customer takes no stock."""
        if self._is_in("sales_team.group_sale_salesman") and not self._is_in(
            "sales_team.group_sale_salesman_all_leads"
        ):
            fix = 'Give that user "User: All Documents" in Sales.'
            raise self.connection.refused(f"shows '{self.connection.user}' only that user's own sales", fix)
        confirmed = [("state", "=", "sale"), ("date_order", ">=", self._moment(since, time()))]
        orders = {row["id"]: row for row in self.api.search("sale.order", confirmed, "date_order warehouse_id")}
        dropshipped = [("location_id.usage", "=", "supplier"), ("location_dest_id.usage", "=", "customer")]
        domain = [("order_id", "any", confirmed), ("product_id", "!=", False), ("move_ids", "not any", dropshipped)]
        fields = "order_id product_id product_uom_qty product_uom_id warehouse_id"
        for line in self.api.search("sale.order.line", domain, fields):
            if order := orders.get(line["order_id"]):
                quantity = self._in_stock_units(line["product_uom_qty"], line["product_uom_id"], line["product_id"])
                warehouse = line["warehouse_id"] or order["warehouse_id"]
                yield records.Sale(warehouse, line["product_id"], self._day(order["date_order"]), quantity)

    def _is_in(self, group: str) -> bool:
        return bool(self.api.call("res.users", "has_group", [self.api.user_id], group_ext_id=group))

    def _find(self, model: str, fields: tuple[str, ...], reference: str) -> list[str]:
        rows = self.api.search(model, _holding(reference, fields), " ".join({"name", *fields}))
        return [row["name"] for row in rows if any(reference in references_in(row[name]) for name in fields)]


def _holding(text: str, fields: tuple[str, ...]) -> list[Any]:
    return [*["|"] * (len(fields) - 1), *((name, "ilike", text) for name in fields)]


def _name_of(order: Row) -> str | None:
    return order_name(order["name"], order["origin"], order["partner_ref"])

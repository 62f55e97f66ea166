"""What the roastery's staff do in Odoo, through its API."""

import csv
import io
from datetime import date

import httpx

from tests.erp import firm
from tests.erp.staff import Draft, Staff

# So far east that a working day begins on the day before in UTC.
TIME_ZONE, MORNING_IN_UTC = "Pacific/Auckland", "20:00:00"
KIT = "GIFT"
_CREATE, _SET = 0, 6
_ENDS = ("location_dest_id", "location_id")


def morning_of(day):
    return f"{firm.day((day - firm.MONDAY).days - 1)} {MORNING_IN_UTC}"


class OdooStaff(Staff):
    erp = "odoo"
    login = ("admin", "admin")

    def call(self, model, method, ids=None, **arguments):
        return self.session.api.call(model, method, ids, **arguments)

    def find(self, model, fields="id", **equal):
        return list(self.session.api.search(model, [(name, "=", value) for name, value in equal.items()], fields))

    def id_of(self, model, **equal):
        (row,) = self.find(model, **equal)
        return row["id"]

    def named(self, external_id):
        module, name = external_id.split(".")
        return self.find("ir.model.data", "res_id", module=module, name=name)[0]["res_id"]

    def make(self, model, **values):
        return self.call(model, "create", vals_list=[values])[0]

    def write(self, model, key, **values):
        self.call(model, "write", [key], vals=values)

    def product(self, code):
        return (self.find("product.product", default_code=code) or self.find("product.product", name=code))[0]["id"]

    def template(self, code):
        return self.find("product.product", "product_tmpl_id", id=self.product(code))[0]["product_tmpl_id"]

    def unit(self, name):
        return self.id_of("uom.uom", name={"unit": "Units"}.get(name, name))

    def warehouse(self, code):
        return self.find("stock.warehouse", "in_type_id out_type_id lot_stock_id", code=code)[0]

    def seed(self):
        self._seed_company()
        self._seed_products()
        self._seed_stock()
        for purchase in firm.PURCHASES:
            self.buy(purchase)
        for day in firm.sale_days():
            sale = self.sell(day, {code: each.weekly_sales for code, each in firm.PRODUCTS.items()})
            self.call("stock.picking", "action_cancel", [self.id_of("stock.picking", sale_id=sale)])  # keeps the stock
        self.sell(firm.sale_days()[0], dict([firm.PROMISED]))
        self.sell(firm.sale_days()[0], dict([firm.QUOTED]), is_confirmed=False)
        self.write("res.partner", self.id_of("res.partner", name=firm.ARCHIVED_SUPPLIER), active=False)
        self.write("product.product", self.product(firm.ARCHIVED_PRODUCT), active=False)
        self.add_user(firm.BUYER, "sales_team.group_sale_salesman_all_leads")

    def add_user(self, login, *groups):
        groups = ["purchase.group_purchase_user", "stock.group_stock_user", *groups]
        self.make(
            "res.users",
            name=login,
            login=login,
            password=firm.PASSWORD,
            tz=TIME_ZONE,
            group_ids=[(_SET, 0, list(map(self.named, groups)))],
            company_ids=[(_SET, 0, [row["id"] for row in self.find("res.company")])],
        )

    def add_user_without_rights(self, login):
        self.add_user(login, "sales_team.group_sale_salesman")

    def new_api_key(self):
        """The buyer makes one in the browser, and confirms it with the password."""
        with httpx.Client(base_url=f"http://127.0.0.1:{self.server.port}", trust_env=False, timeout=900) as browser:

            def ask(path, **parameters):
                answer = browser.post(path, json={"jsonrpc": "2.0", "params": parameters}).json()
                assert "error" not in answer, answer
                return answer["result"]

            def call(model, method, *arguments, **named):
                return ask("/web/dataset/call_kw", model=model, method=method, args=arguments, kwargs=named)

            ask("/web/session/authenticate", db=self.database, login=firm.BUYER, password=firm.PASSWORD)
            form = call("res.users.apikeys.description", "create", {"name": "dssp", "duration": "7"})
            check = call("res.users.apikeys.description", "make_key", [form])["res_id"]
            shown = call("res.users.identitycheck", "run_check", [check], context={"password": firm.PASSWORD})
        return shown["context"]["default_key"]

    def buy(self, purchase):
        each = firm.PRODUCTS[purchase.product]
        line = {
            "product_id": self.product(purchase.product),
            "product_qty": purchase.quantity,
            "product_uom_id": self.unit(each.pack or each.unit),
            "date_planned": morning_of(firm.day(purchase.due)),
        }
        key = self.make(
            "purchase.order",
            partner_id=self.id_of("res.partner", name=purchase.supplier),
            picking_type_id=self.warehouse(purchase.warehouse)["in_type_id"],
            order_line=[(_CREATE, 0, line)],
        )
        if purchase.fate != "draft":
            self.call("purchase.order", "button_confirm", [key])
            self.write("purchase.order", key, date_approve=morning_of(firm.day(-7)))
        if purchase.fate == "cancelled":
            self.call("purchase.order", "button_cancel", [key])
        if purchase.received:
            picking = self.id_of("stock.picking", purchase_id=key)
            self.validate(picking, purchase.received * firm.size_of(purchase.product), purchase.fate == "closed short")

    def sell(self, day, quantities, is_confirmed=True):
        lines = [{"product_id": self.product(code), "product_uom_qty": units} for code, units in quantities.items()]
        sale = self.make(
            "sale.order",
            partner_id=self.id_of("res.partner", name="Cafés of the town"),
            warehouse_id=self.warehouse(firm.MAIN)["id"],
            order_line=[(_CREATE, 0, line) for line in lines],
        )
        if is_confirmed:
            self.call("sale.order", "action_confirm", [sale])
        self.write("sale.order", sale, date_order=morning_of(day))
        return sale

    def validate(self, picking, quantity=None, closes_short=False):
        for move in self.find("stock.move", "product_uom_qty", picking_id=picking):
            self.write("stock.move", move["id"], quantity=quantity or move["product_uom_qty"], picked=True)
        context = {"skip_backorder": True, "skip_sms": True, "picking_ids_not_to_backorder": [picking] * closes_short}
        self.call("stock.picking", "button_validate", [picking], context=context)

    def drafts(self):
        found = []
        for order in self.find("purchase.order", "name origin partner_id currency_id picking_type_id", state="draft"):
            reference = order["origin"] or order["name"]
            if not reference.startswith("DSSP-"):
                continue
            fields = "product_id product_qty product_uom_id price_subtotal date_planned"
            for line in self.find("purchase.order.line", fields, order_id=order["id"]):
                (product,) = self.find("product.product", "default_code name", id=line["product_id"])
                found.append(
                    Draft(
                        reference=reference,
                        supplier=self._name("res.partner", order["partner_id"]),
                        site=self.find("stock.warehouse", "code", in_type_id=order["picking_type_id"])[0]["code"],
                        currency=self._name("res.currency", order["currency_id"]),
                        product=product["default_code"] or product["name"],
                        quantity=line["product_qty"],
                        unit=self._name("uom.uom", line["product_uom_id"]),
                        value=line["price_subtotal"],
                        due=self.session._day(line["date_planned"]),
                    )
                )
        return found

    def confirm(self, reference):
        self.call("purchase.order", "button_confirm", [self._order(reference)])

    def cancel(self, reference):
        self.call("purchase.order", "button_cancel", [self._order(reference)])

    def receive(self, reference):
        self.validate(self.id_of("stock.picking", purchase_id=self._order(reference)))

    def import_file(self, data):
        """As the dialogue "Import records" does once it has matched the columns."""
        header, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig")))
        loaded = self.call("purchase.order", "load", fields=header, data=rows, context={"import_file": True})
        assert loaded["ids"], loaded["messages"]

    def start_transfer(self, reference):
        """Odoo counts its goods at the sender until they have arrived."""
        self.call("stock.picking", "action_confirm", [self.id_of("stock.picking", origin=reference)])

    def finish_transfer(self, reference):
        self.validate(self.id_of("stock.picking", origin=reference))

    def resupply(self, code, quantity):
        """The roastery replenishes from the shop. The pickings that take the goods into transit, and out of it."""
        product = self.product(code)
        form = self.make(
            "product.replenish",
            company_id=self.named("base.main_company"),
            product_id=product,
            product_tmpl_id=self.template(code),
            product_uom_id=self.unit("unit"),
            quantity=quantity,
            warehouse_id=self.warehouse(firm.MAIN)["id"],
            route_id=self.id_of("stock.route", supplier_wh_id=self.warehouse(firm.QUAY)["id"]),
            date_planned=morning_of(firm.day(9)),
        )
        self.call("product.replenish", "launch_replenishment", [form])
        legs = (self.find("stock.move", "picking_id", **{f"{end}.usage": "transit"}) for end in _ENDS)
        return [move["picking_id"] for (move,) in legs]

    def add_kit(self):
        """Two of them take a tray of oat drink and a small mug."""
        self.make("product.product", name="Gift box", default_code=KIT, type="consu", purchase_ok=False)
        lines = [
            {"product_id": self.product("OAT"), "product_qty": 1, "product_uom_id": self.unit("Tray of 24")},
            {"product_id": self.product("MUG-S"), "product_qty": 1},
        ]
        parts = [(_CREATE, 0, line) for line in lines]
        self.make("mrp.bom", product_tmpl_id=self.template(KIT), type="phantom", product_qty=2, bom_line_ids=parts)

    def offer(self, supplier, code, **values):
        each = firm.PRODUCTS.get(code, firm.Product("", "unit", 0))
        self.make(
            "product.supplierinfo",
            partner_id=self.id_of("res.partner", name=supplier),
            product_tmpl_id=self.template(code),
            product_uom_id=self.unit(each.pack or each.unit),
            currency_id=self.named(f"base.{firm.SUPPLIERS[supplier]}"),
            **values,
        )

    def _order(self, reference):
        return (self.find("purchase.order", origin=reference) or self.find("purchase.order", name=reference))[0]["id"]

    def _name(self, model, key):
        return self.find(model, "name", id=key)[0]["name"]

    def _seed_company(self):
        euro, dollar = self.named("base.EUR"), self.named("base.USD")
        self.write("res.currency", euro, active=True)
        self.write("res.company", self.named("base.main_company"), name=firm.COMPANY, currency_id=euro)
        self.write("res.currency", dollar, active=True)
        self.write("res.users", self.named("base.user_admin"), tz=TIME_ZONE)
        self.call("res.currency.rate", "unlink", [row["id"] for row in self.find("res.currency.rate")])
        self.make("res.currency.rate", currency_id=dollar, name=str(firm.day(-300)), rate=firm.USD_FOR_A_EURO)
        features = dict.fromkeys(("group_uom", "group_product_variant", "group_stock_multi_locations"), True)
        self.call("res.config.settings", "execute", [self.make("res.config.settings", **features)])
        self._other_company = self.make("res.company", name=firm.OTHER_COMPANY, currency_id=euro)
        for name, currency in firm.SUPPLIERS.items():
            pays_in = self.named(f"base.{currency}")
            self.make("res.partner", name=name, is_company=True, city="Kiel", property_purchase_currency_id=pays_in)
        self.make("res.partner", name="Cafés of the town")

    def _seed_products(self):
        for name, (base, size) in firm.PACKS.items():
            self.make("uom.uom", name=name, relative_uom_id=self.unit(base), relative_factor=size)
        for code, each in (firm.PRODUCTS | {firm.ARCHIVED_PRODUCT: firm.Product("Tea tin", "unit", 0)}).items():
            if each.name != "Mug":
                values = {"name": each.name, "default_code": code != each.name and code, "uom_id": self.unit(each.unit)}
                self.make("product.product", is_storable=True, **values)
        size = self.make("product.attribute", name="Size")
        sizes = [self.make("product.attribute.value", name=name, attribute_id=size) for name in ("Small", "Large")]
        choice = (_CREATE, 0, {"attribute_id": size, "value_ids": [(_SET, 0, sizes)]})
        mug = self.make("product.template", name="Mug", is_storable=True, attribute_line_ids=[choice])
        for row, code in zip(self.find("product.product", product_tmpl_id=mug), ("MUG-S", "MUG-L"), strict=True):
            self.write("product.product", row["id"], default_code=code)

        for offer in firm.OFFERS:
            discount = 10 if offer.product == "+LID+" else 0
            for least, price in offer.tiers.items():
                listed = round(price / (1 - discount / 100), 6)
                terms = {"min_qty": least, "price": listed, "discount": discount, "delay": offer.lead_days}
                self.offer(offer.supplier, offer.product, **terms)
        self.offer(firm.MULLER, "OAT", price=20, delay=3, date_end=str(date(2020, 1, 1)))
        both = [self.named("base.main_company"), self._other_company]
        self.session.api.context["allowed_company_ids"] = both
        self.offer(firm.PLOVER, "OAT", price=1, company_id=self._other_company)
        self.session.api.context["allowed_company_ids"] = both[:1]

    def _seed_stock(self):
        main = self.warehouse(firm.MAIN)
        quay = self.make("stock.warehouse", name=firm.WAREHOUSES[firm.QUAY], code=firm.QUAY)
        self.write("stock.warehouse", main["id"], name=firm.WAREHOUSES[firm.MAIN], resupply_wh_ids=[(_SET, 0, [quay])])
        route = self.id_of("stock.route", supplier_wh_id=quay)
        self.write("stock.rule", self.find("stock.rule", route_id=route)[0]["id"], delay=firm.LANE_DAYS)
        shelf = self.make("stock.location", name="Top shelf", location_id=main["lot_stock_id"])
        for warehouse, counts in firm.STOCK.items():
            for code, quantity in counts.items():
                place = shelf if code == "MUG-L" else self.warehouse(warehouse)["lot_stock_id"]
                values = {"product_id": self.product(code), "location_id": place, "inventory_quantity": quantity}
                count = self.call("stock.quant", "create", vals_list=[values], context={"inventory_mode": True})
                self.call("stock.quant", "action_apply_inventory", count)

"""What the roastery's staff do in Tryton, through its API."""

import csv
import io
from datetime import date, timedelta
from decimal import Decimal

from tests.erp import firm
from tests.erp.servers import ADMIN_PASSWORD
from tests.erp.staff import Draft, Staff


class TrytonStaff(Staff):
    erp = "tryton"
    login = ("admin", ADMIN_PASSWORD)

    def call(self, method, *arguments):
        return self.session.call(method, *arguments)

    def find(self, model, fields="id", **equal):
        return list(self.session.search(model, [(name, "=", value) for name, value in equal.items()], fields))

    def id_of(self, model, **equal):
        (row,) = self.find(model, **equal)
        return row["id"]

    def make(self, model, **values):
        return self.call(f"{model}.create", [values])[0]

    def write(self, model, key, **values):
        self.call(f"{model}.write", [key], values)

    def product(self, code):
        return self.id_of("product.product", rec_name=code)

    def warehouse(self, code):
        return self.find("stock.location", "storage_location", type="warehouse", code=code)[0]

    def seed(self):
        self._seed_company()
        self._seed_products()
        self._seed_stock()
        for purchase in firm.PURCHASES:
            self.buy(purchase)
        for day in firm.sale_days():
            self._sell(day, {code: each.weekly_sales for code, each in firm.PRODUCTS.items()}, "manual")
        self._sell(firm.sale_days()[0], dict([firm.PROMISED]), "order")
        self._sell(firm.sale_days()[0], dict([firm.QUOTED]), None)
        self.write("party.party", self.id_of("party.party", name=firm.ARCHIVED_SUPPLIER), active=False)
        self.write("product.product", self.product(firm.ARCHIVED_PRODUCT), active=False)
        self.add_user(firm.BUYER, "Purchase", "Sales", "Stock")

    def add_user(self, login, *groups):
        self.make(
            "res.user",
            name=login,
            login=login,
            password=firm.PASSWORD,
            groups=[("add", [self.id_of("res.group", name=name) for name in groups])],
            companies=[("add", [row["id"] for row in self.find("company.company")])],
            company=self.id_of("company.company", rec_name=firm.COMPANY),
        )

    def add_user_without_rights(self, login):
        self.add_user(login, "Stock")

    def buy(self, purchase):
        party = self.id_of("party.party", name=purchase.supplier)
        product = self.product(purchase.product)
        line = {
            "product": product,
            "quantity": purchase.quantity,
            "unit": self.find("product.product", "purchase_uom", id=product)[0]["purchase_uom"],
            "unit_price": Decimal(1),
            "delivery_date_edit": True,
            "delivery_date_store": firm.day(purchase.due),
        }
        key = self.make(
            "purchase.purchase",
            party=party,
            invoice_address=self.id_of("party.address", party=party),
            warehouse=self.warehouse(purchase.warehouse)["id"],
            purchase_date=firm.day(-7),
            lines=[("create", [line])],
        )
        for button in {"draft": (), "cancelled": ("cancel",)}.get(purchase.fate, ("quote", "confirm")):
            self.call(f"purchase.purchase.{button}", [key])
        if purchase.received:
            self._receive(key, purchase.received)
        if purchase.fate == "closed short":
            self.call("stock.move.cancel", self._open_moves(key))

    def drafts(self):
        fields = (
            "purchase.reference purchase.party.name purchase.warehouse.code purchase.currency.code product.code "
            "product.name quantity unit.name amount delivery_date"
        )
        ours = [("purchase.state", "=", "draft"), ("purchase.reference", "like", "DSSP-%")]
        return [
            Draft(
                reference=line["purchase."]["reference"],
                supplier=line["purchase."]["party."]["name"],
                site=line["purchase."]["warehouse."]["code"],
                currency=line["purchase."]["currency."]["code"],
                product=line["product."]["code"] or line["product."]["name"],
                quantity=line["quantity"],
                unit=line["unit."]["name"],
                value=float(line["amount"]),
                due=line["delivery_date"],
            )
            for line in self.session.search("purchase.line", ours, fields)
        ]

    def confirm(self, reference):
        for button in ("quote", "confirm"):
            self.call(f"purchase.purchase.{button}", [self.id_of("purchase.purchase", reference=reference)])

    def cancel(self, reference):
        self.call("purchase.purchase.cancel", [self.id_of("purchase.purchase", reference=reference)])

    def receive(self, reference):
        self._receive(self.id_of("purchase.purchase", reference=reference))

    def import_file(self, data):
        header, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig")))
        self.call("purchase.purchase.import_data", header, rows)

    def start_transfer(self, reference):
        """It has left, and is on its way."""
        key = self.id_of("stock.shipment.internal", reference=reference)
        for button in ("wait", "assign_force", "pack", "ship"):
            self.call(f"stock.shipment.internal.{button}", [key])

    def finish_transfer(self, reference):
        self.call("stock.shipment.internal.do", [self.id_of("stock.shipment.internal", reference=reference)])

    def _open_moves(self, purchase):
        return [row["id"] for row in self.find("stock.move", purchase=purchase, state="draft")]

    def _receive(self, purchase, quantity=None):
        (order,) = self.find("purchase.purchase", "party warehouse", id=purchase)
        (place,) = self.find("stock.location", "input_location storage_location", id=order["warehouse"])
        moves = self._open_moves(purchase)
        if quantity:
            self.write("stock.move", moves[0], quantity=quantity)
        shipment = self.make(
            "stock.shipment.in",
            supplier=order["party"],
            warehouse=order["warehouse"],
            warehouse_input=place["input_location"],
            warehouse_storage=place["storage_location"],
            incoming_moves=[("add", moves)],
        )
        self.call("stock.shipment.in.receive", [shipment])
        self.call("stock.shipment.in.do", [shipment])

    def _party(self, name, **values):
        return self.make("party.party", name=name, addresses=[("create", [{"city": "Kiel"}])], **values)

    def _seed_company(self):
        """The rates are quoted against a third currency, as Tryton allows."""
        self._currencies = {}
        for code, rate in (("EUR", 2), ("USD", 2 * firm.USD_FOR_A_EURO)):
            rates = [("create", [{"date": firm.day(-300), "rate": Decimal(rate)}])]
            self._currencies[code] = self.make("currency.currency", name=code, code=code, symbol=code, rates=rates)
        own, other = (
            self.make("company.company", party=self._party(name), currency=self._currencies["EUR"])
            for name in (firm.COMPANY, firm.OTHER_COMPANY)
        )
        self._other_company = other
        admin = self.id_of("res.user", login="admin")
        self.write("res.user", admin, companies=[("add", [own, other])], company=own, company_filter="all")
        self.session.log_in()
        self.write("purchase.configuration", 1, purchase_invoice_method="manual")
        for name, currency in firm.SUPPLIERS.items():
            self._party(name, supplier_currency=self._currencies[currency])
        self._customer = self._party("Cafés of the town")

    def _seed_products(self):
        units = {"unit": self.id_of("product.uom", name="Unit"), "kg": self.id_of("product.uom", name="Kilogram")}
        for name, (base, size) in firm.PACKS.items():
            category = self.find("product.uom", "category", id=units[base])[0]["category"]
            values = {"factor": size, "rate": round(1 / size, 12), "rounding": 1, "digits": 0}
            units[name] = self.make("product.uom", name=name, symbol=name[:4], category=category, **values)

        templates = {}
        for code, each in (firm.PRODUCTS | {firm.ARCHIVED_PRODUCT: firm.Product("Tea tin", "unit", 0)}).items():
            if each.name not in templates:
                templates[each.name] = self.make(
                    "product.template",
                    name=each.name,
                    type="goods",
                    purchasable=True,
                    salable=True,
                    default_uom=units[each.unit],
                    sale_uom=units[each.unit],
                    purchase_uom=units[each.pack or each.unit],
                    products=[],
                )
            self.make("product.product", template=templates[each.name], suffix_code=None if code == each.name else code)
        for offer in firm.OFFERS:
            self._offer(offer)
        self._offer(firm.Offer(firm.PLOVER, "OAT", 1, {0: 1}), company=self._other_company)

    def _offer(self, offer, **values):
        prices = [{"quantity": least, "unit_price": Decimal(str(price))} for least, price in offer.tiers.items()]
        self.make(
            "purchase.product_supplier",
            template=self.find("product.product", "template", id=self.product(offer.product))[0]["template"],
            party=self.id_of("party.party", name=offer.supplier),
            currency=self._currencies[firm.SUPPLIERS[offer.supplier]],
            lead_time=timedelta(days=offer.lead_days),
            prices=[("create", prices)],
            **values,
        )

    def _seed_stock(self):
        main = self.warehouse(firm.MAIN)["id"]
        self.write("stock.location", main, name=firm.WAREHOUSES[firm.MAIN])
        shelves = self.make("stock.location", name="Shelves", type="storage")
        places = dict.fromkeys(("input_location", "output_location", "storage_location"), shelves)
        quay = self.make("stock.location", name=firm.WAREHOUSES[firm.QUAY], code=firm.QUAY, type="warehouse", **places)
        lead_time = timedelta(days=firm.LANE_DAYS)
        self.make("stock.location.lead_time", warehouse_from=quay, warehouse_to=main, lead_time=lead_time)
        for warehouse, counts in firm.STOCK.items():
            for code, quantity in counts.items():
                self._count_in(warehouse, code, quantity)
        self._count_in(firm.MAIN, "BEAN", 5000, company=self._other_company)

    def _count_in(self, warehouse, code, quantity, **values):
        product = self.product(code)
        move = self.make(
            "stock.move",
            product=product,
            unit=self._stock_unit(product),
            quantity=quantity,
            from_location=self.id_of("stock.location", type="lost_found"),
            to_location=self.warehouse(warehouse)["storage_location"],
            effective_date=date.today() - timedelta(days=100),
            **values,
        )
        self.call("stock.move.do", [move])

    def _stock_unit(self, product):
        return self.find("product.product", "default_uom", id=product)[0]["default_uom"]

    def _sell(self, day, quantities, shipment_method):
        """A sale that is shipped by hand leaves the stock as it is. Without a method it stays a quotation."""
        products = {self.product(code): quantity for code, quantity in quantities.items()}
        lines = [
            {"product": product, "quantity": quantity, "unit": self._stock_unit(product), "unit_price": Decimal(9)}
            for product, quantity in products.items()
        ]
        address = self.id_of("party.address", party=self._customer)
        sale = self.make(
            "sale.sale",
            party=self._customer,
            invoice_address=address,
            shipment_address=address,
            warehouse=self.warehouse(firm.MAIN)["id"],
            sale_date=day,
            invoice_method="manual",
            shipment_method=shipment_method or "manual",
            lines=[("create", lines)],
        )
        self.call("sale.sale.quote", [sale])
        if shipment_method:
            self.call("sale.sale.confirm", [sale])

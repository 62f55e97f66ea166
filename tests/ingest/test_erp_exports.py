"""Synthetic exports in the layouts of several ERPs and of a database dump, through `dssp init --from`."""

from datetime import date, timedelta

import pytest

from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from tests.ingest.test_detection import AS_OF, NO_FILES
from tests.support import cli, folder

DAYS = [date(2026, 12, 29) - timedelta(weeks=week) for week in range(8)]


def lines(header, row):
    return "\n".join([header, *(row.format(day=day, n=100 + n) for n, day in enumerate(DAYS))])


# Each firm has 30 tubes and sells 10 a week. They cost 2.00 with two weeks' lead time, and 60 are on order.
FIRMS = {
    "Tryton": {
        "Variants": "Code,Name,Default UoM/Record Name,Quantity,Forecast Quantity\nTUBE,Tube,Unit,30.0,90.0",
        "Product Suppliers": "Supplier/Record Name,Product/Record Name,Lead Time,Currency/Record Name,Prices/Quantity,"
        "Prices/Unit Price\nAsh,[TUBE] Tube,1036800.0,US Dollar,0.0,2.5\n,,,,200.0,2.0",
        "Currencies": "Name,Code,Current rate\nEuro,EUR,1\nUS Dollar,USD,1.25",
        "Purchase Lines": "Purchase/Record Name,Product/Record Name,Quantity,Delivery Date,Purchase State\n"
        "1,[TUBE] Tube,100.0,2026-12-24,processing\n2,[TUBE] Tube,9.0,2027-01-12,cancelled",
        "Sale Lines": lines("Sale/Record Name,Sale Date,Product/Record Name,Quantity", "{n},{day},[TUBE] Tube,10.0"),
    },
    "German Odoo": {
        "Product Variant (product.product).csv": "Interne Referenz,Name,Vorrätige Menge,Maßeinheit\n,Tube,30.0,Einheit(en)",
        "Supplier Pricelist (product.supplierinfo).csv": "Lieferant,Produktvorlage,Menge,Maßeinheit,Preis,Liefervorlaufzeit\n"
        "Ash,Tube,0.0,Dutzende,24.0,14",
        "Purchase Order (purchase.order).csv": "Auftragsreferenz,Lieferant,Auftragspositionen/Produkt,Auftragspositionen/Menge,"
        "Auftragspositionen/Erhaltene Menge,Auftragspositionen/Erwartete Ankunft\nP1,Ash,,0.0,0.0,\n,,Tube,72.0,12.0,2027-01-12",
        "Sales Analysis Report (sale.report).csv": lines(
            "Auftragsdatum,Produktvariante,Bestellte Menge", "{day} 11:00:00,Tube,10.0"
        ),
    },
    "Odoo": {
        "Supplier Pricelist (product.supplierinfo).csv": "Vendor,Product Template,Unit Price,Lead Time\nAsh,[TUBE] Tube,2.0,14\n"
        "Ash,[TUBE] Tube,1.5,14",
        "Quants (stock.quant).csv": "Product,Inventoried Quantity\n[TUBE] Tube (1),30.0\n[TUBE] Tube,30.0",
        "Stock Move (stock.move).csv": "Source Document,Date Scheduled,Product,Source Location,Demand,Quantity,Status\n"
        "P1,2027-01-11,[TUBE] Tube,Vendors,60.0,0.0,Available\nP0,2026-12-01,[TUBE] Tube,Vendors,40.0,40.0,Done\n"
        "S9,2027-01-05,[TUBE] Tube,WH/Stock,7.0,7.0,Available",
        "Sales Analysis Report (sale.report).csv": lines(
            "Order Date,Product Variant,Qty Ordered", "{day},[TUBE] Tube,10.0"
        ),
    },
    "Shopify": {
        "products_export_1": "Handle,Title,Vendor,Option1 Value,Variant SKU,Variant Price,Cost per item,Lead Time (days),Status\n"
        "tube,Tube,Ash,26,OLD,6.90,,14,active\ntube,,,28,TUBE,6.90,2.00,,\ntube,,,,,,,,\ncap,Cap,,Red,CAP,1,,,active",
        "inventory_export_1": "Handle,SKU,Location,Incoming,Unavailable,Committed,Available,On hand\ntube,TUBE,Shop,60,2,4,30,36",
        "purchase orders": "PO Number,Supplier,SKU,Quantity,Due Date\n1,Ash,TUBE,60,2027-01-12",
        "orders_export_1": lines(
            "Name,Financial Status,Created at,Lineitem quantity,Lineitem sku,Cancelled at",
            "#{n},paid,{day} 09:15:00 +0100,10,TUBE,\n#9{n},voided,{day} 10:00:00 +0100,3,CAP,{day}\n#9{n},,{day} 10:00:00 +0100,5,TUBE,",
        ),
    },
    "English": {
        "Products": "ProductID,ProductName,SupplierID,UnitPrice,StandardCost,UnitsInStock,Lead Time (days)\nTUBE,Tube,Ash,4.5,2,30,14",
        "Orders": lines("OrderID,CustomerID,OrderDate", "{n},C1,{day}"),
        "Order Details": lines("OrderID,ProductID,UnitPrice,Quantity", "{n},TUBE,4.5,10"),
        "PurchaseOrders": "PurchaseOrderID,SupplierID,DueDate\n7,Ash,2027-01-12",
        "PurchaseOrderDetail": "PurchaseOrderID,ProductID,OrderQty,ReceivedQty\n7,TUBE,80,20",
    },
}


def detected(tmp_path, exports):
    said = cli("init", tmp_path / "in", "--from", folder(tmp_path / "exports", **NO_FILES, **exports), *AS_OF).stdout
    findings = Findings()
    return said, read_input(read_folder(tmp_path / "in", findings), {"as_of": AS_OF[1]}, findings)


@pytest.mark.parametrize("erp", FIRMS)
def test_each_gives_the_same_firm(erp, tmp_path):
    said, given = detected(tmp_path, FIRMS[erp])
    problem = given.problem
    tube = [code.upper() for code in problem.product_codes].index("TUBE")
    assert f"({erp} headings)" in said
    assert (problem.opening[tube], problem.products.receipts[tube].sum()) == (30, 60)
    assert (problem.offers.unit_price[:, 0].tolist(), problem.offers.lead_time[:, 0].tolist()) == ([2], [2])
    assert given.tables.rows["history"]["value"].to_list() == [10] * len(DAYS)


def test_init_names_the_columns_and_lists_that_an_erps_exports_lack(tmp_path):
    exports = {name: text for name, text in FIRMS["Odoo"].items() if "stock." not in name}
    exports["Purchase Order (purchase.order).csv"] = "Order Reference,Vendor,Total\nP1,Ash,120.0\nP2,Ash,9.0"
    said, given = detected(tmp_path, exports)
    assert "Still to export:\n    stock: Export Inventory > Reporting" in said
    assert "(purchase.order).csv is not read, as it lacks columns that open_orders needs. Export Purchase" in said
    (question,) = given.findings.questions
    assert all(words in question.message for words in ("lacks Quantity", "End Date", "optional columns", "dearest"))


def test_a_list_of_quantities_is_not_taken_for_stock(tmp_path):
    said, given = detected(tmp_path, FIRMS["English"] | {"Picks": "ProductID,Quantity\nTUBE,500"})
    assert ("Picks.csv is not read, as it has products and quantities" in said, given.problem.opening[0]) == (True, 30)


def test_an_item_lists_only_price_is_asked_about(tmp_path):
    exports = FIRMS["English"] | {"Products": "ProductID,SupplierID,UnitPrice\nTUBE,Ash,4.5"}
    (question,) = detected(tmp_path, exports)[1].findings.questions
    assert "is 'UnitPrice' what you pay?" in question.message


@pytest.mark.parametrize("names", [("sales 2026-12-07", "sales 2027-01-04"), ("sales november", "sales december")])
def test_sales_may_come_in_several_files(names, tmp_path):
    header, *rows = lines("Item,Date,Qty Sold", "TUBE,{day},10").splitlines()
    parts = {name: "\n".join([header, *part]) for name, part in zip(names, (rows[4:], rows[:4]), strict=True)}
    _, given = detected(tmp_path, {"Products": FIRMS["English"]["Products"], **parts})
    assert (given.tables.rows["history"]["value"].sum(), given.findings.questions) == (80, [])

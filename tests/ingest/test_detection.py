"""From a folder of exports to the settings that read them."""

import tomllib

import pytest

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from dssp.ingest.columns import TABLES
from dssp.ingest.mapping.vocabulary import vocabularies
from tests.support import cli, folder, read

AS_OF = ["--as-of", "2027-01-04"]
NO_FILES = dict.fromkeys(("suppliers", "products", "offers", "demand"))


def test_german_headings_and_what_cannot_be_decided(tmp_path):
    exports = {
        "Preisliste": "Lieferant;Artikelnummer;Einkaufspreis;Währung\nErle;100;2,50;EUR\nBirke;100;300;JPY",
        "Bedarf": "Artikelnummer;Datum;Menge\n100;04.01.2027;8",
        "Urlaub": "Wer;Wann\nEinkauf;Juli",
    }
    said = cli("init", tmp_path / "in", "--from", folder(tmp_path / "exports", **NO_FILES, **exports), *AS_OF).stdout
    written = tomllib.loads((tmp_path / "in" / "settings.toml").read_text(encoding="utf-8"))
    assert (written["exports"], written["files"]) == (
        "../exports",
        {"ignore": ["Urlaub.csv"], "offers": "Preisliste.csv", "demand": "Bedarf.csv"},
    )
    assert all(
        words in said
        for words in ("Einkaufspreis → unit_price", "Not read:\n    Urlaub.csv", "'JPY' is another currency")
    )


def test_each_vocabulary_can_give_a_price_list_its_required_columns():
    assert len(vocabularies()) == 12
    for vocabulary in vocabularies():
        assert {column.name for column in TABLES["offers"].columns if column.required} <= set(
            vocabulary.headings("offers")
        )


PRICES, FORECAST = "Vendor,Item,Unit Price\nS1,P1,10", "Item,Week,Forecast\nP1,2027-01-11,100\nP1,2027-02-08,100"


def surveyed(tmp_path, **exports):
    """What init says, and the input that its settings then give."""
    path = folder(tmp_path / "exports", **NO_FILES | {"prices": PRICES, "forecast": FORECAST} | exports)
    said, findings = cli("init", tmp_path / "in", "--from", path, *AS_OF).stdout, Findings()
    given = read_input(read_folder(tmp_path / "in", findings), {"as_of": AS_OF[1]}, findings)
    return (
        said,
        given.problem,
        [notice.message for notice in findings.notices if notice.kind in ("suspect", "question")],
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("export_7", "Order No,Customer,Item,Quantity,Due Date\nSO1,C1,P1,80,2027-01-11"),
        ("purchase_history", "PO Number,Vendor,Item,Quantity,Unit Price,Delivery Date\nPO1,S1,P1,80,9,2026-12-21"),
    ],
)
def test_sales_orders_and_past_purchases_are_not_taken_to_arrive(name, text, tmp_path):
    said, problem, (warning,) = surveyed(tmp_path, **{name: text})
    assert (problem.products.receipts.sum(), f"decide:\n    {name}.csv" in said, name in warning) == (0, True, True)


def test_each_suppliers_price_list_is_read(tmp_path):
    _, problem, warnings = surveyed(tmp_path, prices_other=PRICES.replace("S1,P1,10", "S2,P1,7"))
    assert (sorted(problem.offers.unit_price[:, 0]), warnings) == ([7, 10], [])


def test_a_second_stock_file_is_warned_of_until_it_is_listed_and_then_adds_up(tmp_path):
    _, problem, (warning,) = surveyed(tmp_path, stock_n="Item,On Hand\nP1,50", stock_s="Item,On Hand\nP1,70")
    assert (problem.opening.tolist(), "stock_s.csv" in warning) == ([50], True)
    settings = tmp_path / "in" / "settings.toml"
    settings.write_text(settings.read_text().replace('= "stock_n.csv"', '= ["stock_n.csv", "stock_s.csv"]'))
    assert read_input(read_folder(tmp_path / "in", Findings()), {"as_of": AS_OF[1]}).problem.opening.tolist() == [120]


def test_a_bare_lead_time_is_in_days_and_a_net_price_has_had_its_discount(tmp_path):
    said, problem, _ = surveyed(
        tmp_path, prices="Vendor,Item,List Price,Discount %,Net Price,Lead Time\nS1,P1,10,20,8,5"
    )
    assert (problem.offers.unit_price[0, 0], problem.offers.lead_time[0, 0]) == (8, 1)
    assert all(
        words in said.partition("Assumed:")[2] for words in ('"Lead Time" = "lead_time_days"', "no stock at all")
    )


def test_units_on_order_are_warned_of_where_no_export_holds_the_orders(tmp_path):
    stock = "Item,UnitsInStock,UnitsOnOrder\nP1,13,70"
    (warning,) = surveyed(tmp_path / "without", inventory=stock)[2]
    assert "is on its way (70 P1) may be bought again" in warning
    orders = "PO Number,Vendor,Item,Quantity,Due Date\nPO1,S1,P1,70,2027-01-11"
    assert surveyed(tmp_path / "with", inventory=stock, open_po=orders)[2] == []


def test_an_item_list_with_a_bare_id_also_gives_prices_and_stock(tmp_path):
    items = "Id,ProductName,SupplierId,UnitPrice,UnitsInStock\nP1,Tea,S1,18,39"
    _, problem, _ = surveyed(tmp_path, prices=None, Products=items)
    assert (problem.offer_codes, problem.offers.unit_price[0, 0], problem.opening[0]) == ([("S1", "P1")], 18, 39)


@pytest.mark.parametrize(
    ("product", "on_hand", "usable", "blocked"),
    [
        ("Artikel", "Bestand", "Frei verwendbar", "Gesperrt"),
        ("Article", "Stock physique", "Utilisation libre", "Stock bloqué"),
    ],
)
def test_blocked_stock_is_passed_over_only_beside_a_figure_that_leaves_it_out(
    product, on_hand, usable, blocked, tmp_path
):
    _, given, _ = surveyed(tmp_path / "usable", stock=f"{product},{usable},{blocked}\nP1,10,3")
    assert given.opening.tolist() == [10]
    stock = f"{product},{on_hand},{blocked}\nP1,10,3"
    said, given, _ = surveyed(tmp_path / "all", stock=stock)
    assert (given.opening.tolist(), f'"{blocked}" = "blocked"' in said) == ([7], True)
    with pytest.raises(InputError, match="stock that cannot be used"):
        read(stock=f"product,on_hand,{blocked}\nP1,10,3")

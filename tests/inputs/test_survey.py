"""From a folder of exports to the settings that read them."""

import tomllib

import pytest

from dssp.inputs.columns import TABLES
from dssp.inputs.meaning.vocabulary import vocabularies
from tests.inputs.firms import FIRMS
from tests.support import DATA, cli, command, folder, lines, plan, query

AS_OF = ["--as-of", "2027-01-04"]
NO_FILES = dict.fromkeys(("suppliers", "products", "offers", "demand"))


@pytest.mark.parametrize("firm", FIRMS)
def test_exports_plan_as_the_same_firm_does_in_clean_files(firm, tmp_path):
    before = {path: path.read_bytes() for path in (DATA / firm).iterdir()}
    said = cli("init", tmp_path / "in", "--from", DATA / firm, *AS_OF).stdout
    assert "Left for you" not in said
    done = command("run", tmp_path / "in", "--store", tmp_path / "store", "--gap", 0, *AS_OF)
    assert done.returncode == 0, done.stderr
    clean = plan({"formulation": "hedged", "fill_rate": 0.95}, **FIRMS[firm])
    stored = query(tmp_path / "store", "SELECT supplier, product, period, quantity FROM latest_orders")
    assert {tuple(line): quantity for *line, quantity in stored} == lines(clean)
    assert query(tmp_path / "store", "SELECT total_cost FROM latest_runs") == [(pytest.approx(clean.total_cost),)]
    assert before == {path: path.read_bytes() for path in (DATA / firm).iterdir()}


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
    assert len(vocabularies()) == 9
    for vocabulary in vocabularies():
        assert {column.name for column in TABLES["offers"].columns if column.required} <= set(
            vocabulary.headings("offers")
        )

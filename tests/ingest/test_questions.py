"""What dssp cannot know it asks, once; and it asks nothing about columns that cannot change the plan."""

import io
import os
import re
import subprocess
import sys

import openpyxl
import pytest

from dssp.base.findings import Answer
from tests.ingest.test_meaning import MONDAY, OFFERS, WEEKS
from tests.support import DSSP, cli, folder, query, read, run

ORDERS = "supplier,product,due,quantity"
FLAGGED = ORDERS + ",Suoratoimitus\nS1,P1,2027-01-04,4,ei\nS1,P1,2027-01-11,2,kyllä\nS1,P1,2027-01-11,3,kyllä"
TWO = {"suppliers": None, "products": None, "offers": OFFERS + "\nS1,P1,2\nS1,P2,3"}


def sales(heading, *cells, settings=""):
    rows = [f"P{1 + week % 2},2026-W{40 + week},{5 + week % 3},{cells[week % len(cells)]}" for week in range(12)]
    text = "\n".join([f"product,period,value,{heading}", *rows])
    return TWO | {"demand": None, "sales": text, "settings": f'history = "sales.csv"\n{settings}'}


def questions(**tables):
    return read(MONDAY, **{"demand": WEEKS} | tables).findings.questions


def answered(tables, answer: Answer):
    top, bracket, rest = tables.get("settings", "").partition("[")
    line = f"[{answer.setting.section}]\n{answer.setting.line}" if answer.setting.section else answer.setting.line
    return tables | {"settings": f"{top}\n{line}\n{bracket}{rest}"}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"open_orders": FLAGGED}, "'Suoratoimitus'? They do now ('kyllä': 5 units; 'ei': 4 units)"),
        ({"open_orders": ORDERS + ",Suora\nS1,P1,1,4,\nS1,P1,2,6,X"}, "blank: 4 units; 'X': 6 units"),
        ({"open_orders": ORDERS + ",Saapunut\nS1,P1,1,40,15\nS1,P1,2,60,0"}, "15 in all, beside 100 in 'quantity'"),
        (
            {"open_orders": ORDERS + ",Vahvistettu\nS1,P1,2027-01-04,4,2027-02-01\nS1,P1,2027-01-04,1,"},
            "4 units have one",
        ),
        ({"stock": "product,on_hand,Tila\nP1,9,vapaa\nP1,5,karanteeni"}, "'vapaa': 9 units; 'karanteeni': 5 units"),
        ({"stock": "product,on_hand,Paikka\nP1,9,WH/Stock\nP1,1,WH/Stock/A\nP1,5,NORTH/Stock"}, "'WH/*': 10 units"),
        ({"stock": "product,on_hand,Reserved\nP1,9,4"}, "4 units of 'P1' are committed"),
        ({"open_orders": ORDERS + ",Stan\nS1,P1,1,4,w realizacji\nS1,P1,2,6,anulowane"}, "'anulowane': 6 units"),
        ({"open_orders": ORDERS + ",Rodzaj\nS1,P1,1,4,1\nS1,P1,2,6,2"}, "'2': 6 units"),
        ({"open_orders": ORDERS + ",Ship-to Name\nS1,P1,1,4,Larch Ltd\nS1,P1,2,6,Oak Cycles"}, "'Oak Cycles': 6 units"),
        ({"stock": "product,on_hand,Varasto\nP1,9,WH1\nP1,5,WH2"}, "'WH2': 5 units"),
        ({"stock": "product,on_hand,Storage Location\nP1,9,0001\nP1,5,0002"}, "'0002': 5 units"),
        ({"stock": "product,on_hand,Varattu\nP1,9,4"}, "4 in all, beside 9"),
        ({"offers": OFFERS + ",Duty\nS1,P1,2,25"}, '"Duty" = "duty %"'),
        ({"offers": OFFERS + ",lead_time\nS1,P1,2,TBA"}, "lead_time is 'TBA'"),
        (sales("Document No.", *(f"{'CN' if n % 3 else 'INV'}-{n}" for n in range(12))), "'INV*': 20 units"),
        (
            {"stock": "product,on_hand,Varattu\n" + "".join(f"P1,99,{7 * n}\n" for n in range(14)) + "P1,9,?"},
            "637 in all",
        ),
        ({"offers": OFFERS + ",variant\nS1,P1,5,Red\nS1,P1,9,Blue"}, "does any variant of 'P1' serve its demand?"),
        ({"open_orders": ORDERS + ",outstanding,Cancelled Qty\nS1,P1,1,9,9,4"}, "what is 'Cancelled Qty'?"),
        ({"stock": "P1,9"}, "has no header, and is read as product, on_hand"),
        ({"stock": "product,on_hand,On Order\nP1,9,70"}, "(70 P1) may be bought again"),
        ({"products": "product,listed_on_hand\nP1,9", "stock": "product,on_hand\nP1,18"}, "P1: 18 read, 9 listed"),
        (TWO | {"offers": OFFERS + ",Alennus\nS1,P1,2,15\nS1,P2,3,0"}, "what is 'Alennus'?"),
        (TWO | {"offers": OFFERS + ",Laji\nS1,P1,2,osto\nS1,P2,3,myynti"}, "'osto': 1 price of 2"),
        ({"offers": OFFERS + ",Price incl. VAT\nS1,P1,2,yes"}, "include tax, but no rate is given"),
        ({"offers": "supplier,product,RRP\nS1,P1,2", "settings": '[columns.offers]\nRRP = "unit_price"'}, "selling"),
        (
            {"offers": OFFERS + ",currency\nS1,P1,900,JPY", "exchange_rates": "currency,rate\nJPY,160\nEUR,1"},
            "does 1 JPY cost 160 EUR?",
        ),
        (sales("Laji", "myynti", "myynti", "palautus"), "'myynti': 44 units; 'palautus': 28 units"),
        (sales("Liike", "601", "601", "101"), "'601': 44 units"),
        (sales("Peruttu", "", "", "2026-12-01"), "If rows with such a date do not count"),
        ({"demand": "product,period,value,kind\nP1,2026-12-30,5,order\nP1,2027-01-06,5,order"}, "Are they still owed?"),
    ],
)
def test_a_question_shows_what_hangs_on_it_and_any_answer_ends_it(tables, words):
    (question,) = questions(**tables)
    assert words in question.message
    for answer in question.answers[:2]:
        assert question.message not in [each.message for each in questions(**answered(tables, answer))]


def test_the_answer_is_what_is_planned():
    (question,) = questions(open_orders=FLAGGED)
    (answer,) = (each for each in question.answers if each.words == "Only ei counts")
    given = read(MONDAY, demand=WEEKS, **answered({"open_orders": FLAGGED}, answer))
    assert (given.problem.products.receipts.sum(), given.findings.questions) == (4, [])


@pytest.mark.parametrize(
    "tables",
    [
        {"open_orders": ORDERS + ",Rivi,Yritys,Tekijä\nS1,P1,1,4,8801,Larch,ostaja1\nS1,P1,2,6,8802,Larch,ostaja2"},
        {"open_orders": ORDERS + ",Hinta,Summa\nS1,P1,1,4,2.5,10\nS1,P1,2,6,2,12"},
        {"open_orders": ORDERS + ",Status\nS1,P1,1,4,Open\nS1,P1,2,6,Released"},
        {"open_orders": ORDERS + ",Huom\nS1,P1,1,4,käytä sivuporttia ja soita ensin\nS1,P1,2,6,"},
        {"open_orders": ORDERS + ",Drop Shipment\nS1,P1,1,4,No\nS1,P1,2,6,"},
        {"stock": "product,on_hand,Erä\nP1,9,L2301\nP1,5,L2302"},
        {"stock": "product,on_hand,Bin\nP1,9,front\nP1,5,back"},
        TWO | {"stock": "product,on_hand,Nimike\nP1,9,Pultti M8\nP2,5,Mutteri M8"},
        sales("Nimike", "Pultti", "Mutteri"),
        sales("Hinta", "4.5", "1.2"),
        sales("Tilaus", *(f"T{number}" for number in range(5001, 5013))),
        sales("State", "TX", "CA", "NY"),
        sales("Customer", "Ash", "Elm", "Oak"),
        sales("Document Type", "Invoice", "Invoice", "Credit Memo"),
    ],
)
def test_descriptions_ids_values_and_constants_ask_nothing(tables):
    assert questions(**tables) == []


def test_ignoring_a_column_that_tells_rows_apart_gets_nothing_refused():
    demand = "product,period,value,Kanava\nP1,1,3,verkko\nP1,1,4,myymälä"
    assert read(demand=demand, settings='[columns.demand]\nKanava = "ignore"').problem.demand.tolist() == [[7]]


@pytest.mark.parametrize(
    ("next_week", "words"),
    [
        ({"stock": "product,on_hand\nP1,1000"}, "the stock has about doubled or more, beyond all that was on order"),
        (
            {"stock": "product,on_hand\nP1,40"},
            "the stock has fallen far more than was expected to sell (P1: 500 to 40)",
        ),
        ({"offers": OFFERS + "\nS1,P1,1"}, "a price has changed fivefold or more (P1 from S1: 10 to 1)"),
        ({"open_orders": None}, "orders that were not yet due have gone (P1: 60 to 0)"),
        ({"stock": "product,on_hand\nP1,550", "open_orders": None, "offers": OFFERS + "\nS1,P1,12"}, None),
    ],
)
def test_a_jump_since_last_week_is_asked_about(next_week, words, tmp_path):
    tables = {
        "demand": WEEKS + "\nP1,2027-W06,10",
        "stock": "product,on_hand\nP1,500",
        "open_orders": ORDERS + "\nS1,P1,2027-02-08,60",
    }
    run(folder(tmp_path / "one", **tables), tmp_path / "store", "--as-of", "2027-01-04")
    run(folder(tmp_path / "two", **tables | next_week), tmp_path / "store", "--as-of", "2027-01-11")
    asked = query(tmp_path / "store", "SELECT message FROM plan_exceptions WHERE kind = 'question'")
    assert [words in message for (message,) in asked] == [True] * bool(words)


def test_questions_come_first_everywhere_and_place_repeats_them(tmp_path):
    store = ["--store", tmp_path / "store"]
    path = folder(tmp_path / "in", demand=WEEKS, open_orders=FLAGGED)
    assert cli("check", path, "--as-of", "2027-01-04").stdout.startswith("Question: open_orders.csv")
    said = cli("run", path, "--direct", "--as-of", "2027-01-04", *store).stdout
    assert said.split("\n")[1:3][0] == "Questions about your data"
    cli("report", "--out", tmp_path / "report.html", *store)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("Suoratoimitus") < page.index("To order now")
    cli("review", "--out", tmp_path / "review.xlsx", *store)
    assert (
        "Suoratoimitus"
        in openpyxl.load_workbook(io.BytesIO((tmp_path / "review.xlsx").read_bytes())).active["A2"].value
    )
    placed = cli("place", tmp_path / "review.xlsx", *store).stdout
    assert placed.index("Suoratoimitus") < placed.index("Placed DSSP-00001")


def test_check_shows_a_products_whole_position(tmp_path):
    tables = {"stock": "product,on_hand,blocked\nP1,10,3", "open_orders": ORDERS + ",received\nS1,P1,2027-01-12,50,20"}
    said = cli("check", folder(tmp_path, demand=WEEKS, **tables), "--as-of", "2027-01-04", "--product", "P1").stdout
    assert re.search(r"P1 +10 +7 +30 +2027-01-12 +30 +S1 +10.00 +0 weeks", said)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_at_a_terminal_init_asks_and_writes_the_answer(tmp_path):
    exports = folder(tmp_path / "exports", demand=WEEKS, open_orders=FLAGGED)
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"7\n3\n")
    command = [*DSSP, "init", tmp_path / "in", "--from", exports, "--as-of", "2027-01-04"]
    said = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=120, check=True).stdout
    os.close(keyboard)
    os.close(terminal)
    assert ("3. Only ei counts" in said, "Questions:" in said) == (True, False)
    assert '[keep.open_orders]\n"Suoratoimitus" = ["ei"]' in (tmp_path / "in" / "settings.toml").read_text(
        encoding="utf-8"
    )

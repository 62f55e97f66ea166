import re

import pytest

from dssp_flows.cli import app
from tests.docs.generate import pages
from tests.support import ROOT, cli, folder, query, run

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_reference_pages_are_current():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "run python -m tests.docs.generate"


def test_every_link_leads_somewhere_and_every_page_and_command_is_listed():
    for page in DOCS:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    assert all(f"docs/{page.name}" in DOCS[0].read_text(encoding="utf-8") for page in DOCS[1:])
    listed = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert all(f"`dssp {each.callback.__name__}" in listed for each in app.registered_commands)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("docs")
    for last, as_of in ((10, "2027-01-04"), (25, "2027-01-11")):
        demand = f"product,period,low,likely,high\nP1,2027-W02,5,10,15\nP1,2027-W03,5,{last},30\nP2,2027-W02,1,1,1"
        demand += "\nP3,2027-W02,1,1,1"
        offers = "supplier,product,unit_price\nS1,P1,10\nS1,P2,1"
        path = folder(
            home / "purchasing", offers=offers, products="product,holding_cost\nP1,1\nP2,1\nP3,1", demand=demand
        )
        run(path, home / "dssp-store", "--as-of", as_of)
    cli("place", "--store", home / "dssp-store")
    cli("orders", "--store", home / "dssp-store", "--received", "DSSP-00001", "--product", "P2")
    cli("scenarios", path, "--store", home / "dssp-store", "--direct", "--as-of", as_of, "--study", "supplier-loss")
    return home


@pytest.mark.parametrize("select", blocks("bi.md", "sql"), ids=lambda select: select.splitlines()[0][3:])
def test_each_ready_query_gives_rows(select, home):
    assert query(home / "dssp-store", select)


def test_the_python_examples_run(home, monkeypatch, capsys):
    monkeypatch.chdir(home)
    for code in blocks("bi.md", "python") + blocks("python.md", "python"):
        exec(code, {})
    assert "optimal 400.0" in capsys.readouterr().out

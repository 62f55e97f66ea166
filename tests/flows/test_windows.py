"""What differs on Windows, as far as it can be simulated. Files that are in use are in tests/store."""

import os
import subprocess
import sys

import pytest

from dssp_flows.cli import terminal
from tests.support import DSSP, cli, command, folder


def test_a_run_does_not_count_on_utf_8(tmp_path):
    """Its output goes to a Western code page, and any file that is opened without naming an encoding is an error."""
    windows = {
        "PYTHONIOENCODING": "cp1252",
        "PYTHONWARNDEFAULTENCODING": "1",
        "PYTHONWARNINGS": ",".join(f"error::EncodingWarning:{name}" for name in sys.modules if name.startswith("dssp")),
    }
    tables = {"suppliers": "supplier\nŁódź 东", "offers": "supplier,product,unit_price\nŁódź 东,P1,10"}
    path, store = folder(tmp_path / "Einkäufe 100%", **tables), tmp_path / "it's Łódź #1"
    done = command("run", path, "--store", store, "--direct", env=os.environ | windows, encoding="cp1252")
    assert (done.returncode, "\\u0141ód" in done.stdout) == (0, True), done.stderr


def test_a_command_to_paste_is_quoted_for_the_shell_at_hand(monkeypatch):
    words = ["dssp", "--store", r"C:\My Plans"]
    monkeypatch.setattr(sys, "platform", "linux")
    assert terminal.as_typed(words) == r"dssp --store 'C:\My Plans'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert terminal.as_typed(words) == r'dssp --store "C:\My Plans"'


def test_redirected_output_is_utf_8_in_any_locale(tmp_path):
    tables = {"suppliers": "supplier\nŁódź 东", "offers": "supplier,product,unit_price\nŁódź 东,P1,10"}
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    arguments = ["run", folder(tmp_path / "in", **tables), "--store", tmp_path / "store", "--direct"]
    assert "Łódź 东".encode() in command(*arguments, env=ascii_only, text=False).stdout


def test_a_quoted_star_reaches_the_command_as_it_was_typed(tmp_path):
    """Only Windows can fail this, since elsewhere Typer leaves the expanding to the shell."""
    (tmp_path / "stock.csv").touch()
    done = subprocess.run([*DSSP, "check", "*.csv"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "*.csv: is not a folder" in done.stderr


def test_the_hidden_files_of_explorer_do_not_make_a_folder_full(tmp_path):
    (tmp_path / "desktop.ini").touch()
    (tmp_path / "Thumbs.db").touch()
    cli("init", tmp_path)
    assert "The input is valid" in cli("check", tmp_path).stdout


@pytest.mark.parametrize(
    "line",
    [
        r'exports = "C:\Users\Ann"',
        r'exports = "C:\temp\new"',
        r'exports = "\\nas\reports"',
        'exports = "D:\\"',
        r'store = "C:\temp"',
        '[files]\nstock = ["erp\\balance.csv"]',
    ],
)
def test_a_path_with_backslashes_gets_advice_on_its_quotes(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = cli("run", folder(tmp_path / "in", settings=line), "--direct", code=2).stderr
    assert "in single quotes" in said
    assert sorted(path.name for path in (tmp_path / "in").iterdir() if path.is_dir()) == []


def test_other_slips_in_the_settings_get_no_advice_on_paths(tmp_path):
    said = cli("check", folder(tmp_path, settings="exports = 'C:\\erp'\nsite = north"), code=2).stderr
    assert ("with text in quotes" in said, "single quotes" in said) == (True, False)


def test_without_numba_there_is_advice_and_still_a_plan(tmp_path):
    """A package of that name stands in for one whose libraries cannot be loaded."""
    (tmp_path / "broken" / "numba").mkdir(parents=True)
    (tmp_path / "broken" / "numba" / "__init__.py").write_text("raise OSError('Could not find llvmlite.dll')")
    path = os.pathsep.join(filter(None, [str(tmp_path / "broken"), os.environ.get("PYTHONPATH")]))
    weeks = "\n".join(f"P1,{week},10" for week in range(1, 121))
    firm = folder(tmp_path / "in", demand=f"product,period,value\n{weeks}")
    flags = ["--direct", "--store", tmp_path / "store", "--work-limit", 1]
    done = command("run", firm, *flags, env=os.environ | {"PYTHONPATH": path})
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert done.stderr.count("Numba cannot be loaded (Could not find llvmlite.dll)") == 1
    assert ("Visual C++" in done.stderr) == (sys.platform == "win32")

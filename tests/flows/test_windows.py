"""What differs on Windows, as far as it can be simulated. Files that are in use are in tests/store."""

import os
import sys

from dssp_flows.cli import terminal
from tests.support import command, folder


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
    assert terminal.as_typed(words) == r"dssp --store 'C:\My Plans'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert terminal.as_typed(words) == r'dssp --store "C:\My Plans"'

"""Windows will not replace or delete a file that any process has open. That refusal is simulated here."""

from pathlib import Path

from dssp.store.store import Store
from tests.support import cli, folder, query, run


def refuse(monkeypatch, method, suffix, times):
    real, left = getattr(Path, method), [times]

    def refusing(path, *arguments, **options):
        if str((path, *arguments)[-1]).endswith(suffix) and left[0]:
            left[0] -= 1
            raise PermissionError(13, "The file is being used by another process")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, method, refusing)
    return left


def test_files_that_a_scanner_holds_for_a_moment_fail_no_run(tmp_path, monkeypatch):
    left, locks = refuse(monkeypatch, "replace", "plans.duckdb", 2), refuse(monkeypatch, "unlink", ".lock", 99)
    run(folder(tmp_path / "in"), tmp_path / "store")
    assert (left, query(tmp_path / "store", "SELECT count(*) FROM runs")) == ([0], [(1,)])
    assert locks < [99]


def test_a_store_is_behind_until_the_tool_has_let_go(tmp_path, monkeypatch):
    store = Store(tmp_path / "store")
    left = refuse(monkeypatch, "replace", "plans.duckdb", 99)
    run(folder(tmp_path / "in"), store.folder)
    assert store.is_behind()
    left[0] = 0
    cli("publish", "--store", store.folder)
    assert (store.is_behind(), query(store.folder, "SELECT count(*) FROM runs")) == (False, [(1,)])


def test_an_export_that_excel_has_open_says_so(tmp_path, monkeypatch):
    run(folder(tmp_path / "in"), tmp_path / "store")
    refuse(monkeypatch, "replace", "plan.xlsx", 99)
    assert "close it" in cli("export", "--store", tmp_path / "store", "--out", tmp_path / "plan.xlsx", code=1).stderr

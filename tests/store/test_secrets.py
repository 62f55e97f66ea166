"""No password or token reaches the store, and those that an older release kept are removed."""

import json
import tomllib
import zipfile
import zlib

import duckdb
import pytest

from dssp.store.history import History
from dssp.store.store import Store
from tests.store.test_store import FORMATS
from tests.support import all_that_is_kept, cli, command, folder, query

NOTIFY = 'notify = ["tgram://TOPSECRET/1"]'


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (f'[keep.offers]\nsupplier = ["S1"]\n{NOTIFY}', "line 3: keep.offers.notify stands under [keep.offers]"),
        (f"[columns.offers]\n{NOTIFY}", "columns.offers.notify stands under"),
        ('[keep.offers]\nnotfy = ["https://example.com/TOPSECRET"]', "keep.offers.notfy stands under"),
        ('[sql]\ndatabase = "postgresql://me:TOPSECRET@127.0.0.1/firm"', "sql.database stands under [sql]"),
        ('[files]\nerp_password = "TOPSECRET"', "files.erp_password stands under [files]"),
        ('[sql]\nurl = "postgresql://me:TOPSECRET@127.0.0.1/firm"', "sql.url stands under [sql]"),
        ('[sql]\nPassword = "TOPSECRET"', "sql.Password stands under [sql]"),
        ("[sql]\nstock = \"select * from dblink('user=me password=TOPSECRET', 'select 1')\"", "belongs in `database`"),
        ("database = DRIVER=x;UID=me;PWD=TOPSECRET", "is not valid TOML"),
        ("[units]\nholding_rate = 0.3", "units.holding_rate stands under [units]"),
        ('pasword = "TOPSECRET"', "pasword is not a known key"),
        ('notify = "tgram://TOPSECRET/1"', "notify cannot be used"),
        ('database = "TOPSECRET"\n[sql]\nstock = "select 1"', "database is not a SQLAlchemy URL"),
        (NOTIFY.removesuffix("]"), "is not valid TOML"),
    ],
)
def test_a_misplaced_line_is_named_and_its_value_goes_nowhere(settings, named, tmp_path):
    said = cli(
        "run", folder(tmp_path / "in", settings=settings), "--store", tmp_path / "store", "--direct", code=2
    ).output
    assert (named in said, "TOPSECRET" in said) == (True, False)
    assert b"TOPSECRET" not in all_that_is_kept(tmp_path / "store")


def test_a_web_address_in_another_setting_is_kept_and_a_comment_with_a_token_is_not(tmp_path):
    settings = f'address = "Gate 2, https://example.com/map"\n# {NOTIFY}\n[keep.offers]\nsupplier = ["S1"]'
    cli("run", folder(tmp_path / "in", settings=settings), "--store", tmp_path / "store", "--direct")
    cli("inputs", "--store", tmp_path / "store", "--out", tmp_path / "back")
    assert tomllib.loads((tmp_path / "back" / "settings.toml").read_text()) == tomllib.loads(settings)
    assert b"TOPSECRET" not in all_that_is_kept(tmp_path / "store")


def test_settings_without_a_secret_come_back_byte_for_byte(tmp_path):
    settings = b'# ours\r\ngap = 0.01\r\n[keep.offers]\r\nsite = ["default"]\r\n'
    offers = "supplier,product,unit_price,site\nS1,P1,10,default"
    cli("run", folder(tmp_path / "in", settings=settings, offers=offers), "--store", tmp_path / "store", "--direct")
    history = History(Store(tmp_path / "store"))
    assert history.sources(history.find(None), {"settings.toml"})[0].data == settings


def test_the_migration_removes_what_leaked_and_names_the_backup(tmp_path):
    store = tmp_path / "store"
    zipfile.ZipFile(FORMATS / "format-2.zip").extractall(store)
    leaked = json.dumps({"gap": 0.0001, "keep": {"offers": {"supplier": ["S1"], "notify": ["tgram://TOPSECRET/1"]}}})
    with duckdb.connect(store / "private" / "history.duckdb") as db:
        ((run_id,),) = db.execute("SELECT run_id FROM runs WHERE status = 'rejected'").fetchall()
        db.execute(
            "UPDATE runs SET settings = ?, message = 'not tgram://TOPSECRET/1' WHERE run_id = ?", [leaked, run_id]
        )
        db.execute("INSERT INTO raw_files VALUES ('old', ?)", [zlib.compress(b'gap = 0.1\nerp_password = "TOPSECRET"')])
        db.execute("UPDATE run_files SET sha256 = 'old' WHERE run_id = ? AND file = 'settings.toml'", [run_id])
        runs = db.execute("SELECT count(*) FROM runs").fetchall()
    backup = store / "private" / "backup-of-format-2.duckdb"
    assert f"still in {backup.resolve()}" in command("history", "--store", store).stderr
    assert backup.name in cli("run", folder(tmp_path / "in"), "--store", store, "--direct", "--site", "new").stdout
    backup.unlink()
    assert backup.name not in cli("run", tmp_path / "in", "--store", store, "--direct", "--site", "new").stdout
    assert b"TOPSECRET" not in all_that_is_kept(store)
    assert query(store, "SELECT count(*) FROM runs WHERE site <> 'new'") == runs
    ((kept,),) = query(store, "SELECT settings FROM runs WHERE run_id = ?", run_id)
    assert json.loads(kept) == {"gap": 0.0001, "keep": {"offers": {"supplier": ["S1"]}}}

"""Queries to real PostgreSQL, MariaDB and SQLite databases."""

import json
import threading

import pytest

from dssp.base.errors import InputError, SourceUnavailableError
from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from dssp.sources.sql import database
from dssp.sources.sql.query import Query
from tests.sources import servers
from tests.support import all_that_is_kept, cli, folder, query, run

STOCK = "select item as product, qty as on_hand, held as blocked from bins where item like '%0%' and ':x' = ':x'"
ORDERS = "select item as product, due, qty as quantity from receipts;"
CODES = {
    "products": "product,holding_cost\n007,1",
    "offers": "supplier,product,unit_price\nS1,007,10",
    "demand": "product,period,value\n007,2027-W01,100\n007,2027-W02,100",
}
SLOW = {
    "postgresql": "select pg_sleep(20)",
    "mariadb": "select count(*) from seq_1_to_90000000000 where seq % 7 = 3",
    "sqlite": "with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) from n",
}


@pytest.fixture(
    scope="module",
    params=["sqlite", *(pytest.param(name, marks=pytest.mark.slow) for name in ("postgresql", "mariadb"))],
)
def running(request):
    with getattr(servers, request.param)() as server:
        yield server


@pytest.fixture
def server(running, monkeypatch):
    monkeypatch.setenv("DSSP_TEST_PASSWORD", servers.PASSWORD)
    running.execute(
        "drop table if exists bins",
        "drop table if exists receipts",
        "create table bins (item varchar(20), qty decimal(12, 3), held integer)",
        "create table receipts (item varchar(20), due date, qty double precision)",
        "insert into bins values " + "('007', 0, null), " * 200 + "('007', 41.125, 1)",
        "insert into receipts values ('007', '2027-01-12', 1.5)",
    )
    return running


def firm(path, server, more="", **queries):
    lines = [
        f"{table} = {json.dumps(sql)}" for table, sql in (queries or {"stock": STOCK, "open_orders": ORDERS}).items()
    ]
    return folder(path, **CODES, settings="\n".join([f'database = "{server.address}"', more, "[sql]", *lines]))


def read(path):
    findings = Findings()
    return read_input(read_folder(path, findings), {"as_of": "2027-01-04"}, findings).problem


def test_codes_stay_text_and_decimals_exact_whatever_the_decimal_setting(server, tmp_path):
    problem = read(firm(tmp_path, server, 'decimal = ","'))
    assert (problem.opening.tolist(), problem.products.receipts.tolist()) == ([40.125], [[0, 1.5]])


def test_a_run_is_repeated_without_the_database_and_keeps_no_password(server, tmp_path):
    path = firm(tmp_path / "in", server)
    settings = path / "settings.toml"
    settings.write_text(settings.read_text().replace("${DSSP_TEST_PASSWORD}", "s3cr%25t%40%20word"))
    first = run(path, tmp_path / "store", "--as-of", "2027-01-04")
    server.execute("drop table bins")
    cli("inputs", "--store", tmp_path / "store", "--out", tmp_path / "again")
    assert run(tmp_path / "again", tmp_path / "replay", "--as-of", "2027-01-04")["total_cost"] == first["total_cost"]
    assert query(tmp_path / "store", "SELECT row_count FROM run_loads WHERE input = 'stock'") == [(202,)]
    assert b"s3cr" not in all_that_is_kept(tmp_path / "store")


def test_each_fault_names_its_table_and_has_the_databases_words(server, tmp_path):
    with pytest.raises(InputError) as raised:
        read(firm(tmp_path, server, stock="select itme from bins", open_orders="select * from nowhere"))
    stock, orders = map(str, raised.value.faults)
    assert ("query of stock" in stock, "itme" in stock) == (True, True)
    assert ("query of open_orders" in orders, "nowhere" in orders) == (True, True)


def test_the_rows_get_a_files_checks(server, tmp_path):
    with pytest.raises(InputError, match=r"query-stock\.csv, line 2, column blocked: '-3' is below 0"):
        read(firm(tmp_path, server, stock="select item as product, 1 as on_hand, -3 as blocked from receipts"))


@pytest.mark.parametrize(
    "sql",
    [
        "delete from bins",
        "select 1; delete from bins",
        "with gone as (delete from bins returning *) select * from gone",
    ],
)
def test_a_query_cannot_write(sql, server, tmp_path):
    with pytest.raises(InputError, match="query of stock"):
        read(firm(tmp_path, server, stock=sql))
    assert server.execute("select count(*) from bins") == [(201,)]


def test_the_connection_is_read_only_even_without_the_first_guard(server, tmp_path, monkeypatch):
    monkeypatch.setattr(Query, "require_select", lambda _: None)
    with pytest.raises(InputError, match="query of stock"):
        read(firm(tmp_path, server, stock="delete from bins"))
    assert server.execute("select count(*) from bins") == [(201,)]


def test_a_query_has_a_time_limit(server, tmp_path):
    with pytest.raises(InputError, match=r"query of stock under \[sql\] took over 0.3 s"):
        read(firm(tmp_path, server, "query_seconds = 0.3", stock=SLOW[server.owner.dialect.name]))


def test_a_query_has_a_row_limit(server, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MAX_TEXT_ROWS", 200)
    with pytest.raises(InputError, match=r"query of stock under \[sql\] gives over the limit"):
        read(firm(tmp_path, server))


def test_a_receipt_that_is_booked_between_two_queries_is_not_lost(server, tmp_path, monkeypatch):
    as_csv = database.rows_as_csv

    def then_book_the_receipt(headings, rows):
        data = as_csv(headings, rows)
        server.execute("insert into bins select item, qty, 0 from receipts", "delete from receipts")
        return data

    monkeypatch.setattr(database, "rows_as_csv", then_book_the_receipt)
    problem = read(firm(tmp_path, server))
    assert problem.opening[0] + problem.products.receipts.sum() == 41.625


def test_a_missing_sqlite_file_is_not_made(tmp_path):
    with pytest.raises(InputError, match=r"firm\.db, which is not there"):
        read(folder(tmp_path, settings='database = "sqlite:///firm.db"\n[sql]\nstock = "select 1"'))
    assert not (tmp_path / "firm.db").exists()


@pytest.mark.slow
def test_a_database_that_is_down_fails_a_direct_run_and_is_tried_again_by_the_flow(tmp_path, monkeypatch):
    from tests.support import start

    monkeypatch.setenv("DSSP_TEST_PASSWORD", servers.PASSWORD)
    with servers.postgresql() as server:
        path = firm(tmp_path / "in", server, stock="select '007' as product, 40 as on_hand, interval '2 days' as age")
        server.stop()
        with pytest.raises(SourceUnavailableError, match=r"did not give stock .*refused"):
            read(path)
        flow = start("run", path, "--store", tmp_path / "store", "--as-of", "2027-01-04")
        said = ""
        while "Trying again" not in said and flow.poll() is None:
            said += flow.stderr.readline()
        starting = threading.Thread(target=server.start)
        starting.start()
        said += "".join(flow.communicate())
        starting.join()
    assert (flow.returncode, "s3cr" in said) == (0, False), said
    assert query(tmp_path / "store", "SELECT opening_stock FROM plan_products") == [(40,)]
    assert b"s3cr" not in all_that_is_kept(tmp_path / "store")

"""Real database servers, each in a folder of its own and on a free port of the loopback address."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.support import wait_until

PASSWORD = "s3cr%t@ word"
# PostgreSQL refuses to run as root.
AS_USER = {"user": "nobody"} if hasattr(os, "geteuid") and os.geteuid() == 0 else {}


class Server:
    """`address` is as a user writes it in the settings, with the password in DSSP_TEST_PASSWORD."""

    def __init__(self, command, owner_url, address):
        self._command = command
        self._process = None
        self.owner = sa.create_engine(owner_url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
        self.address = address

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **AS_USER)
        wait_until(self._answers, seconds=90)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def execute(self, *statements):
        with self.owner.connect() as connection:
            results = [connection.execution_options(no_parameters=True).exec_driver_sql(each) for each in statements]
            return results[-1].fetchall() if results[-1].returns_rows else None

    def _answers(self):
        assert self._process.poll() is None, "the server ended"
        with suppress(sa.exc.OperationalError):
            return self.execute("select 1")
        return False


@contextmanager
def postgresql():
    folders = os.pathsep.join(map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)))
    initdb = _program("initdb", folders)
    with _folder() as home:
        (home / "password").write_text(PASSWORD)
        _run(initdb, "-D", home / "data", "-U", "buyer", "-A", "password", "--pwfile", home / "password", "--no-sync")
        port = free_port()
        command = [
            initdb.with_name("postgres"),
            "-D",
            home / "data",
            "-h",
            "127.0.0.1",
            "-p",
            str(port),
            "-k",
            "",
            "-F",
        ]
        url = sa.URL.create("postgresql+psycopg", "buyer", PASSWORD, "127.0.0.1", port, "postgres")
        with _running(
            Server(command, url, f"postgresql://buyer:${{DSSP_TEST_PASSWORD}}@127.0.0.1:{port}/postgres")
        ) as server:
            yield server


@contextmanager
def mariadb():
    mariadbd = _program("mariadbd", "/usr/sbin")
    with _folder() as home:
        data = f"--datadir={home / 'data'}"
        small = "--innodb-log-file-size=8M"
        _run(_program("mariadb-install-db", "/usr/bin"), "--no-defaults", data, small, "--skip-test-db")
        (home / "init.sql").write_text(
            "create database if not exists firm;\n"
            f"create user if not exists buyer@'127.0.0.1' identified by '{PASSWORD}';\n"
            "grant all on *.* to buyer@'127.0.0.1';\n"
        )
        port = free_port()
        places = [f"--socket={home / 'socket'}", f"--init-file={home / 'init.sql'}", f"--port={port}"]
        command = [mariadbd, "--no-defaults", data, small, *places, "--bind-address=127.0.0.1", "--skip-name-resolve"]
        url = sa.URL.create("mariadb+pymysql", "buyer", PASSWORD, "127.0.0.1", port, "firm")
        with _running(Server(command, url, f"mariadb://buyer:${{DSSP_TEST_PASSWORD}}@127.0.0.1:{port}/firm")) as server:
            yield server


@contextmanager
def sqlite():
    with _folder() as home:
        server = Server(None, f"sqlite:///{home / 'firm.db'}", f"sqlite:///{(home / 'firm.db').as_posix()}")
        server.execute("pragma journal_mode = wal")
        yield server


@contextmanager
def _running(server):
    try:
        server.start()
        yield server
    finally:
        server.stop()


@contextmanager
def _folder():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        if AS_USER:
            shutil.chown(name, AS_USER["user"])
        yield Path(name)


def _program(name, folders):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}{folders}")
    if not found:
        assert not os.environ.get("CI"), f"CI must have {name}"
        pytest.skip(f"this test needs {name}")
    return Path(found).resolve()


def _run(*command):
    subprocess.run(command, check=True, capture_output=True, cwd=tempfile.gettempdir(), **AS_USER)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]

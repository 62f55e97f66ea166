"""A real Tryton and a real Odoo, each on a free port of the loopback address, with as many databases as a test wants.

Making an empty database takes minutes, so it is kept in the ERP's folder for the next run.
"""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.sources import servers as databases
from tests.support import wait_until

ADMIN_PASSWORD = "a-test-password"
ODOO_MODULES = "purchase_stock,sale_management,sale_stock,mrp"
# Odoo's own values for these are its makers' servers.
ODOO_ENDPOINTS = ("iap", "enrich", "sms", "iap.partner_autocomplete", "snailmail")


class Server:
    def __init__(self, command, port, env, log, copy_database):
        self.port = port
        self.copy_database = copy_database  # from one name to a new one; "empty" has the modules and nothing else
        self._command = command
        self._env = env
        self._log = log
        self._process = None

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen(self._command, env=self._env, stdout=log, stderr=log)
        wait_until(self._listens, seconds=600)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def _listens(self):
        assert self._process.poll() is None, self._log.read_text()[-3000:]
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False


@contextmanager
def tryton():
    """TRYTON_HOME is a virtual environment with the packages of tryton-requirements.txt."""
    if "TRYTON_HOME" not in os.environ:
        assert not os.environ.get("CI"), "CI must have Tryton"
        pytest.skip("this test needs TRYTON_HOME; see docs/erp.md")
    home = Path(os.environ["TRYTON_HOME"])
    with _scratch() as folder, closed_port() as nowhere:
        port = databases.free_port()
        env = _without_our_code() | {
            "TRYTOND_DATABASE__URI": "sqlite://",
            "TRYTOND_DATABASE__PATH": str(folder),
            "TRYTOND_WEB__LISTEN": f"127.0.0.1:{port}",
            "TRYTOND_EMAIL__URI": f"smtp://127.0.0.1:{nowhere}",
            "TRYTONPASSFILE": str(folder / "password"),
        }
        kept = home / "empty.sqlite"
        if not kept.exists():
            (folder / "password").write_text(ADMIN_PASSWORD)
            (folder / "empty.sqlite").touch()
            modules = ["-u", "purchase", "sale", "--activate-dependencies"]
            _run([home / "bin/trytond-admin", "-d", "empty", *modules, "--email", "admin@example.com"], env)
            shutil.copy(folder / "empty.sqlite", kept)
        shutil.copy(kept, folder / "empty.sqlite")

        def copy_database(old, new):
            """Tryton remembers which databases there are until it starts again."""
            server.stop()
            for file in folder.glob(f"{old}.sqlite*"):
                shutil.copy(file, folder / file.name.replace(old, new))
            server.start()

        with _running(Server([home / "bin/trytond"], port, env, folder / "log", copy_database)) as server:
            yield server


@contextmanager
def odoo():
    """ODOO_HOME is what install_odoo.sh has made.

    By default Odoo listens on every address, and calls its makers for look-ups, text messages and its licence. Here it
    has no scheduled jobs and no demo data, and every address that it might call leads to a closed port.
    """
    if "ODOO_HOME" not in os.environ:
        pytest.skip("this test needs ODOO_HOME; see docs/erp.md")
    home = Path(os.environ["ODOO_HOME"])
    with _scratch() as folder, closed_port() as nowhere, databases.postgresql() as postgres:
        port = databases.free_port()
        closed = f"http://127.0.0.1:{nowhere}"
        options = {
            "http_interface": "127.0.0.1",
            "http_port": port,
            "max_cron_threads": 0,
            "with_demo": False,
            "smtp_server": "127.0.0.1",
            "smtp_port": nowhere,
            "publisher_warranty_url": closed,
            "data_dir": folder,
            "db_host": "127.0.0.1",
            "db_port": postgres.owner.url.port,
            "db_user": postgres.owner.url.username,
            "limit_time_real": 0,
            "log_level": "warn",
        }
        (folder / "odoo.conf").write_text("\n".join(["[options]", *(f"{key} = {to}" for key, to in options.items())]))
        env = _without_our_code() | {"PGPASSWORD": databases.PASSWORD, "no_proxy": "", "NO_PROXY": ""}
        env |= dict.fromkeys(("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"), closed)
        command = [home / "venv/bin/python", "-m", "odoo", "-c", folder / "odoo.conf"]
        client = ["-h", "127.0.0.1", "-p", str(options["db_port"]), "-U", options["db_user"], "-d", "empty"]

        postgres.execute("create database empty encoding 'UTF8' template template0")
        kept = home / "empty.dump"
        if kept.exists():
            _run(["pg_restore", *client, kept], env)
        else:
            _run([*command, "-d", "empty", "-i", ODOO_MODULES, "--stop-after-init", "--no-http"], env)
            _run(["pg_dump", *client, "--format=custom", "--file", folder / "dump"], env)
            shutil.copy(folder / "dump", kept)
        endpoints = ", ".join(f"('{name}.endpoint', '{closed}')" for name in ODOO_ENDPOINTS)
        redirect = f"insert into ir_config_parameter (key, value) values {endpoints}"
        _run(["psql", *client, "-c", f"{redirect} on conflict (key) do update set value = excluded.value"], env)

        def copy_database(old, new):
            sessions = f"select pg_terminate_backend(pid) from pg_stat_activity where datname = '{old}'"
            postgres.execute(sessions, f"create database {new} template {old}")

        with _running(Server(command, port, env, folder / "log", copy_database)) as server:
            yield server


@contextmanager
def closed_port():
    """It is ours, and refuses every call."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@contextmanager
def _running(server):
    try:
        server.start()
        yield server
    finally:
        server.stop()


@contextmanager
def _scratch():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        yield Path(name)


def _without_our_code():
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def _run(command, env):
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]

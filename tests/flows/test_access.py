"""Who gets the password, and what goes through a proxy. test_prefect tries both on a real server."""

import os
import urllib.request
from pathlib import Path

import pytest

import dssp_flows
from dssp.base.errors import DsspError
from dssp_flows.password import SERVER_VARIABLE, for_the_desk, how_to_log_in, password_file, to_join_with, to_serve_with
from dssp_flows.schedule import serving_lock
from tests.support import cli, folder

HERE = "http://127.0.0.1:4200/api"


def test_each_new_store_gets_a_password_of_its_own_and_keeps_it(tmp_path):
    first = to_serve_with(tmp_path / "a", None)
    password_file(tmp_path / "a").chmod(0o644)
    assert to_serve_with(tmp_path / "a", None) == to_join_with(tmp_path / "a", HERE) == first
    assert to_serve_with(tmp_path / "b", None) != first
    assert password_file(tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_a_store_that_was_served_open_stays_open_until_it_is_closed(tmp_path):
    assert to_serve_with(tmp_path, False) is None
    (tmp_path / "prefect").mkdir()
    (tmp_path / "prefect" / "prefect.db").touch()
    assert to_serve_with(tmp_path, None) is None
    assert "--password" in how_to_log_in(tmp_path, None)
    closed = to_serve_with(tmp_path, True)
    assert to_serve_with(tmp_path, None) == closed is not None


def test_the_desk_shares_the_servers_password_and_has_its_own_beside_an_open_server(tmp_path):
    assert for_the_desk(tmp_path / "a") == (to_serve_with(tmp_path / "a", None), str(password_file(tmp_path / "a")))
    (tmp_path / "prefect").mkdir()
    (tmp_path / "prefect" / "prefect.db").touch()
    password, place = for_the_desk(tmp_path)
    assert (Path(place).read_text(), for_the_desk(tmp_path)[0]) == (password, password)
    assert to_serve_with(tmp_path, None) is None


def test_a_password_that_the_operator_has_set_is_used_and_not_written(tmp_path, monkeypatch):
    monkeypatch.setenv(SERVER_VARIABLE, "me:mine")
    assert (to_serve_with(tmp_path, None), password_file(tmp_path).exists()) == ("me:mine", False)


@pytest.mark.parametrize("text", ["", "dssp:", "secret", "dssp:gehäim"])
def test_a_spoilt_password_file_never_opens_the_server(text, tmp_path):
    to_serve_with(tmp_path, None)
    password_file(tmp_path).write_text(text, encoding="utf-8")
    with pytest.raises(DsspError, match="user:secret"):
        to_serve_with(tmp_path, None)


def test_the_password_is_not_offered_to_another_machine(tmp_path):
    to_serve_with(tmp_path, None)
    assert to_join_with(tmp_path, "https://prefect.example/api") is None


def test_a_site_is_served_only_once(tmp_path):
    with serving_lock(tmp_path / "store", "default", 0):
        said = cli("serve", folder(tmp_path / "in"), "--store", tmp_path / "store", code=1).stderr
    assert "Another dssp serve is replanning the site default" in said


@pytest.mark.parametrize(("before", "after"), [("erp.example", "erp.example,127.0.0.1,localhost"), ("*", "*")])
def test_the_hosts_that_were_kept_off_the_proxy_stay_off_it(before, after, monkeypatch):
    monkeypatch.setattr(os, "environ", {"HTTP_PROXY": "http://proxy.example", "NO_PROXY": before})
    dssp_flows._keep_loopback_off_the_proxy()
    assert urllib.request.getproxies() == {"http": "http://proxy.example", "no": after}


def test_a_proxy_from_the_system_settings_is_kept_for_other_hosts(monkeypatch):
    """As Python finds it on Windows and macOS."""
    system = {"https": "http://proxy.example"}
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or dict(system))
    dssp_flows._keep_loopback_off_the_proxy()
    assert urllib.request.getproxies() == system | {"no": "127.0.0.1,localhost"}

"""`dssp service`. Nothing here registers a real service: the system's programs are replaced, and so are its folders."""

import shlex
import shutil
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from dssp.base.errors import DsspError
from dssp_flows import service
from tests.support import cli, folder

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
REAL_CALL = service._call


@pytest.fixture(autouse=True)
def system(tmp_path, monkeypatch):
    """It keeps the calls, and refuses those that hold a word of `refused`."""
    system = SimpleNamespace(calls=[], refused=set())

    def call(*command, **_):
        system.calls.append(" ".join(command))
        if system.refused & set(command):
            raise DsspError("refused")

    monkeypatch.setattr(service, "_call", call)
    monkeypatch.setattr(service, "_is_root", lambda: False)
    monkeypatch.setattr(service, "SYSTEM_FOLDER", tmp_path / "etc")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    return system


def command_of(unit):
    (line,) = [line for line in unit.splitlines() if line.startswith("ExecStart=")]
    return shlex.split(line.removeprefix("ExecStart=").replace("%%", "%").replace("$$", "$"))


@on_linux
def test_one_command_registers_a_users_unit_and_one_removes_it(system, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = folder(tmp_path / 'Einkäufe "100%" $HOME')
    cli("service", path.name, "--cron", "0 5 * * 2", "--network")
    unit = tmp_path / "config" / "systemd" / "user" / "dssp.service"
    assert '100%%\\" $$HOME"' in unit.read_text(encoding="utf-8")
    assert command_of(unit.read_text(encoding="utf-8"))[4:] == [
        "serve",
        str(path),
        "--network",
        "--cron=0 5 * * 2",
        f"--store={tmp_path / 'dssp-store'}",
        "--port=4200",
        "--desk-host=127.0.0.1",
    ]
    assert system.calls[-3:] == [
        "systemctl --user enable dssp.service",
        "systemctl --user restart dssp.service",
        "loginctl enable-linger",
    ]
    shutil.rmtree(path)
    cli("service", path.name, "--remove")
    assert (unit.exists(), system.calls[-2]) == (False, "systemctl --user disable --now dssp.service")
    assert "There is no service" in cli("service", path.name, "--remove", code=1).stderr


@on_linux
def test_under_sudo_the_unit_is_the_machines_and_runs_as_the_user(system, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "_is_root", lambda: True)
    monkeypatch.setenv("SUDO_USER", "ann")
    monkeypatch.setenv("PREFECT_API_URL", "http://127.0.0.1:4200/api")
    cli("service", folder(tmp_path / "in", settings='site = "north"'))
    unit = (tmp_path / "etc" / "systemd" / "system" / "dssp-north.service").read_text().splitlines()
    joining = 'Environment="PREFECT_API_URL=http://127.0.0.1:4200/api"'
    assert {"User=ann", "WantedBy=multi-user.target", joining} <= set(unit)
    assert system.calls[-1] == "systemctl --system restart dssp-north.service"


@on_linux
def test_without_systemd_or_with_a_bad_schedule_nothing_is_left_behind(system, tmp_path):
    assert "cannot be used" in cli("service", folder(tmp_path / "in"), "--cron", "weekly", code=2).stderr
    system.refused.add("daemon-reload")
    cli("service", tmp_path / "in", code=1)
    assert not (tmp_path / "config").exists()


@on_linux
def test_systemd_accepts_the_unit_and_its_command_is_dssp(tmp_path):
    unit = tmp_path / "dssp.service"
    unit.write_text(cli("service", folder(tmp_path / "100% $in"), "--print").stdout)
    assert "--cron" in subprocess.check_output([*command_of(unit.read_text()), "--help"], text=True)
    if not shutil.which("systemd-analyze"):
        pytest.skip("checking the unit needs systemd-analyze")
    checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True, check=False)
    assert (checked.returncode, "dssp.service" in checked.stderr) == (0, False), checked.stderr


@pytest.mark.parametrize(
    ("at_boot", "trigger", "logon"), [(False, "LogonTrigger", "InteractiveToken"), (True, "BootTrigger", "Password")]
)
def test_the_task_of_windows_has_no_time_limit_and_keeps_a_log(at_boot, trigger, logon, system, tmp_path):
    task = service.WindowsTask("dssp", [r"C:\R&D plans", "--cron=0 6 * * 1"], tmp_path, at_boot)
    written = {each.tag.partition("}")[2]: each.text for each in ElementTree.XML(task.definition()).iter()}
    assert (trigger in written, written["LogonType"], written["ExecutionTimeLimit"]) == (True, logon, "PT0S")
    assert written["Arguments"].startswith(r'-P -m dssp_flows serve "C:\R&D plans" "--cron=0 6 * * 1" --log ')
    system.refused.add("/End")  # as it is not running
    task.register()
    task.remove()
    assert [call.split()[1] for call in system.calls] == ["/Create", "/End", "/Run", "/End", "/Delete"]
    assert system.calls[0].endswith("/RP *") == at_boot


def test_sites_never_share_a_service():
    names = [service.name_for(site) for site in ("default", "north", "North", "a/b", "a b", "东", "西")]
    assert (names[:2], len(set(names))) == (["dssp", "dssp-north"], 7)


def test_a_program_that_refuses_is_quoted_with_the_way_round():
    with pytest.raises(DsspError, match=r"failed \(Access is denied\)\. .*--print"):
        REAL_CALL(sys.executable, "-c", "raise SystemExit('Access is denied')")

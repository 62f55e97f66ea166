"""Starting `dssp serve` with the machine: as a systemd unit on Linux, and as a scheduled task on Windows."""

import getpass
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape

from dssp.base.errors import DsspError
from dssp.base.files import write_whole
from dssp.base.settings import DEFAULT_SITE

SYSTEM_FOLDER = Path("/etc")
_SERVER_ADDRESS = "PREFECT_API_URL"

_UNIT = """\
[Unit]
Description=dssp purchase planning
Wants=network-online.target
After=network-online.target remote-fs.target

[Service]
{settings}
# Passwords that settings.toml names, as NAME=value.
EnvironmentFile=-{secrets}
ExecStart={command}
# dssp stops its own run and server, in that order.
KillMode=mixed
Restart=always
RestartSec=30

[Install]
WantedBy={target}
"""

# The second trigger starts dssp again if it has ended. Without a time limit of zero, Windows ends it after three days.
_TASK = """\
<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo><Description>dssp purchase planning</Description></RegistrationInfo>
  <Triggers>
    {trigger}
    <TimeTrigger>
      <Repetition><Interval>PT10M</Interval></Repetition>
      <StartBoundary>2020-01-01T00:00:00</StartBoundary>
    </TimeTrigger>
  </Triggers>
  <Principals>
    <Principal id="Author"><UserId>{user}</UserId><LogonType>{logon}</LogonType></Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
  </Settings>
  <Actions Context="Author">
    <Exec><Command>{program}</Command><Arguments>{arguments}</Arguments></Exec>
  </Actions>
</Task>
"""


@dataclass(frozen=True)
class Service:
    """`register` returns the lines to tell the user."""

    name: str
    arguments: Sequence[str]  # of `dssp serve`, with absolute paths
    store: Path
    at_boot: bool = False

    def definition(self) -> str:
        raise NotImplementedError

    def register(self) -> list[str]:
        raise NotImplementedError

    def remove(self) -> None:
        raise NotImplementedError


def for_this_machine(site: str, arguments: Sequence[str], store: Path, at_boot: bool) -> Service:
    kinds = {"linux": SystemdUnit, "win32": WindowsTask}
    if sys.platform not in kinds:
        raise DsspError("dssp registers a service only on Windows and with systemd. Have launchd start `dssp serve`.")
    return kinds[sys.platform](name_for(site), arguments, store, at_boot)


def name_for(site: str) -> str:
    """One service for each site. A hash keeps apart the sites whose names a service cannot bear."""
    if site == DEFAULT_SITE:
        return "dssp"
    plain = re.sub("[^a-z0-9]+", "-", site.lower()).strip("-")
    return f"dssp-{plain}" if plain == site else f"dssp-{plain}-{hashlib.sha256(site.encode()).hexdigest()[:6]}"


class SystemdUnit(Service):
    """The machine's unit if root registers it, and otherwise the user's own."""

    def definition(self) -> str:
        command = [sys.executable, "-P", "-m", "dssp_flows", "serve", *self.arguments]
        return _UNIT.format(
            settings="\n".join(self._settings()),
            secrets=str(self._secrets).replace("%", "%%"),
            command=" ".join(_quoted_for_systemd(word).replace("$", "$$") for word in command),
            target="multi-user.target" if _is_root() else "default.target",
        )

    def register(self) -> list[str]:
        self._systemctl("daemon-reload")  # where there is no systemd, this fails before anything is written
        self._file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(self._file, self.definition().encode())
        self._systemctl("daemon-reload")
        self._systemctl("enable", self._file.name)
        self._systemctl("restart", self._file.name)
        journal = "-u" if _is_root() else "--user-unit"
        said = [
            f"Wrote {self._file}, and started it as the user {self._user}. Its log: journalctl {journal} {self.name}",
            f"Put the passwords that settings.toml names in {self._secrets}, as NAME=value.",
        ]
        if not _is_root():
            try:
                _call("loginctl", "enable-linger")
            except DsspError:
                said.append(f"It runs only while you are logged in, until: sudo loginctl enable-linger {self._user}")
        return said

    def remove(self) -> None:
        if not self._file.exists():
            raise DsspError(f"There is no service {self._file}. If it was registered with sudo, remove it with sudo.")
        self._systemctl("disable", "--now", self._file.name)
        self._file.unlink()
        self._systemctl("daemon-reload")

    def _settings(self) -> Iterator[str]:
        if _is_root():
            yield f"User={self._user}"
        yield "WorkingDirectory=~"
        if address := os.environ.get(_SERVER_ADDRESS):
            yield f"Environment={_quoted_for_systemd(f'{_SERVER_ADDRESS}={address}')}"

    @property
    def _user(self) -> str:
        """Under sudo it is the user who typed the command, since the store is that user's."""
        return (_is_root() and os.environ.get("SUDO_USER")) or getpass.getuser()

    @property
    def _folder(self) -> Path:
        return SYSTEM_FOLDER if _is_root() else Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")

    @property
    def _file(self) -> Path:
        return self._folder / "systemd" / ("system" if _is_root() else "user") / f"{self.name}.service"

    @property
    def _secrets(self) -> Path:
        return self._folder / "dssp.env"

    def _systemctl(self, *words: str) -> None:
        _call("systemctl", "--system" if _is_root() else "--user", *words)


class WindowsTask(Service):
    """It runs while the user is logged in, which needs no administrator, unless it is to start `at_boot`."""

    def definition(self) -> str:
        windowless = Path(sys.executable).with_name("pythonw.exe")
        arguments = ["-P", "-m", "dssp_flows", "serve", *self.arguments, "--log", str(self._log)]
        user = escape(self._user)
        return _TASK.format(
            trigger="<BootTrigger/>" if self.at_boot else f"<LogonTrigger><UserId>{user}</UserId></LogonTrigger>",
            user=user,
            logon="Password" if self.at_boot else "InteractiveToken",
            program=escape(str(windowless) if windowless.exists() else sys.executable),
            arguments=escape(subprocess.list2cmdline(arguments)),
        )

    def register(self) -> list[str]:
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch) / "task.xml"
            file.write_text(self.definition(), encoding="utf-16")
            # With /RP *, Windows itself asks for the user's password.
            login = ["/RU", self._user, "/RP", "*"] if self.at_boot else []
            _call("schtasks", "/Create", "/TN", self.name, "/XML", str(file), "/F", *login, may_ask=self.at_boot)
        self._end()
        with suppress(DsspError):  # its second trigger starts it within ten minutes in any case
            _call("schtasks", "/Run", "/TN", self.name)
        when = "the machine is on" if self.at_boot else f"{self._user} is logged in"
        return [
            f"Registered the scheduled task {self.name}, which runs while {when}. Its log: {self._log}",
            "Set the passwords that settings.toml names as that user's environment variables, with setx.",
        ]

    def remove(self) -> None:
        self._end()
        _call("schtasks", "/Delete", "/TN", self.name, "/F")

    def _end(self) -> None:
        with suppress(DsspError):  # it may not be running
            _call("schtasks", "/End", "/TN", self.name)

    @property
    def _user(self) -> str:
        domain = os.environ.get("USERDOMAIN")
        return f"{domain}\\{getpass.getuser()}" if domain else getpass.getuser()

    @property
    def _log(self) -> Path:
        return self.store / f"{self.name}.log"


def _is_root() -> bool:
    return sys.platform != "win32" and os.geteuid() == 0


def _quoted_for_systemd(word: str) -> str:
    """As systemd.syntax(7) has it; `%` would begin one of systemd's specifiers."""
    for character, written in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("%", "%%")):
        word = word.replace(character, written)
    return f'"{word}"'


def _call(*command: str, may_ask: bool = False) -> None:
    by_hand = "`dssp service FOLDER --print` shows what to register by hand."
    if not shutil.which(command[0]):
        raise DsspError(f"This machine has no {command[0]}. {by_hand}")
    done = subprocess.run(command, capture_output=not may_ask, text=True, errors="replace", check=False)
    if done.returncode:
        cause = (done.stderr or done.stdout or "").strip() or f"exit code {done.returncode}"
        raise DsspError(f"`{' '.join(command)}` failed ({cause}). {by_hand}")

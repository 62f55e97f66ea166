"""The password of a store's Prefect server, kept as `user:secret`."""

import getpass
import os
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from dssp.base.errors import DsspError

from . import LOOPBACK

SERVER_VARIABLE = "PREFECT_SERVER_API_AUTH_STRING"
CLIENT_VARIABLE = "PREFECT_API_AUTH_STRING"
DATABASE = "prefect.db"


def home_of(store: Path) -> Path:
    return store.expanduser().resolve() / "prefect"


def password_file(store: Path) -> Path:
    return home_of(store) / "password"


def random_password() -> str:
    return f"dssp:{secrets.token_urlsafe(24)}"


def to_serve_with(store: Path, wanted: bool | None) -> str | None:
    """Unless it is asked for, a store that was served open gets none: that would lock out whatever joins its server."""
    if wanted is False:
        return None
    if given := os.environ.get(SERVER_VARIABLE):
        return given
    file = password_file(store)
    if not file.exists() and (wanted or not file.with_name(DATABASE).exists()):
        _write(file, random_password())
    if not file.exists():
        return None
    _keep_to_owner(file)
    return _read(file)


def for_the_desk(store: Path) -> tuple[str, str]:
    """The password, and where it stands. The desk is never open, so beside an open server it has one of its own."""
    if password := to_serve_with(store, None):
        return password, _where_it_stands(store)
    file = home_of(store) / "desk-password"
    if not file.exists():
        _write(file, random_password())
    _keep_to_owner(file)
    return _read(file), str(file)


def to_join_with(store: Path, url: str) -> str | None:
    """A store's password never goes to another machine."""
    if given := os.environ.get(CLIENT_VARIABLE):
        return given
    if urlsplit(url).hostname not in LOOPBACK:
        return None
    file = password_file(store)
    return os.environ.get(SERVER_VARIABLE) or (_read(file) if file.exists() else None)


def how_to_log_in(store: Path, password: str | None) -> str:
    if password is None:
        return (
            "Warning: the server has no password, so any user or web page on this machine can reach it. "
            "To close it, serve once with --password."
        )
    return f"To log in, paste the whole of {_where_it_stands(store)} as the password."


def _where_it_stands(store: Path) -> str:
    return SERVER_VARIABLE if os.environ.get(SERVER_VARIABLE) else str(password_file(store))


def _read(file: Path) -> str:
    try:
        text = file.read_text(encoding="utf-8-sig", errors="replace").strip()
    except PermissionError:
        raise DsspError(f"{file} is another user's. Run dssp as that user, or set {CLIENT_VARIABLE}.") from None
    # Prefect compares ASCII only.
    if not (all(text.partition(":")) and text.isascii() and text.isprintable()):
        raise DsspError(f"{file} is not one line of ASCII as user:secret. Mend it, or delete it and add --password.")
    return text


def _write(file: Path, password: str) -> None:
    from dssp.store.database import replace_file

    file.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(dir=file.parent, prefix=".password-")
    with os.fdopen(handle, "w", encoding="ascii") as draft:
        _keep_to_owner(Path(name))
        draft.write(password)
    replace_file(Path(name), file)


def _keep_to_owner(file: Path) -> None:
    if sys.platform == "win32":  # where a file's mode says nothing about who may read it
        command = ["icacls", str(file), "/inheritance:r", "/grant:r", f"{getpass.getuser()}:F"]
        if subprocess.run(command, capture_output=True, check=False).returncode:
            print(f"Warning: other users may be able to read {file}. Limit it under Security.", file=sys.stderr)
    elif file.stat().st_mode & 0o077:
        file.chmod(0o600)

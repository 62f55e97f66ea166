"""Files that other programs and other users use too."""

import errno
import logging
import os
import secrets
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from dssp.base.errors import InputChangedError

_ACCESS_LIST = "system.posix_acl_access"  # where Linux keeps what setfacl grants
_LOCKED_ON_A_SHARE = (errno.EBUSY, errno.ETXTBSY, errno.EAGAIN)  # as Linux and macOS report a lock of Windows
_ACCESS_DENIED = 5  # Windows' code for missing rights


class FileLockedError(InputChangedError):
    """Another program holds an input file, most likely because it is still writing it."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name

    def __str__(self) -> str:
        return f"{self.name} is locked by another program. Run again once the export has finished."


def is_locked(path: Path, error: OSError) -> bool:
    """Whether reading failed for a lock, which passes, and not for missing rights, which do not."""
    if sys.platform == "win32" and isinstance(error, PermissionError):
        import _winapi

        # Python's `open` gives one error for both, whereas Windows' own call tells them apart.
        shared_in_every_way = 7
        try:
            handle = _winapi.CreateFile(
                str(path),
                _winapi.GENERIC_READ,
                shared_in_every_way,
                _winapi.NULL,
                _winapi.OPEN_EXISTING,
                0,
                _winapi.NULL,
            )
        except OSError as refusal:
            return refusal.winerror != _ACCESS_DENIED
        _winapi.CloseHandle(handle)
        return True  # a part of it is locked, or the lock has just ended
    return error.errno in _LOCKED_ON_A_SHARE


def copy_access(old: Path, new: Path) -> None:
    """Whoever was let in to the old file, such as the user of a BI tool, keeps that right to its replacement."""
    if sys.platform == "win32" or not old.exists():  # there, rights are inherited from the folder
        return
    before = old.stat()
    with suppress(OSError):  # only root may give a file away
        os.chown(new, before.st_uid, -1)
    if new.stat().st_gid != before.st_gid:
        try:
            os.chown(new, -1, before.st_gid)
        except OSError:
            warning = "%s cannot keep its group (%s). Add the user that runs dssp to that group."
            logging.getLogger("dssp").warning(warning, old, before.st_gid)
    with suppress(OSError):  # some shares have no modes
        shutil.copymode(old, new)
    if sys.platform == "linux":
        with suppress(OSError):  # most files have no such list
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))


def write_whole(path: Path, data: bytes) -> None:
    """A full disk or a kill leaves the old file or none, and never a part of the new one."""
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(data)
        return
    target = path.resolve()
    draft = target.with_name(f".dssp-{secrets.token_hex(4)}.part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            target.open("ab").close()  # renaming would replace even a file that is read-only
            copy_access(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)

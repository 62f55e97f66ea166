"""Passwords and tokens in the settings: taking them from the environment, and keeping them out of all that is kept."""

import os
import re
from collections.abc import Iterator, Mapping
from urllib.parse import quote

from dssp.base.errors import DsspError
from dssp.base.names import near_miss
from dssp.base.settings import LOGIN_IN_ADDRESS, SECRET_SETTINGS, SETTING_NAMES

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_SECRET_WORD = re.compile(r"(?i)passw|\bpwd\b|kennwort|token|secret|api.?key|database\s*=")
_SECRET_KEY = re.compile("[a-z_]*(password|pwd|token|secret|api_key)")
_ADDRESS = re.compile(r"\w://|\$\{")
# A plain web link is no secret, but one with a password is, and so is the address of a database or a chat service.
_SECRET_ADDRESS = re.compile(r"(?i)(?<![a-z])(?!https?://)[a-z][\w+]*://|://[^/\s]*@|\$\{|webhook|hooks\.")
_SECRET_IN_SQL = re.compile(r"(?i)^\s*\S+://|://[^/\s]*@|(?:^|[\s;'])(?:password|pwd)=[^\s']")
_COMMENT = re.compile("#.*")

KeyPath = tuple[str, ...]


def with_variables(address: str) -> str:
    """Put the environment's value for each `${NAME}`."""

    def value(found: re.Match[str]) -> str:
        secret = os.environ.get(found[1])
        if not secret:
            raise DsspError(f"Set the environment variable {found[1]}.")
        is_password = address[found.end() :].startswith("@") or address[: found.start()].endswith("=")
        return quote(secret, safe="") if is_password else secret

    return _VARIABLE.sub(value, address)


def is_secret(path: KeyPath, value: object) -> bool:
    """Whether a line of the settings may hold a secret, in its right place or not."""
    key = path[-1]
    if len(path) == 1:
        if key.replace("-", "_") == "erp_url":
            return bool(LOGIN_IN_ADDRESS.search(str(value)))
        # An unknown key may be a misspelt secret one.
        return key in SECRET_SETTINGS or key.replace("-", "_") not in SETTING_NAMES
    text = str(value)
    if near_miss(key, SECRET_SETTINGS) and _ADDRESS.search(text):
        return True
    # Under these two tables a key is a heading, which may well be Token.
    is_a_heading = path[0] in ("columns", "keep") and (
        value == "ignore" or isinstance(value, list) or not key.islower()
    )
    if _SECRET_KEY.fullmatch(key.lower()) and not is_a_heading:
        return True
    return bool((_SECRET_IN_SQL if path[0] == "sql" else _SECRET_ADDRESS).search(text))


def lines_of(values: Mapping[str, object], above: KeyPath = ()) -> Iterator[tuple[KeyPath, object]]:
    """Each key with the tables that it stands under, and its value."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from lines_of(value, (*above, key))
        else:
            yield (*above, key), value


def without_secrets(values: Mapping[str, object], above: KeyPath = ()) -> dict[str, object]:
    kept: dict[str, object] = {}
    for key, value in values.items():
        path = (*above, key)
        if isinstance(value, Mapping) and (above or not is_secret(path, value)):
            kept[key] = without_secrets(value, path)
        elif not is_secret(path, value):
            kept[key] = value
    return kept


def may_hold_a_secret(text: str) -> bool:
    """For text that has no keys to go by: a comment, or a file that is not valid TOML."""
    return bool(_ADDRESS.search(text) or _SECRET_WORD.search(text))


def comments_of(text: str) -> str:
    return "\n".join(_COMMENT.findall(text))

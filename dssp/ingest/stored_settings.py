"""settings.toml as the store keeps it."""

import tomli_w

from dssp.base.errors import InputError
from dssp.base.secrets import comments_of, may_hold_a_secret, without_secrets
from dssp.ingest.config import Toml
from dssp.sources.source import Source

_REWRITTEN = "# The settings that the run read, without comments and without the lines that may hold a secret.\n"
_NOT_KEPT = "# The run's settings were not valid TOML, and are not kept, as they may hold a secret.\n"


def as_stored(source: Source) -> Source:
    """Byte for byte, unless it may hold a secret. A replay then tells nobody, and asks no database."""
    if not source.is_settings:
        return source
    try:
        toml = Toml(source)
    except InputError:
        text = source.data.decode("latin-1").replace("\0", "")
        return Source(source.name, _NOT_KEPT.encode()) if may_hold_a_secret(text) else source
    kept = without_secrets(toml.values)
    if kept == toml.values and not may_hold_a_secret(comments_of(toml.text)):
        return source
    return Source(source.name, (_REWRITTEN + tomli_w.dumps(kept)).encode())

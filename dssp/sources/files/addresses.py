"""Keeping the addresses of `notify` out of the store: a webhook's address is its secret."""

import re

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.sources.files.delimited import decode
from dssp.sources.source import Source

_QUOTED = re.compile(r"""(["'])\s*(?:\w{1,30}://|\$\{)(?:\\.|(?!\1).)*""")
_BARE = re.compile(r"\w{1,30}://\S*")


def without_addresses(source: Source) -> Source:
    """It goes by the text, since settings that are rejected are stored too. A replay then tells nobody."""
    if not source.is_settings:
        return source
    try:
        text = decode(source, None, Findings())
    except InputError:
        text = source.data.decode("latin-1").replace("\0", "")
    blanked = _QUOTED.sub(r"\1", text)
    if "notif" in text.lower():  # otherwise it is just a link in a comment
        blanked = _BARE.sub("", blanked)
    return source if blanked == text else Source(source.name, blanked.encode())

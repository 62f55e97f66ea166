"""The numbers and references of placed orders.

A number such as DSSP-00007 counts a store's orders, so a store that is restored or started anew gives it out again.
The reference adds a random tail, as in DSSP-00007-K7QX2M, and is what an ERP gets.
"""

import re
import secrets

_PREFIX = "DSSP-"  # so that no number clashes with an ERP's own
_TAIL_LETTERS = "23456789BCDFGHJKMNPQRSTVWXZ"  # none that is misread, and no vowels to spell a word with
_TAIL_LENGTH = 6
_REFERENCE = re.compile(
    rf"(?<![A-Z0-9]){_PREFIX}\d{{5,}}(?:-[{_TAIL_LETTERS}]{{{_TAIL_LENGTH}}}(?![A-Z0-9]))?", re.IGNORECASE
)


def order_number(count: int) -> str:
    return f"{_PREFIX}{count:05d}"


def new_reference(number: str) -> str:
    tail = "".join(secrets.choice(_TAIL_LETTERS) for _ in range(_TAIL_LENGTH))
    return f"{number}-{tail}"


def references_in(text: str | None) -> list[str]:
    """The references and bare numbers in a text such as "P00012 (DSSP-00007-K7QX2M)"."""
    return [found.upper() for found in _REFERENCE.findall(text or "")]


def without_references(text: str | None) -> str:
    """What is left of such a text: the ERP's own number."""
    if not references_in(text):
        return text or ""
    return _REFERENCE.sub("", text or "").strip(" ()[],;:/-")

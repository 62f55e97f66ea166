"""Keeping plans.duckdb current: whichever command comes next finishes what a kill or an open BI tool left undone."""

from typing import TYPE_CHECKING

from dssp.base.errors import StoreError

from . import terminal

if TYPE_CHECKING:
    from dssp.store.store import Store


def publish_if_behind(store: "Store") -> None:
    """A store that cannot be read is left for the command itself to report."""
    try:
        is_behind = store.is_behind()
    except StoreError:
        return
    try:
        if is_behind:
            store.publish()
    except StoreError as error:
        terminal.warn(f"Warning: BI tools still see an older state. {error}")

"""Live ERPs, through their APIs: one module for each, behind `interface.Erp`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from dssp.base.errors import rejection
from dssp.base.settings import Settings
from dssp.sources.erp.connection import Connection
from dssp.sources.erp.interface import Erp
from dssp.sources.erp.odoo import Odoo
from dssp.sources.erp.tryton import Tryton
from dssp.sources.source import SETTINGS_FILE

ERPS: dict[str, type[Erp]] = {"odoo": Odoo, "tryton": Tryton}


def erp_of(settings: Settings) -> type[Erp]:
    if settings.erp not in ERPS:
        choices = " or ".join(f'erp = "{name}"' for name in ERPS)
        raise rejection(SETTINGS_FILE, "has an erp_url, but names no ERP that dssp can call", f"Add {choices}.")
    return ERPS[settings.erp]


@contextmanager
def connect(settings: Settings) -> Iterator[Erp]:
    """A session that has not logged in yet."""
    kind = erp_of(settings)
    with closing(Connection(kind.name, settings)) as connection:
        erp = kind(connection)
        try:
            yield erp
        finally:
            erp.log_out()

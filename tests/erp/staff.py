"""What the staff of both ERPs have in common."""

from datetime import date
from typing import NamedTuple

from dssp.base.settings import Settings
from dssp.sources.erp import erp_of
from dssp.sources.erp.connection import Connection


class Draft(NamedTuple):
    """A line of a draft purchase order, as the ERP shows it."""

    reference: str
    supplier: str
    site: str
    currency: str
    product: str
    quantity: float
    unit: str
    value: float
    due: date


class Staff:
    """The administrator of one database."""

    erp: str
    login: tuple[str, str]

    def __init__(self, server, database):
        self.server = server
        self.database = database
        self.url = f"http://127.0.0.1:{server.port}/{database}"
        user, password = self.login
        settings = Settings(erp=self.erp, erp_url=self.url, erp_user=user, erp_password=password, query_seconds=900)
        kind = erp_of(settings)
        self.session = kind(Connection(kind.name, settings))
        self.session.log_in()

    def close(self):
        self.session.connection.close()

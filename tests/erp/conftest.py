"""Each test that takes `erp` runs on a real Tryton, among the slow tests, and on a real Odoo, under its marker."""

import itertools
from contextlib import ExitStack, closing

import pytest

from tests.erp import firm, servers
from tests.erp.odoo_staff import OdooStaff
from tests.erp.tryton_staff import TrytonStaff

_KINDS = {"tryton": (servers.tryton, TrytonStaff), "odoo": (servers.odoo, OdooStaff)}
_MARKS = {"tryton": pytest.mark.slow, "odoo": pytest.mark.odoo}


class Roasteries:
    """Each ERP is started and seeded once, when it is first asked for."""

    def __init__(self, stack):
        self._stack = stack
        self._seeded = {}
        self._numbers = itertools.count()

    def seeded(self, kind):
        if kind not in self._seeded:
            start, staff = _KINDS[kind]
            server = self._stack.enter_context(start())
            server.copy_database("empty", "seeded")
            self._seeded[kind] = self._stack.enter_context(closing(staff(server, "seeded")))
            self._seeded[kind].seed()
        return self._seeded[kind]

    def copy(self, kind):
        server = self.seeded(kind).server
        name = f"copy{next(self._numbers)}"
        server.copy_database("seeded", name)
        return self._stack.enter_context(closing(_KINDS[kind][1](server, name)))


def pytest_generate_tests(metafunc):
    """A test that is marked `odoo` is about Odoo alone."""
    if "kind" in metafunc.fixturenames:
        kinds = ["odoo"] if metafunc.definition.get_closest_marker("odoo") else _KINDS
        metafunc.parametrize("kind", [pytest.param(kind, marks=_MARKS[kind]) for kind in kinds])


@pytest.fixture(scope="session")
def roasteries():
    with ExitStack() as stack:
        yield Roasteries(stack)


@pytest.fixture
def erp(roasteries, kind, monkeypatch):
    """The staff of the seeded firm, for a test that leaves what the others read as it is."""
    monkeypatch.setenv("ERP_PASSWORD", firm.PASSWORD)
    return roasteries.seeded(kind)


@pytest.fixture
def own_erp(erp, roasteries, kind):
    """Those of a copy."""
    return roasteries.copy(kind)

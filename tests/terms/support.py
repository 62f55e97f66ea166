"""What the tests of the terms share."""

import pytest

from dssp.base.errors import InputError
from tests.support import read

DATED = {"as_of": "2027-01-04"}


def weekly(*units, product="P1"):
    return "product,period,value\n" + "\n".join(f"{product},{t},{each}" for t, each in enumerate(units, 1))


def messages(a_plan, kind):
    return a_plan.exceptions.filter(kind=kind)["message"].to_list()


def why(a_plan):
    return a_plan.reasons["why"].drop_nulls().to_list()


def faults(flags=None, **tables):
    with pytest.raises(InputError) as raised:
        read(DATED | (flags or {}), **tables)
    return [(fault.file, fault.line, fault.column, fault.cause) for fault in raised.value.faults]

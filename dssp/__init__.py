"""dssp, a purchase planner. `docs/python.md` describes the public API, which is the names listed here."""

from typing import TYPE_CHECKING

from dssp.base.errors import DsspError, Fault, InfeasibleError, InputError

if TYPE_CHECKING:
    from dssp.api import Plan, plan

__version__ = "0.3.0"
__all__ = ["DsspError", "Fault", "InfeasibleError", "InputError", "Plan", "plan"]


def __getattr__(name: str) -> object:
    """The solver and the libraries behind it load on first use, which keeps `dssp --help` quick."""
    if name not in __all__:
        raise AttributeError(f"module 'dssp' has no attribute {name!r}")
    from dssp import api

    return getattr(api, name)

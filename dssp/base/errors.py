"""The errors that a user can act on, and the faults that bad input is reported as."""

from collections.abc import Iterable
from dataclasses import dataclass

from dssp.base.formatting import counted, shorten


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where it is, why, and how to mend it."""

    file: str
    cause: str
    fix: str
    line: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        place = [self.file, self.line and f"line {self.line}", self.column and f"column {shorten(self.column)}"]
        value = f" '{shorten(self.value)}'" if self.value else ""
        return f"{', '.join(part for part in place if part)}:{value} {self.cause}. {self.fix}"


class DsspError(Exception):
    """The base of every error that dssp raises on purpose; its message is written for the user."""

    status = "failed"
    exit_code = 1
    run_id: str | None = None  # set if the error ended a stored run


class InputError(DsspError):
    """The input was rejected; `faults` says why."""

    status = "rejected"
    exit_code = 2

    def __init__(self, faults: Iterable[Fault], questions: Iterable[str] = ()) -> None:
        self._questions = tuple(questions)
        self.faults = tuple(sorted(faults, key=lambda fault: (fault.file, fault.line or 0)))
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [f"The input was rejected with {counted(len(self.faults), 'fault')}:", *map(str, self.faults)]
        if self._questions:
            lines += ["These questions are open too, and may be the cause:", *self._questions]
        return "\n".join(lines)


class InfeasibleError(DsspError):
    """The `paper` formulation has no plan; the message names the limits in conflict."""

    status = "infeasible"
    exit_code = 3


class InputChangedError(DsspError):
    """A file was being written while it was read; another try may succeed."""


class SourceUnavailableError(DsspError):
    """A database did not answer; another try may succeed."""


class StoreError(DsspError):
    """The store could not be read or written; another try may succeed."""


def rejection(file: str, cause: str, fix: str, line: int | None = None) -> InputError:
    return InputError([Fault(file, cause, fix, line)])

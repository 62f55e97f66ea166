"""How a run is carried out and watched."""

from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from dssp.solve import Progress

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class Watcher:
    """This one calls each step as it is, and says nothing. The flow's makes a Prefect task of each."""

    def step(self, name: str, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        return function(*arguments)

    def progress(self, progress: Progress) -> None:
        pass

    def tell(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

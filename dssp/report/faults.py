"""A plan is kept before anything is reported of it, and no fault in a report may turn it into a failed run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import polars as pl


@contextmanager
def sparing_the_plan(what: str, warn: Callable[[str], None]) -> Iterator[None]:
    """Any error in making `what` becomes a warning. Polars' panics are named, as they are no `Exception`."""
    try:
        yield
    except (Exception, pl.exceptions.PanicException) as error:
        warn(f"The plan is kept, but {what} could not be made ({type(error).__name__}: {error}).")

"""The command line. Heavy libraries are imported inside the commands, so that `--help` answers at once."""

import gc
import sys
from collections.abc import Callable

import typer

from . import operating, ordering, placing, planning, reading, starting, studying, upkeep

app = typer.Typer(
    help="Plan purchases under fuzzy demand: what to order from whom, when, and on how many trucks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Plan": (starting.init, planning.check, planning.run),
    "Order": (placing.review, placing.place, ordering.orders),
    "Run unattended": operating.COMMANDS,
    "Read a plan": (reading.history, reading.diff, reading.explain, reading.report, reading.export),
    "Study": (studying.scenarios, studying.backtest, studying.draft),
    "Keep the store": (upkeep.publish, upkeep.inputs, upkeep.parquet, upkeep.prune, ordering.withdraw),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)


def main() -> None:
    gc.set_threshold(100_000)  # importing Prefect makes millions of objects, and none is garbage
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    app(prog_name="dssp")

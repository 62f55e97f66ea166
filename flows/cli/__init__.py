"""The command line. Heavy libraries are imported inside the commands, so that `--help` answers at once."""

import gc
from collections.abc import Callable
from typing import Annotated

import typer

from dssp import __version__

from . import desk, operating, ordering, placing, planning, reading, sending, starting, studying, terminal, upkeep

app = typer.Typer(
    help="Plan purchases under fuzzy demand: what to order from whom, when, and on how many trucks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Plan": (starting.init, planning.check, planning.run),
    "Order": (desk.desk, placing.review, placing.place, sending.send, ordering.orders),
    "Run unattended": operating.COMMANDS,
    "Read a plan": (reading.history, reading.diff, reading.explain, reading.report, reading.export),
    "Study": (studying.scenarios, studying.backtest, studying.draft),
    "Keep the store": (upkeep.publish, upkeep.inputs, upkeep.parquet, upkeep.prune, ordering.withdraw),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)


def _print_version(is_asked_for: bool) -> None:
    if is_asked_for:
        print(f"dssp {__version__}")
        raise typer.Exit


@app.callback()
def _options_of_dssp_itself(
    version: Annotated[
        bool, typer.Option("--version", help="Show the release and exit.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    gc.set_threshold(100_000)  # importing Prefect makes millions of objects, and none is garbage
    terminal.set_up_streams()
    # The shell of Windows leaves `*` to the program, and Typer would expand it even where it was quoted.
    app(prog_name="dssp", windows_expand_args=False)

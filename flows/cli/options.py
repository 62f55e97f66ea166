"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from dssp.base.settings import Settings

Flags = dict[str, Any]
Folder = Annotated[Path, typer.Argument(help="The input folder, or one workbook.", show_default=False)]
StoreOption = Annotated[Path | None, typer.Option(help="Where runs are kept. Default: DSSP_STORE, else ./dssp-store.")]
RunOption = Annotated[str | None, typer.Option(help="A run's id, or a part of it. Default: the newest good plan.")]
SiteOption = Annotated[str | None, typer.Option(help="Only this site's runs.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show Prefect's log in place of the progress.")]

# They are taken as text, so that `Settings` judges a flag exactly as it judges the same key in settings.toml.
_METAVARS = {
    "store": "DIR",
    "formulation": "practical|hedged|paper",
    "time_limit": "SECONDS",
    "gap": "FRACTION",
    "as_of": "DATE",
    "credibility": "ALPHA",
    "site": "NAME",
    "seed": "N",
    "work_limit": "STEPS",
    "threads": "N",
    "cron": "CRON",
    "timezone": "ZONE",
}
SOLVING = (*(name for name in _METAVARS if name not in ("cron", "timezone")), "network")
RUNNING = (*SOLVING, "direct", "json")


def with_settings(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command an option for each of these settings. It receives those that were given as `flags`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            flags = {name: arguments.pop(name) for name in names}
            command(flags={name: value for name, value in flags.items() if value is not None}, **arguments)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "flags"]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in own] + [_option(name) for name in names]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


def _option(name: str) -> inspect.Parameter:
    field = next(field for key, field in Settings.model_fields.items() if (field.alias or key) == name)
    option = typer.Option(
        help=(field.description or "").replace("`", ""), metavar=_METAVARS.get(name), show_default=False
    )
    annotation = Annotated[str | None, option] if name in _METAVARS else Annotated[bool | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def flow_parameters(flags: Flags) -> Flags:
    """The flow's parameters among the flags, as Prefect takes them."""
    from dssp.ingest.config import read_settings

    return read_settings([], flags).model_dump(mode="json", include=set(SOLVING), exclude_unset=True)


def as_arguments(flags: Mapping[str, object]) -> list[str]:
    """The flags as they would be typed."""
    arguments = []
    for name, value in flags.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            arguments.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            arguments.append(f"--{flag}={value}")
    return arguments

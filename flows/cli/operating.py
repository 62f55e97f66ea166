"""The commands that run dssp unattended."""

from typing import Annotated

import typer

from dssp.settings import store_folder

from . import terminal
from .options import SOLVING, Flags, Folder, flow_parameters, with_settings


@with_settings(*SOLVING, "cron", "timezone")
def serve(
    folder: Folder,
    flags: Flags,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port of the Prefect UI, on 127.0.0.1.")] = 4200,
    password: Annotated[
        bool | None,
        typer.Option(
            help="Guard the server with the password in the store's prefect/password. "
            "Default: yes, unless the store has been served without one.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Replan on a weekly schedule, with the Prefect UI. Joins the server of PREFECT_API_URL, if that is set."""
    from dssp.inputs import read_folder
    from dssp.inputs.config import read_settings
    from dssp.inputs.findings import Findings

    from .. import serving

    with terminal.reporting_errors():
        settings = read_settings(read_folder(folder, Findings()), flags)
        serving.serve(
            folder,
            store_folder(flags.get("store"), settings, folder),
            flow_parameters(flags),
            settings,
            port,
            password,
            terminal.say,
        )


COMMANDS = (serve,)

"""The commands that run dssp unattended."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.formatting import counted
from dssp.base.settings import Settings, store_folder

from . import terminal
from .options import SOLVING, Flags, Folder, SiteOption, StoreOption, flow_parameters, with_settings
from .publishing import publish_if_behind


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
    from ..serving import Serving

    with terminal.reporting_errors():
        settings = _settings_of(folder, flags)
        store = store_folder(flags.get("store"), settings, folder).expanduser().resolve()
        Serving(folder, store, flow_parameters(flags), settings, terminal.say).until_stopped(port, password)


def status(
    store: StoreOption = None,
    site: SiteOption = None,
    grace: Annotated[
        float, typer.Option(min=0, max=1e5, metavar="HOURS", help="How late a plan may be before it is overdue.")
    ] = 2,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as one JSON object.")] = False,
) -> None:
    """The last plan and run, the next run, the server and the disk. Exits 1 if a plan is overdue."""
    from pydantic_core import to_jsonable_python

    from dssp.store.store import Store

    from ..status import in_words, status_of

    with terminal.reporting_errors():
        try:
            publish_if_behind(Store(store_folder(store)))
            found = status_of(store_folder(store), site, timedelta(hours=grace), datetime.now(UTC))
        except (DsspError, OSError) as error:
            if as_json:
                terminal.say_json({"overdue": True, "error": str(error), "sites": []})
            raise
    if as_json:
        terminal.say_json(to_jsonable_python(found))
    else:
        terminal.say("\n".join(in_words(found)))
    raise typer.Exit(int(found.overdue))


def notify(folder: Folder) -> None:
    """Send a trial notice to each address under `notify` in the folder's settings.toml."""
    from .. import notices

    with terminal.reporting_errors():
        settings = _settings_of(folder, {})
        if not settings.notify:
            raise DsspError(f'{folder} names nobody. Add notify = ["ADDRESS"] to its settings.toml.')
        message = notices.Message(f"dssp {settings.site}: a trial", ["Notices of plans will arrive here."], "info")
        if not notices.send(settings.notify, message, terminal.warn):
            raise typer.Exit(1)
    terminal.say(f"Sent {counted(len(settings.notify), 'notice')}.")


def _settings_of(folder: Path, flags: Flags) -> Settings:
    from dssp.ingest.config import read_settings
    from dssp.ingest.folder import listing
    from dssp.sources.source import SETTINGS_FILE, is_named, read_file

    return read_settings([read_file(path) for path in listing(folder) if is_named(path.name, SETTINGS_FILE)], flags)


COMMANDS = (serve, status, notify)

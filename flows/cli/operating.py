"""The commands that run dssp unattended."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.formatting import counted
from dssp.base.settings import Settings, store_folder

from .. import LOOPBACK
from . import terminal
from .options import SOLVING, Flags, Folder, SiteOption, StoreOption, as_arguments, flow_parameters, with_settings
from .publishing import publish_if_behind

Port = Annotated[int, typer.Option(min=0, max=65535, help="The port of the Prefect UI, on 127.0.0.1.")]
DeskPort = Annotated[
    int | None, typer.Option(min=0, max=65535, help="The desk's port. Default: 4300, or a free one if that is taken.")
]
DeskHost = Annotated[str, typer.Option(help="The desk's address. With any other, put a proxy with HTTPS before it.")]
_DEFAULT_PORT = 4200


@with_settings(*SOLVING, "cron", "timezone")
def serve(
    folder: Folder,
    flags: Flags,
    port: Port = _DEFAULT_PORT,
    desk_port: DeskPort = None,
    desk_host: DeskHost = LOOPBACK[0],
    password: Annotated[
        bool | None,
        typer.Option(
            help="Guard the server with the password in the store's prefect/password. "
            "Default: yes, unless the store has been served without one.",
            show_default=False,
        ),
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Add all that it prints to this file.")] = None,
) -> None:
    """Replan weekly, and serve the desk and the Prefect UI. Joins the server of PREFECT_API_URL, if that is set."""
    with terminal.reporting_errors():
        if log:
            terminal.print_to(log)
        from ..serving import Serving

        settings = _settings_of(folder, flags)
        store = _store_of(folder, flags, settings)
        serving = Serving(folder, store, flow_parameters(flags), settings, terminal.say)
        serving.until_stopped(port, password, desk_host, desk_port)


@with_settings(*(name for name in SOLVING if name != "as_of"), "cron", "timezone")
def service(
    folder: Folder,
    flags: Flags,
    port: Port = _DEFAULT_PORT,
    desk_port: DeskPort = None,
    desk_host: DeskHost = LOOPBACK[0],
    remove: Annotated[bool, typer.Option("--remove", help="Stop the service, and remove it.")] = False,
    at_boot: Annotated[
        bool, typer.Option("--at-boot", help="On Windows, run even while nobody is logged in. Needs an administrator.")
    ] = False,
    only_print: Annotated[bool, typer.Option("--print", help="Only print the unit or the task.")] = False,
) -> None:
    """Have this machine keep `dssp serve` running with these flags: by systemd, or as a task on Windows."""
    from dssp.ingest.config import peek_settings

    from ..service import for_this_machine

    with terminal.reporting_errors():
        if remove and only_print:
            raise DsspError("--remove removes the service, and --print only shows it. Choose one.")
        # A service must be removable even when its folder has gone.
        settings = peek_settings(folder, flags) if remove else _settings_to_serve(folder, flags)
        store = _store_of(folder, flags, settings)
        places = {"store": store, "port": port, "desk_host": desk_host, "desk_port": desk_port}
        arguments = [str(folder.resolve()), *as_arguments(flags | places)]
        chosen = for_this_machine(settings.site, arguments, store, at_boot)
        if only_print:
            terminal.say(chosen.definition())
        elif remove:
            chosen.remove()
            terminal.say(f"Removed the service {chosen.name}. Its plans stay in {store}.")
        else:
            check = terminal.as_typed(["dssp", "status", "--store", str(store)])
            terminal.say("\n".join([*chosen.register(), f"In a minute, check it with: {check}"]))


def _settings_to_serve(folder: Path, flags: Flags) -> Settings:
    """A slip is refused now, since a service would only write it to its log."""
    from ..deployment import local_schedule

    settings = _settings_of(folder, flags)
    local_schedule(settings)
    return settings


def _store_of(folder: Path, flags: Flags, settings: Settings) -> Path:
    return store_folder(flags.get("store"), settings, folder).expanduser().resolve()


def status(
    store: StoreOption = None,
    site: SiteOption = None,
    grace: Annotated[
        float, typer.Option(min=0, max=1e5, metavar="HOURS", help="How late a plan may be before it is overdue.")
    ] = 2,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as one JSON object.")] = False,
    forget: Annotated[
        str | None, typer.Option(metavar="SITE", help="Raise no alarm for this site until it is planned again.")
    ] = None,
) -> None:
    """The last plan and run, the next run, the server and the disk. Exits 1 if a plan is overdue."""
    from pydantic_core import to_jsonable_python

    from dssp.store.store import Store

    from ..status import forget_site, in_words, status_of

    with terminal.reporting_errors():
        try:
            if forget:
                forget_site(store_folder(store), forget)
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
        if not notices.send(settings.notify, notices.trial(settings), terminal.warn):
            raise typer.Exit(1)
    terminal.say(f"Sent {counted(len(settings.notify), 'notice')}.")


def _settings_of(folder: Path, flags: Flags) -> Settings:
    from dssp.ingest.config import read_settings
    from dssp.ingest.folder import listing
    from dssp.sources.source import SETTINGS_FILE, is_named, read_file

    return read_settings([read_file(path) for path in listing(folder) if is_named(path.name, SETTINGS_FILE)], flags)


COMMANDS = (serve, service, status, notify)

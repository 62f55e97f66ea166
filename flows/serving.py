"""Replanning on a schedule, from one process."""

import asyncio
import re
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import tzlocal
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType
from pydantic import ValidationError

from dssp.errors import rejection
from dssp.inputs.config import OPTIONS
from dssp.settings import Settings

from .password import home_of, how_to_log_in, to_serve_with
from .plan import plan_purchases
from .server import configured_url, joined, own_server


def serve(
    folder: Path,
    store: Path,
    flags: Mapping[str, object],
    settings: Settings,
    port: int,
    password: bool | None,
    tell: Callable[[str], None],
) -> None:
    """Until Ctrl-C or SIGTERM. The schedule stays active, so a run that falls due meanwhile starts late, not never."""
    schedule = _schedule(settings)
    given = {
        name: value
        for name, value in flags.items()
        if value is not None and name in plan_purchases.parameters.properties
    }
    parameters = given | {"folder": str(folder.resolve()), "store": str(store.resolve())}
    with _server(store, port, password, tell) as url:
        name = re.sub(r"[/%&><]", "-", f"weekly-{settings.site}")
        deployment = plan_purchases.to_deployment(
            name,
            schedules=[schedule],
            parameters=parameters,
            concurrency_limit=1,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        runner = Runner(name, limit=1, pause_on_shutdown=False, query_seconds=5)
        runner.add_deployment(cast(RunnerDeployment, deployment))
        tell(f"Replanning {folder} on '{schedule.cron}' ({schedule.timezone}). Stop with Ctrl-C.")
        tell(f"Prefect UI: {get_current_settings().ui_url or url.removesuffix('/api')}")
        asyncio.run(_until_stopped(runner))


@contextmanager
def _server(store: Path, port: int, wants_password: bool | None, tell: Callable[[str], None]) -> Iterator[str]:
    if url := configured_url():
        with joined(url, store):
            yield url
        return
    password = to_serve_with(store, wants_password)
    with own_server(home_of(store), port, password) as url:
        tell(how_to_log_in(store, password))
        yield url


async def _until_stopped(runner: Runner) -> None:
    """Prefect stops in good order on SIGTERM, cancelling a run in progress; Ctrl-C is made to do the same."""
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    await runner.start()


def _schedule(settings: Settings) -> CronSchedule:
    try:
        return CronSchedule(cron=settings.cron, timezone=settings.timezone or tzlocal.get_localzone_name() or "UTC")
    except ValidationError as error:
        cause = (
            f"the schedule '{settings.cron}' in {settings.timezone or 'the local time zone'} "
            f"cannot be used ({error.errors()[0]['loc'][0]})"
        )
        raise rejection(OPTIONS, cause, "Write one such as --cron '0 6 * * 1' --timezone Europe/Berlin.") from None

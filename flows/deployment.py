"""The weekly deployment, defined once: `dssp serve` applies it, and `prefect.yaml` is printed from it.

python -m dssp_flows.deployment FOLDER > prefect.yaml
"""

import argparse
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import tzlocal
import yaml
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.types.entrypoint import EntrypointType
from pydantic import ValidationError

from dssp.base.errors import rejection
from dssp.base.settings import Settings, store_folder
from dssp.ingest.config import OPTIONS, peek_settings

from .plan import plan_purchases

WORK_POOL = "dssp"
_DESCRIPTION = "Replan purchases on a schedule."
_RUNS_AT_A_TIME = 1
_HEADER = """\
# The weekly deployment, for a process worker on a machine where dssp is installed: see docs/unattended.md.
# `python -m dssp_flows.deployment FOLDER` prints it. Relative paths start where the worker is started.
"""


@dataclass(frozen=True)
class Deployment:
    name: str
    schedule: CronSchedule
    parameters: Mapping[str, object]

    def for_a_runner(self) -> RunnerDeployment:
        deployment = plan_purchases.to_deployment(
            self.name,
            description=_DESCRIPTION,
            concurrency_limit=_RUNS_AT_A_TIME,
            schedules=[self.schedule],
            parameters=dict(self.parameters),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        return cast(RunnerDeployment, deployment)

    def for_a_work_pool(self) -> str:
        """The text of a `prefect.yaml`."""
        same = self.for_a_runner()
        deployment = {
            "name": same.name,
            "description": same.description,
            "entrypoint": same.entrypoint,
            "concurrency_limit": same.concurrency_limit,
            "schedules": [{"cron": self.schedule.cron, "timezone": self.schedule.timezone}],
            "parameters": same.parameters,
            "work_pool": {"name": WORK_POOL, "job_variables": {"working_dir": "."}},
        }
        return _HEADER + str(yaml.safe_dump({"name": "dssp", "deployments": [deployment]}, sort_keys=False))


def name_for(site: str) -> str:
    """Prefect refuses a few characters in a name."""
    return re.sub(r"[/%&><]", "-", f"weekly-{site}")


def schedule_of(settings: Settings, default_zone: str) -> CronSchedule:
    zone = settings.timezone or default_zone
    try:
        return CronSchedule(cron=settings.cron, timezone=zone)
    except ValidationError as error:
        cause = f"the schedule '{settings.cron}' in {zone} cannot be used ({error.errors()[0]['loc'][0]})"
        raise rejection(OPTIONS, cause, "Write one such as --cron '0 6 * * 1' --timezone Europe/Berlin.") from None


def local_schedule(settings: Settings) -> CronSchedule:
    return schedule_of(settings, tzlocal.get_localzone_name() or "UTC")


def prefect_yaml(folder: Path, store: str | None = None, name: str = "weekly") -> str:
    """The worker's machine is unknown, so a schedule that names no time zone is in UTC."""
    settings = peek_settings(folder, {})
    parameters = {"folder": folder.as_posix(), "store": store_folder(store, settings, folder).as_posix()}
    return Deployment(name, schedule_of(settings, "UTC"), parameters).for_a_work_pool()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print the prefect.yaml of an input folder.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--store", help="Where runs are kept.")
    parser.add_argument("--name", default="weekly", help="Each site needs its own.")
    print(prefect_yaml(**vars(parser.parse_args())), end="")

"""Making up for scheduled runs that were missed or cut short, under `dssp serve` and on a work pool alike.

A scheduled run always plans for today. So one run stands in for all that were missed, and one more for any that died.
"""

from datetime import UTC, datetime, timedelta
from itertools import takewhile
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Scheduled

CATCH_UP = "catch-up"  # the tag of a flow run that stands in for one which was cut short

# Our own names for Prefect's states.
SKIPPED = "Skipped"  # cancelled, as another run plans in its place
STOPPED = "Stopped"  # cancelled, as `dssp serve` was stopped
STORE_FAILED = "StoreFailed"  # failed for a fault of the store, such as a full disk

RECENT = 20  # runs
_ENDED = (StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED)
_PAUSES = (0, 0, 0, 600, 3600, 6 * 3600)  # seconds, by the runs cut short in a row: each may have died of its size


def is_scheduled(run: FlowRun) -> bool:
    return run.auto_scheduled or CATCH_UP in run.tags


def is_switched_on(deployment: DeploymentResponse) -> bool:
    return not deployment.paused and any(schedule.active for schedule in deployment.schedules)


def runs_in(
    client: SyncPrefectClient, deployment_id: UUID, states: tuple[StateType, ...], most: int | None = None
) -> list[FlowRun]:
    """Newest first, and without those that were skipped."""
    state = {"type": {"any_": states}, "name": {"not_any_": [SKIPPED]}}
    wanted = FlowRunFilter.model_validate({"deployment_id": {"any_": [deployment_id]}, "state": state})
    return client.read_flow_runs(flow_run_filter=wanted, sort=FlowRunSort.EXPECTED_START_TIME_DESC, limit=most)


def due_runs(client: SyncPrefectClient, deployment_id: UUID) -> list[FlowRun]:
    wanted = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment_id]},
            "state": {"type": {"any_": [StateType.SCHEDULED]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    return client.read_flow_runs(flow_run_filter=wanted)


def skip_missed_runs(client: SyncPrefectClient, deployment_id: UUID) -> int:
    """A scheduled run calls this as it begins. Runs that somebody asked for by hand are left to start."""
    missed = [run for run in due_runs(client, deployment_id) if is_scheduled(run)]
    for run in missed:
        skipped: State[None] = Cancelled(
            name=SKIPPED, message="It was missed, and another run plans for today in its place."
        )
        client.set_flow_run_state(run.id, skipped, force=True)
    return len(missed)


def cut_short_in_a_row(client: SyncPrefectClient, deployment_id: UUID) -> list[FlowRun]:
    """The last scheduled runs, newest first, back to one that came to its own end."""
    attempts = [run for run in runs_in(client, deployment_id, _ENDED, RECENT) if is_scheduled(run)]
    return list(takewhile(_was_cut_short, attempts))


def _was_cut_short(run: FlowRun) -> bool:
    """Rejected input does not count, since it would only be rejected again."""
    return run.state_type == StateType.CRASHED or run.state_name in (STOPPED, STORE_FAILED)


def pause_after(cut_short: list[FlowRun]) -> timedelta:
    return timedelta(seconds=_PAUSES[min(len(cut_short), len(_PAUSES)) - 1])


def plan_again(client: SyncPrefectClient, deployment_id: UUID, key: str | None, pause: timedelta) -> None:
    """Calls with the same `key` make one run between them."""
    state: State[None] = Scheduled(scheduled_time=datetime.now(UTC) + pause)
    client.create_flow_run_from_deployment(deployment_id, state=state, tags=[CATCH_UP], idempotency_key=key)


def death_in_words(run_name: str, end: State[Any]) -> str:
    return f"The run {run_name} died. {end.message or ''} It will be tried again."

"""Keeping a deployment going: what Prefect leaves undone after a kill or a stop.

It acts only between runs, for the one process that serves the deployment. So a run that then looks active is dead.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from typing import cast
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Crashed

from dssp.base.errors import StoreError
from dssp.base.formatting import counted
from dssp.store.store import DIED, Store

from .plan import is_scheduled
from .schedule import CATCH_UP

SKIPPED = "Skipped"
STOPPED = "Runner is shutting down."  # Prefect's own words, for the times that it records the stop first
_ACTIVE = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)
_ENDED = (StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED)
_RETRY_AFTER = (0, 0, 0, 600, 3600, 6 * 3600)  # seconds, by the deaths in a row: a run may die of its size each time
_PUBLISH_EVERY = 60  # seconds
_RECENT = 20  # runs


class Supervisor:
    """`alarm` is told of each run that dies, since that cannot say so itself."""

    def __init__(self, deployment_id: UUID, store: Store, tell: Callable[[str], None], alarm: Callable[[str], None]):
        self._id, self._store, self._tell, self._alarm = deployment_id, store, tell, alarm
        self._began, self._published = datetime.now(UTC), -float("inf")
        self._mourned: UUID | None = None
        self._unfinished: set[UUID] = set()

    def tend(self, client: SyncPrefectClient) -> bool:
        """Whether a run is due."""
        deployment = client.read_deployment(self._id)
        self._close_dead(client, deployment)
        self._publish_unfinished(client)
        due = cast(list[FlowRun], client.get_scheduled_flow_runs_for_deployments([self._id], datetime.now(UTC)))
        scheduled = [run for run in due if is_scheduled(run)]
        self._skip_all_but_last(client, deployment, scheduled)
        again = self._catch_up(client, wanted=not scheduled and _is_on(deployment))
        if time.monotonic() - self._published > _PUBLISH_EVERY:
            self._publish()
        return bool(due) or again

    def close_stopped(self, client: SyncPrefectClient) -> None:
        """After a stop in mid-run, so that the next start repeats that run without raising an alarm."""
        for run in self._runs(client, _ACTIVE, None):
            client.set_flow_run_state(run.id, Cancelled(message=STOPPED), force=True)

    def _close_dead(self, client: SyncPrefectClient, deployment: DeploymentResponse) -> None:
        for run in self._runs(client, _ACTIVE, None):
            if run.state_type == StateType.CANCELLING:
                client.set_flow_run_state(run.id, Cancelled(), force=True)
            else:
                client.set_flow_run_state(run.id, Crashed(message=DIED), force=True)
        # The server counts slots on disk and their leases in memory, so after a kill it may never free one.
        if (limit := deployment.global_concurrency_limit) and limit.active_slots:
            client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=0))

    def _publish_unfinished(self, client: SyncPrefectClient) -> None:
        """A run that crashed, or was killed for being slow to cancel, could not publish its own end."""
        unfinished = {run.id for run in self._runs(client, (StateType.CRASHED, StateType.CANCELLED), _RECENT)}
        if unfinished - self._unfinished:
            self._publish()
        self._unfinished = unfinished

    def _skip_all_but_last(self, client: SyncPrefectClient, deployment: DeploymentResponse, due: list[FlowRun]) -> None:
        if not due:
            return
        *missed, last = sorted(due, key=lambda run: run.expected_start_time or self._began)
        for run in missed:
            message = "It was missed, and a later run plans in its place."
            client.set_flow_run_state(run.id, Cancelled(name=SKIPPED, message=message), force=True)
        if missed:
            self._tell(f"Skipped {counted(len(missed), 'missed run')}, to plan once for today.")
        if last.created and last.created < self._began and last.parameters != deployment.parameters:
            # It still has the folder and the flags of an earlier `dssp serve`.
            client.update_flow_run(last.id, parameters=deployment.parameters)

    def _catch_up(self, client: SyncPrefectClient, wanted: bool) -> bool:
        """Plan again if the last scheduled run was cut short, rather than lose the week."""
        attempts = [run for run in self._runs(client, _ENDED, _RECENT) if is_scheduled(run)]
        if not (died := list(takewhile(_cut_short, attempts))) or not (state := died[0].state):
            return False
        if died[0].id != self._mourned and state.is_crashed():
            self._mourned = died[0].id
            self._alarm(f"The run {died[0].name} died. {state.message or ''} It will be tried again.")
        pause = timedelta(seconds=_RETRY_AFTER[min(len(died), len(_RETRY_AFTER)) - 1])
        # A restart may have been the cure, so it does not wait.
        if not wanted or self._began < state.timestamp > datetime.now(UTC) - pause:
            return False
        client.create_flow_run_from_deployment(self._id, tags=[CATCH_UP])
        return True

    def _runs(self, client: SyncPrefectClient, states: tuple[StateType, ...], most: int | None) -> list[FlowRun]:
        """Newest first."""
        state = {"type": {"any_": states}, "name": {"not_any_": [SKIPPED]}}
        wanted = FlowRunFilter.model_validate({"deployment_id": {"any_": [self._id]}, "state": state})
        return client.read_flow_runs(flow_run_filter=wanted, sort=FlowRunSort.EXPECTED_START_TIME_DESC, limit=most)

    def _publish(self) -> None:
        """Opening the store also marks its dead runs as failed."""
        self._published = time.monotonic()
        with suppress(StoreError):
            if self._store.is_behind():
                self._store.publish()


def _cut_short(run: FlowRun) -> bool:
    """By a kill, a stop or a full disk. Rejected input would only be rejected again."""
    message = (run.state and run.state.message) or ""
    return run.state_type == StateType.CRASHED or message == STOPPED or f" {StoreError.__name__}: " in message


def _is_on(deployment: DeploymentResponse) -> bool:
    return not deployment.paused and any(schedule.active for schedule in deployment.schedules)

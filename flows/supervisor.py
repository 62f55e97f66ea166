"""Keeping a deployment going under `dssp serve`: what Prefect leaves undone after a kill or a stop.

It acts only between runs, for the one process that serves the deployment. So a run that then looks active is dead.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.responses import DeploymentResponse
from prefect.states import Cancelled, Crashed

from dssp.base.errors import StoreError
from dssp.store.store import DIED, Store

from . import catch_up
from .catch_up import RECENT, STOPPED, is_scheduled, runs_in

_ACTIVE = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)
_UNFINISHED = (StateType.CRASHED, StateType.CANCELLED)
_PUBLISH_EVERY = 60  # seconds


class Supervisor:
    """`alarm` is told of each run that dies, since that cannot say so itself."""

    def __init__(self, deployment_id: UUID, store: Store, alarm: Callable[[str], None]) -> None:
        self._id = deployment_id
        self._store = store
        self._alarm = alarm
        self._began = datetime.now(UTC)
        self._last_publishing = -math.inf
        self._last_alarm_for: UUID | None = None
        self._known_unfinished: set[UUID] = set()

    def check(self, client: SyncPrefectClient) -> bool:
        """Mends what it finds, and returns whether a run is due."""
        deployment = client.read_deployment(self._id)
        self._close_dead_runs(client)
        self._free_the_slot(client, deployment)
        self._publish_if_behind(client)

        # This call also shows the deployment as ready in the UI.
        due = client.get_scheduled_flow_runs_for_deployments([self._id], datetime.now(UTC))
        scheduled = [run for run in catch_up.due_runs(client, self._id) if is_scheduled(run)] if due else []
        self._renew_parameters(client, deployment, scheduled)
        may_repeat = not scheduled and catch_up.is_switched_on(deployment)
        is_repeated = self._repeat_if_cut_short(client, may_repeat)
        return bool(due) or is_repeated

    def close_stopped_run(self, client: SyncPrefectClient) -> None:
        """After a stop in mid-run, so that the next start repeats that run without raising an alarm."""
        for run in runs_in(client, self._id, (*_ACTIVE, *_UNFINISHED), RECENT):
            if run.id not in self._known_unfinished:
                stopped: State[None] = Cancelled(name=STOPPED, message="dssp serve was stopped.")
                client.set_flow_run_state(run.id, stopped, force=True)

    def _close_dead_runs(self, client: SyncPrefectClient) -> None:
        for run in runs_in(client, self._id, _ACTIVE):
            end: State[None] = Cancelled() if run.state_type == StateType.CANCELLING else Crashed(message=DIED)
            client.set_flow_run_state(run.id, end, force=True)

    def _free_the_slot(self, client: SyncPrefectClient, deployment: DeploymentResponse) -> None:
        """The server counts slots on disk and their leases in memory, so after a kill it may never free one."""
        limit = deployment.global_concurrency_limit
        if limit and limit.active_slots:
            client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=0))

    def _publish_if_behind(self, client: SyncPrefectClient) -> None:
        """Every minute, and at once after a run that could not publish its own end."""
        unfinished = {run.id for run in runs_in(client, self._id, _UNFINISHED, RECENT)}
        is_time = time.monotonic() - self._last_publishing > _PUBLISH_EVERY
        if is_time or unfinished - self._known_unfinished:
            self._last_publishing = time.monotonic()
            with suppress(StoreError):
                if self._store.is_behind():  # looking also marks the store's dead runs as failed
                    self._store.publish()
        self._known_unfinished = unfinished

    def _renew_parameters(self, client: SyncPrefectClient, deployment: DeploymentResponse, due: list[FlowRun]) -> None:
        """A run that fell due while nothing served it still has the folder and the flags of an earlier `dssp serve`."""
        for run in due:
            if run.created and run.created < self._began and run.parameters != deployment.parameters:
                client.update_flow_run(run.id, parameters=deployment.parameters)

    def _repeat_if_cut_short(self, client: SyncPrefectClient, may_repeat: bool) -> bool:
        cut_short = catch_up.cut_short_in_a_row(client, self._id)
        if not cut_short:
            return False
        last = cut_short[0]
        end = last.state
        assert end
        if end.is_crashed() and last.id != self._last_alarm_for:
            self._last_alarm_for = last.id
            self._alarm(catch_up.death_in_words(last.name, end))

        was_before_restart = end.timestamp < self._began  # which may have been the cure, so there is no pause
        has_paused = datetime.now(UTC) >= end.timestamp + catch_up.pause_after(cut_short)
        if not (may_repeat and (was_before_restart or has_paused)):
            return False
        catch_up.plan_again(client, self._id, None, timedelta())
        return True

"""The order of a run's steps, for the flow, the command line and the Python API alike."""

from collections.abc import Callable

from dssp.pipeline import steps
from dssp.pipeline.job import Job
from dssp.pipeline.results import Expected, Ingested
from dssp.results.record import Plan

Ingest = Callable[[Job], Ingested]


def make_plan(job: Job, ingest: Ingest = steps.ingest) -> Plan:
    """`ingest` may be one that also watches the exports."""
    step = job.watcher.step
    with job.store.running(job.run):
        expected = prepare(job, ingest)
        solution = step("solve", steps.solve, job, expected)
        plan = step("check", steps.check, job, expected, solution)
        step("persist", steps.persist, job, expected, plan)
    publish(job)
    return plan


def prepare(job: Job, ingest: Ingest = steps.ingest) -> Expected:
    """The steps up to the problem, for a run that the store knows to be running."""
    step = job.watcher.step
    ingested = step("ingest", ingest, job)
    validated = step("validate", steps.validate, job, ingested)
    return step("expect", steps.expect, job, ingested, validated)


def publish(job: Job) -> None:
    job.watcher.step("publish", steps.publish, job)

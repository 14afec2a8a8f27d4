"""Divide a run's work into what the driver does alone and what tasks do, stage by stage."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class Workload:
    """The seconds of work in each stage of one run. Waiting for a task is not work."""

    def __init__(self) -> None:
        self.driver: dict[str, float] = defaultdict(float)
        self.workers: dict[str, float] = defaultdict(float)
        self.tasks: Counter[str] = Counter()
        self._stage: str | None = None  # It is None while the driver waits.
        self._since = 0.0

    @classmethod
    def from_facts(cls, facts: dict[str, dict[str, Any]]) -> "Workload":
        workload = cls()
        for stage, x in facts.items():
            workload.driver[stage], workload.workers[stage] = x["driver"], x["workers"]
            workload.tasks[stage] = x["tasks"]
        return workload

    def facts(self) -> dict[str, dict[str, Any]]:
        """Return run.json's `work`. A serial share is the driver's seconds over the run's."""
        total = sum(self.driver.values()) + sum(self.workers.values())
        return {
            stage: {
                "driver": seconds,
                "workers": self.workers[stage],
                "tasks": self.tasks[stage],
                "serial_share": seconds / total if total else 0.0,
            }
            for stage, seconds in self.driver.items()
        }

    @contextmanager
    def recording(self, stage: str | None) -> Iterator[None]:
        """Count the block under this stage. A run that encloses this one counts it too."""
        with _recorded_by(tuple(dict.fromkeys([*_recording.get(), self]))), working_on(stage):
            yield

    def _switch_to(self, stage: str | None) -> str | None:
        before, now = self._stage, time.perf_counter()
        if before is not None:
            self.driver[before] += now - self._since
        self._stage, self._since = stage, now
        return before


_recording: ContextVar[tuple[Workload, ...]] = ContextVar("recording", default=())


@contextmanager
def working_on(stage: str | None) -> Iterator[None]:
    """Count the block under this stage, in place of the enclosing one. None is for a wait."""
    before = [(x, x._switch_to(stage)) for x in _recording.get()]
    try:
        yield
    finally:
        for workload, enclosing in before:
            workload._switch_to(enclosing)


@contextmanager
def waiting() -> Iterator[None]:
    """Leave out a block in which the driver waits for a task, or stands in for a worker."""
    with working_on(None), _recorded_by(()):
        yield


@contextmanager
def without_workers() -> Iterator[None]:
    """Count all of a block as the driver's work, since its tasks would not go to a cluster."""
    with _recorded_by(()):
        yield


def record_task(seconds: float) -> None:
    """Count a finished task under the current stage."""
    for workload in _recording.get():
        if (stage := workload._stage) is not None:
            workload.workers[stage] += seconds
            workload.tasks[stage] += 1


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """Return the seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


@contextmanager
def _recorded_by(workloads: tuple[Workload, ...]) -> Iterator[None]:
    token = _recording.set(workloads)
    try:
        yield
    finally:
        _recording.reset(token)

"""The engine that holds drivers in Ray actors and runs shards as remote tasks.

Lost work is started again here, not by Ray's own retries, so that a run can say what it survived.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import ray

from raysim.core.arrays import Floats
from raysim.core.compilation import LANES
from raysim.core.errors import RaysimError
from raysim.core.parallel import Mapper, Progress, no_progress
from raysim.engine.local_resources import single_threaded_blas
from raysim.engine.ray_monitor import LostWorkError, TaskMonitor
from raysim.models.joint.drivers import DriverGroup, FilteredDriver, SpecOrVolatility
from raysim.simulation.random_numbers import run_key, seed_streams
from raysim.version import source_digest

_DRIVERS_PER_ACTOR = 32  # fewer are fitted sooner than another actor starts


class VolatilityActor:
    """Holds the volatility states of a group of drivers.

    Every call names the group's history in the object store, in a list so that Ray does not fetch
    it. The actor fetches it on its first call, and so does one that takes its place.
    """

    _group: DriverGroup | None = None

    def work(self, history: list[Any], rows: range) -> int:
        with single_threaded_blas():
            return self._loaded(history).work(rows)

    def snapshot(self, history: list[Any]) -> list[FilteredDriver]:
        with single_threaded_blas():
            return self._loaded(history).snapshot()

    def _loaded(self, history: list[Any]) -> DriverGroup:
        if self._group is None:
            code, shocks, starts = ray.get(history[0])
            _require_same_code(code)
            self._group = DriverGroup(shocks, starts)
        return self._group


def run_shard(code: str, function: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
    _require_same_code(code)
    with single_threaded_blas():
        return ray.get_runtime_context().get_node_id(), function(shared, item)


def _require_same_code(code: str) -> None:
    if code != source_digest():
        raise RaysimError(
            f"The node {ray.util.get_node_ip_address()} has another version of raysim than the "
            "driver. Install the same on every node."
        )


def warm_up() -> None:
    """Import and load what actors and shards will need."""
    import raysim.risk.shards  # noqa: F401

    with single_threaded_blas():
        seed_streams(np.empty(4 * LANES, dtype=np.uint32), run_key(0), np.arange(LANES))


class _ActorAssignment:
    """Some drivers, the actor that holds them, and its unanswered calls."""

    def __init__(self, shocks: Floats, starts: Sequence[SpecOrVolatility]) -> None:
        self._history = [ray.put((source_digest(), shocks, starts))]
        self._batches = deque(DriverGroup.batches(len(starts)))
        self.failures = 0
        self.filtered_drivers: list[FilteredDriver] = []
        self.start()

    def start(self) -> None:
        actor_class: Any = ray.remote(num_cpus=1)(VolatilityActor)
        self.actor = actor_class.remote()
        self.calls = deque(self.actor.work.remote(self._history, x) for x in self._batches)
        self.calls.append(self.actor.snapshot.remote(self._history))

    def receive(self, result: Any, progress: Progress) -> None:
        self.calls.popleft()
        if self._batches:
            progress(len(self._batches.popleft()))
        else:
            self.filtered_drivers = result
            ray.kill(self.actor)  # another actor may be waiting for its CPU


class RayEngine:
    def __init__(self, place: str, max_workers: int | None, notify: Callable[[str], None]) -> None:
        self._place = place
        self._max_workers = max_workers
        self._monitor = TaskMonitor(notify)

    @property
    def workers(self) -> int:
        return self._max_workers or max(1, self._monitor.cpus)

    @property
    def description(self) -> str:
        return f"Ray ({self._place}), {self.workers} worker{'s' * (self.workers > 1)}"

    def take_usage(self) -> dict[str, Any]:
        return self._monitor.take_usage()

    def warm_workers(self) -> None:
        """Let the workers get ready while the driver is busy. Nothing waits for them."""
        task = ray.remote(num_cpus=1, max_retries=0)(warm_up)
        for _ in range(self.workers - 1):  # the driver needs a core too
            task.remote()

    def await_cpu(self) -> None:
        self._monitor.await_cpu()

    def mapper(self, shared: Any) -> Mapper:
        return partial(self._map, ray.remote(num_cpus=1, max_retries=0)(run_shard), ray.put(shared))

    def _map(
        self, task: Any, shared: Any, function: Callable[..., Any], items: Iterable[Any]
    ) -> Iterator[Any]:
        start = partial(task.remote, source_digest(), function, shared)
        waiting = iter(items)
        pending: deque[tuple[Any, Any]] = deque()
        try:
            while True:
                # A queue keeps workers busy, but on a larger cluster would exceed engine.workers.
                ahead = self.workers * (3 if self.workers >= self._monitor.cpus else 1)
                pending += ((x, start(x)) for x in islice(waiting, max(0, ahead - len(pending))))
                if not pending:
                    return
                yield self._finished(start, *pending.popleft())
        finally:
            for _, call in pending if ray.is_initialized() else ():
                ray.cancel(call)

    def _finished(self, start: Callable[[Any], Any], item: Any, call: Any) -> Any:
        failures = 0
        while True:
            try:
                node, result = self._monitor.result(call)
                self._monitor.shards[node] += 1
                return result
            except LostWorkError as error:
                failures += 1
                self._monitor.record_loss("shard", error, failures)
                call = start(item)

    def fit_or_filter(
        self, shocks: Floats, starts: Sequence[SpecOrVolatility], progress: Progress = no_progress
    ) -> list[FilteredDriver]:
        count = min(self.workers, -(-len(starts) // _DRIVERS_PER_ACTOR))
        assignments: list[_ActorAssignment] = []
        try:
            for rows in np.array_split(np.arange(len(starts)), count) if count else []:
                assignments.append(_ActorAssignment(shocks[rows], [starts[row] for row in rows]))
            while busy := {x.calls[0]: x for x in assignments if x.calls}:
                call = self._monitor.first_of(list(busy))
                assignment = busy[call]
                try:
                    assignment.receive(self._monitor.result(call), progress)
                except LostWorkError as error:
                    assignment.failures += 1
                    self._monitor.record_loss("actor", error, assignment.failures)
                    ray.kill(assignment.actor)
                    assignment.start()
            return [driver for x in assignments for driver in x.filtered_drivers]
        finally:
            for assignment in assignments:
                ray.kill(assignment.actor)

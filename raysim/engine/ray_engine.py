"""The engine that holds drivers in Ray actors and runs shards as remote tasks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import ray

from raysim.arrays import Floats
from raysim.engine.machine import single_threaded_blas
from raysim.errors import RaysimError
from raysim.jit import LANES
from raysim.model.drivers import DriverBank, Origin, Snapshot
from raysim.parallel import Mapper, Progress, in_order, no_progress
from raysim.scenarios.streams import run_key, seed_streams

_RETRIES = 3  # after the death of a worker or node; an exception is never retried
_DRIVERS_PER_ACTOR = 32  # fewer are fitted sooner than another actor starts


class VolatilityActor:
    """Holds a bank of drivers.

    Every call names the bank's history in the object store, in a list so that Ray does not fetch
    it. The actor fetches it on its first call, and again after a restart.
    """

    _bank: DriverBank | None = None

    def work(self, history: list[Any], rows: range) -> int:
        with single_threaded_blas():
            return self._held(history).work(rows)

    def snapshot(self, history: list[Any]) -> list[Snapshot]:
        with single_threaded_blas():
            return self._held(history).snapshot()

    def _held(self, history: list[Any]) -> DriverBank:
        self._bank = self._bank or DriverBank(*ray.get(history[0]))
        return self._bank


def run_shard(function: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
    with single_threaded_blas():
        return function(shared, item)


def warm_up() -> None:
    """Import and load what actors and shards will need."""
    import raysim.measures.shards  # noqa: F401

    with single_threaded_blas():
        seed_streams(np.empty(4 * LANES, dtype=np.uint32), run_key(0), 0)


@dataclass(frozen=True)
class RayEngine:
    place: str
    most_workers: int | None

    @property
    def workers(self) -> int:
        return self.most_workers or max(1, int(ray.cluster_resources().get("CPU", 1)))

    @property
    def description(self) -> str:
        return f"Ray ({self.place}), {self.workers} worker{'s' * (self.workers > 1)}"

    def warm_workers(self) -> None:
        """Let the workers get ready while the driver is busy. Nothing waits for them."""
        task = ray.remote(num_cpus=1, max_retries=0)(warm_up)
        for _ in range(self.workers - 1):  # the driver needs a core too
            task.remote()

    def mapper(self, shared: Any) -> Mapper:
        task = ray.remote(num_cpus=1, max_retries=_RETRIES)(run_shard)
        return partial(self._map, task, ray.put(shared))

    def _map(
        self, task: Any, shared: Any, function: Callable[..., Any], items: Iterable[Any]
    ) -> Iterator[Any]:
        # A queue keeps workers busy, but on a larger cluster it would exceed engine.workers.
        whole_cluster = self.workers >= ray.cluster_resources().get("CPU", 0)
        started = (task.remote(function, shared, item) for item in items)
        return in_order(started, _result, ahead=self.workers * (3 if whole_cluster else 1))

    def track(
        self, shocks: Floats, origins: Sequence[Origin], progress: Progress = no_progress
    ) -> list[Snapshot]:
        if not origins:
            return []
        actor_class = ray.remote(num_cpus=1, max_restarts=_RETRIES, max_task_retries=_RETRIES)(
            VolatilityActor
        )
        count = min(self.workers, -(-len(origins) // _DRIVERS_PER_ACTOR))
        shares = np.array_split(np.arange(len(origins)), count)
        actors: list[Any] = []
        try:
            calls, snapshots = [], {}
            for index, rows in enumerate(shares):
                history = [ray.put((shocks[rows], [origins[row] for row in rows]))]
                actor: Any = actor_class.remote()
                actors.append(actor)
                calls += [actor.work.remote(history, x) for x in DriverBank.batches(len(rows))]
                snapshots[actor.snapshot.remote(history)] = index
            calls += snapshots
            held: dict[int, list[Snapshot]] = {}
            while calls:
                (call,), calls = ray.wait(calls)
                if call in snapshots:
                    held[snapshots[call]] = _result(call)
                    ray.kill(actors[snapshots[call]])  # another actor may be waiting for its CPU
                else:
                    progress(_result(call))
            return [snapshot for index in range(count) for snapshot in held[index]]
        finally:
            for actor in actors:
                ray.kill(actor)


def _result(reference: Any) -> Any:
    try:
        return ray.get(reference)
    except ray.exceptions.RayError as error:
        cause = getattr(error, "cause", None)
        if isinstance(cause, RaysimError | OSError | MemoryError):
            raise cause from None
        if "No module named 'raysim'" in str(error):
            raise RaysimError("raysim is not installed on every node of the cluster.") from None
        raise RaysimError(f"Work on Ray failed: {error}") from None

"""The engine that fits and simulates in remote tasks, and holds volatility states in actors.

A task reserves a CPU while it runs, and those that wait are the demand that an autoscaler sees.
Lost work is started again here, not by Ray's own retries, so that a run can say what it survived.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any
from weakref import WeakSet

import ray

from raysim.core.arrays import Floats
from raysim.core.parallel import Mapper, Progress, no_progress
from raysim.core.workload import record_task, timed, waiting
from raysim.engine.batch_fitter import BatchFitter
from raysim.engine.local_resources import single_threaded_blas
from raysim.engine.ray_actors import ModelActors, actors_of
from raysim.engine.ray_monitor import FIT_TASK, SHARD, LostWorkError, TaskMonitor, require_same_code
from raysim.engine.ray_session import EMBEDDED
from raysim.engine.served_states import StatelessWork, origin_of, without_states
from raysim.models.joint.driver_states import Drivers, LaterDrivers
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import DriverStates
from raysim.models.joint.updating import update_model
from raysim.models.panel import ReturnPanel
from raysim.risk.warm_up import warm_up, warm_up_reducer
from raysim.version import source_digest


def run_shard(
    code: str, function: Callable[[Any, Any], Any], shared: Any, item: Any, *states: DriverStates
) -> Any:
    require_same_code(code)
    with single_threaded_blas():
        if isinstance(shared, StatelessWork):
            shared = shared.with_states(DriverStates.joined(states))
        return ray.get_runtime_context().get_node_id(), *timed(function, shared, item)


def run_fit_task(code: str, function: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
    """Run a part of a fit as a shard is run, but under its own name in Ray's dashboard."""
    return run_shard(code, function, shared, item)


class RayEngine:
    def __init__(self, place: str, max_workers: int | None, notify: Callable[[str], None]) -> None:
        self._place = place
        self._max_workers = max_workers
        self._monitor = TaskMonitor(notify)
        remote: Any = ray.remote(num_cpus=1, max_retries=0)
        self._tasks = {SHARD: remote(run_shard), FIT_TASK: remote(run_fit_task)}
        self._used_actors: WeakSet[ModelActors] = WeakSet()
        self._warming: list[Any] = []

    @property
    def workers(self) -> int:
        return self._max_workers or max(1, self._monitor.cpus)

    @property
    def description(self) -> str:
        return f"Ray ({self._place}), {self.workers} worker{'s' if self.workers > 1 else ''}"

    def take_usage(self) -> dict[str, Any]:
        while self._used_actors:
            self._used_actors.pop().record_deaths(self._monitor)
        return self._monitor.take_usage()

    def warm_up(self, regimes: int) -> None:
        """Compile the kernel on a worker, if Ray is embedded and so shares the cache."""
        if self._place == EMBEDDED and self.workers > 1:
            self._warming = [ray.remote(num_cpus=1, max_retries=0)(warm_up).remote(regimes)]

    def _finish_warming(self) -> None:
        """Wait for the warm-up task to end or fail, lest every process compile the same code."""
        calls, self._warming = self._warming, []
        if calls and not ray.wait(calls, timeout=0)[0]:
            warm_up_reducer()  # The task needs the reducer last, and then finds it in the cache.
            with waiting():
                ray.wait(calls)

    def await_cpu(self) -> None:
        self._monitor.await_cpu()

    def fitter(self, progress: Progress = no_progress) -> BatchFitter:
        return BatchFitter(partial(self._map, FIT_TASK, None, list), progress)

    def hold(self, model: JointModel) -> None:
        self._actors(model)

    def updated(self, model: JointModel, panel: ReturnPanel) -> JointModel:
        def on_actors(drivers: Drivers, shocks: Floats) -> LaterDrivers:
            return self._actors(model).filter(drivers, shocks, self._monitor)

        return update_model(model, panel, on_actors)

    def _actors(self, model: JointModel) -> ModelActors:
        self._used_actors.add(actors := actors_of(model.drivers, model.source, self.workers))
        return actors

    def mapper(self, shared: Any) -> Mapper:
        """Send `shared` to the cluster once, and return a function that maps tasks over it.

        A model's volatility states are left out, since tasks get those from the actors.
        """
        self._finish_warming()
        if (origin := origin_of(shared)) is None:
            return partial(self._map, SHARD, ray.put(shared), list)
        model = origin.model
        return partial(
            self._map,
            SHARD,
            ray.put(without_states(shared)),
            lambda: self._actors(model).states(model.drivers, self._monitor),
        )

    def _map(
        self,
        kind: str,
        shared: Any,
        served: Callable[[], list[Any]],
        function: Callable[..., Any],
        items: Iterable[Any],
    ) -> Iterator[Any]:
        states = served()

        def start(item: Any, again: bool = False) -> Any:
            if again:  # The states may have been on the node that was lost.
                states[:] = served()
            return self._tasks[kind].remote(source_digest(), function, shared, item, *states)

        remaining = iter(items)
        pending: deque[tuple[Any, Any]] = deque()
        try:
            while True:
                # A queue keeps workers busy, but on a larger cluster would exceed engine.workers.
                ahead = self.workers * (3 if self.workers >= self._monitor.cpus else 1)
                pending += ((x, start(x)) for x in islice(remaining, max(0, ahead - len(pending))))
                if not pending:
                    return
                yield self._finished(kind, start, *pending.popleft())
        finally:
            for _, call in pending if ray.is_initialized() else ():
                ray.cancel(call)

    def _finished(self, kind: str, start: Callable[..., Any], item: Any, call: Any) -> Any:
        failures = 0
        while True:
            try:
                node, seconds, result = self._monitor.result(call)
                self._monitor.record_task(kind, node)
                record_task(seconds)
                return result
            except LostWorkError as error:
                failures += 1
                self._monitor.record_loss(kind, error, failures)
                call = start(item, again=True)

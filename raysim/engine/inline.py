"""The engine that runs everything in this process, on threads."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from raysim.core.parallel import Mapper, Progress, in_order, no_progress
from raysim.core.workload import record_task, timed, waiting
from raysim.engine.batch_fitter import BatchFitter
from raysim.engine.local_resources import limit_accelerate
from raysim.models.joint.driver_states import filter_in_process
from raysim.models.joint.model import JointModel
from raysim.models.joint.updating import update_model
from raysim.models.panel import ReturnPanel


@dataclass(frozen=True)
class InlineEngine:
    workers: int

    @property
    def description(self) -> str:
        return f"inline, {self.workers} thread{'s' if self.workers > 1 else ''}"

    def take_usage(self) -> dict[str, Any]:
        return {}

    def warm_up(self, regimes: int) -> None:
        """Do nothing: a process compiles one function at a time, so a thread would gain nothing."""

    def mapper(self, shared: Any) -> Mapper:
        return partial(self._map, shared)

    def _map(
        self, shared: Any, function: Callable[..., Any], items: Iterable[Any]
    ) -> Iterator[Any]:
        if self.workers == 1:
            yield from (_result(partial(timed, function, shared, item)) for item in items)
            return
        pool = ThreadPoolExecutor(self.workers, initializer=limit_accelerate)
        try:
            started = (pool.submit(timed, function, shared, item).result for item in items)
            yield from in_order(started, _result, ahead=2 * self.workers)
        finally:
            pool.shutdown(cancel_futures=True)

    def fitter(self, progress: Progress = no_progress) -> BatchFitter:
        return BatchFitter(self.mapper(None), progress)

    def hold(self, model: JointModel) -> None:
        """Do nothing, since the model itself holds its volatility states."""

    def updated(self, model: JointModel, panel: ReturnPanel) -> JointModel:
        return update_model(model, panel, filter_in_process)


def _result(timed_task: Callable[[], tuple[float, Any]]) -> Any:
    with waiting():
        seconds, result = timed_task()
    record_task(seconds)
    return result

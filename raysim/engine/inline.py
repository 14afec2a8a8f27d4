"""The engine that runs everything in this process, on threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from raysim.core.arrays import Floats
from raysim.core.parallel import Mapper, Progress, in_order, no_progress
from raysim.engine.local_resources import limit_accelerate
from raysim.models.joint.drivers import DriverGroup, FilteredDriver, SpecOrVolatility


@dataclass(frozen=True)
class InlineEngine:
    workers: int

    @property
    def description(self) -> str:
        return f"inline, {self.workers} thread{'s' * (self.workers > 1)}"

    def take_usage(self) -> dict[str, Any]:
        return {}

    def mapper(self, shared: Any) -> Mapper:
        return partial(self._map, shared)

    def _map(
        self, shared: Any, function: Callable[..., Any], items: Iterable[Any]
    ) -> Iterator[Any]:
        if self.workers == 1:
            yield from (function(shared, item) for item in items)
            return
        pool = ThreadPoolExecutor(self.workers, initializer=limit_accelerate)
        try:
            started = (pool.submit(function, shared, item) for item in items)
            yield from in_order(started, Future.result, ahead=2 * self.workers)
        finally:
            pool.shutdown(cancel_futures=True)

    def fit_or_filter(
        self, shocks: Floats, starts: Sequence[SpecOrVolatility], progress: Progress = no_progress
    ) -> list[FilteredDriver]:
        group = DriverGroup(shocks, starts)
        for done in self._map(group, DriverGroup.work, DriverGroup.batches(len(starts))):
            progress(done)
        return group.snapshot()

"""The interfaces that the numeric packages need from an engine, and the sizing of shards."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

from numpy.typing import NDArray

# Called with how many more units of work are done. A negative count takes work back.
Progress = Callable[[int], None]
# Calls function(shared, item) for each item, anywhere, and yields the results in order.
Mapper = Callable[[Callable[[Any, Any], Any], Iterable[Any]], Iterator[Any]]

Arrays = dict[str, NDArray]

_SHARD_WORK = 2 * 10**8  # This many asset-days take about half a second.
_TASK_WORK = 10**6  # The driver takes as long as so many to send a task and merge its result.
# Beyond this many workers, shards grow, so that the driver's load does not.
_WORKERS_PER_DRIVER = 64


class Executor(Protocol):
    @property
    def workers(self) -> int: ...

    def mapper(self, shared: Any) -> Mapper:
        """Send `shared` to the workers once, and return a function that maps tasks over them."""


class CheckpointStore(Protocol):
    """A store for finished work, so that a run that dies can be resumed."""

    def recall(self, name: str) -> Arrays | None:
        """Return the arrays that an earlier run saved under this name, if any."""

    def keep(self, name: str, state: Callable[[], Arrays]) -> None:
        """Save the arrays that `state` returns, but call it only if a checkpoint is due."""


class _NoCheckpoints:
    def recall(self, name: str) -> None:
        return None

    def keep(self, name: str, state: Callable[[], Arrays]) -> None:
        pass


NO_CHECKPOINTS: CheckpointStore = _NoCheckpoints()


def no_progress(_: int) -> None:
    pass


def in_order(started: Iterable[Any], result: Callable[[Any], Any], ahead: int) -> Iterator[Any]:
    """Yield the results of lazily started tasks, with at most `ahead` of them in flight."""
    flying: deque[Any] = deque()
    for task in started:
        flying.append(task)
        if len(flying) == ahead:
            yield result(flying.popleft())
    while flying:
        yield result(flying.popleft())


def blocks_per_shard(blocks: int, block_work: int, workers: int) -> int:
    """Return how many blocks of paths one parallel task (a shard) should simulate.

    It is a power of two, large enough to hide a task's overhead and small enough to balance load.
    """
    by_time = _SHARD_WORK * max(1, workers // _WORKERS_PER_DRIVER) // block_work
    by_balance = blocks if workers == 1 else blocks // (8 * workers)
    smallest = _SHARD_WORK // 4 // block_work
    # The driver sends one task at a time. With n tasks, sending takes n × _TASK_WORK and the last
    # task work ÷ n, so on a cluster that it cannot keep busy the best size is their geometric mean.
    by_driver = min(math.isqrt(blocks * block_work * _TASK_WORK), 2 * workers * _TASK_WORK)
    wanted = max(1, min(by_time, max(by_balance, smallest)), by_driver // block_work)
    return 1 << (wanted.bit_length() - 1)

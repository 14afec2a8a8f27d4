"""Wait for Ray's results, say what is being waited for, and keep count of what was lost."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import ray
from ray import exceptions

from raysim.core.errors import RaysimError
from raysim.core.workload import waiting
from raysim.version import source_digest

RETRIES = 4  # A piece of work is retried this often after its process or node dies.
SHARD, FIT_TASK = "shard", "fit task"
_POLL_SECONDS = 2.0
_LONG_WAIT = 60.0
_LOST_WORK = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
    exceptions.RayActorError,
)


class LostWorkError(Exception):
    """The process or node that had the work is gone."""


def require_same_code(code: str) -> None:
    if code != source_digest():
        raise RaysimError(
            f"The node {ray.util.get_node_ip_address()} has another version of raysim than the "
            "driver. Install the same on every node."
        )


def cpu_probe() -> None:
    pass


class TaskMonitor:
    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        # For each kind of task, this counts how many each node has run.
        self._tasks: dict[str, Counter[str]] = {SHARD: Counter(), FIT_TASK: Counter()}
        self._events: Counter[str] = Counter()
        self._nodes = _living_nodes()
        self._polled_at = time.monotonic()

    @property
    def cpus(self) -> int:
        if time.monotonic() > self._polled_at + _POLL_SECONDS:
            self._poll_nodes()
        return int(sum(self._nodes.values()))

    def _poll_nodes(self) -> None:
        before = self._nodes
        self._nodes = _living_nodes()
        self._polled_at = time.monotonic()
        self._events["nodes_lost"] += len(before.keys() - self._nodes.keys())
        self._events["nodes_added"] += len(self._nodes.keys() - before.keys())

    def take_usage(self) -> dict[str, Any]:
        """Return the counts of tasks by node and of failures survived, and reset both."""
        self._poll_nodes()
        usage = {f"{_plural(kind)}_by_node": dict(x) for kind, x in self._tasks.items()}
        usage["survived"] = dict(+self._events)
        for counts in (*self._tasks.values(), self._events):
            counts.clear()
        return usage

    def record_task(self, kind: str, node: str) -> None:
        self._tasks[kind][node] += 1

    def await_cpu(self) -> None:
        self.first_of([ray.remote(num_cpus=1)(cpu_probe).remote()], patience=0)

    def first_of(self, calls: list[Any], patience: float = _LONG_WAIT) -> Any:
        since, said = time.monotonic(), False
        with waiting():
            while not (ready := ray.wait(calls, timeout=_POLL_SECONDS)[0]):
                waited = time.monotonic() - since
                if not said and (why := self._why_waiting(waited > patience)):
                    self._notify(why)
                    said = True
        return ready[0]

    def _why_waiting(self, overdue: bool) -> str | None:
        if not self.cpus:
            return "Waiting for a CPU: the cluster has none. Add a node, or let it scale up."
        if overdue and ray.available_resources().get("CPU", 0) < 1:
            return f"Waiting for a CPU: all {self.cpus} of the cluster's are busy."
        return None

    def result(self, call: Any) -> Any:
        try:
            return ray.get(self.first_of([call]))
        except exceptions.RayTaskError as error:
            if isinstance(error.cause, _LOST_WORK):  # An argument was lost with its node.
                raise _lost(error, error.cause) from None
            # Anything else would fail again, so it is never retried.
            if isinstance(error.cause, RaysimError | OSError | MemoryError):
                raise error.cause from None
            raise _failure(error) from None
        except exceptions.RayError as error:
            if isinstance(error, _LOST_WORK) and not getattr(error, "actor_init_failed", False):
                raise _lost(error, error) from None
            raise _failure(error) from None

    def record_loss(self, kind: str, error: LostWorkError, failures: int) -> None:
        if failures > RETRIES:
            raise RaysimError(
                f"One {kind} lost its process {failures} times ({error}). If the nodes run out of "
                "memory, lower engine.workers."
            ) from None
        self.record_survived(kind)

    def record_survived(self, kind: str) -> None:
        self._events[f"{_plural(kind)}_lost"] += 1


def _plural(kind: str) -> str:
    return kind.replace(" ", "_") + "s"


def _living_nodes() -> dict[str, float]:
    return {x["NodeID"]: x["Resources"].get("CPU", 0) for x in ray.nodes() if x["Alive"]}


def _lost(raised: Exception, cause: BaseException) -> LostWorkError:
    # Ray's frames refer to their error, and that cycle would keep a dropped model's actors alive.
    raised.__traceback__ = None
    return LostWorkError(type(cause).__name__)


def _failure(error: Exception) -> RaysimError:
    if "No module named 'raysim" in str(error):
        return RaysimError(
            "raysim is not installed on every node of the cluster. Install it there, or use "
            "`raysim submit`, which sends it."
        )
    return RaysimError(f"Work on Ray failed: {error}")

"""What both engines offer, and how one is opened."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, Protocol

from raysim.core.arrays import Floats
from raysim.core.parallel import Executor, Progress, no_progress
from raysim.engine.inline import InlineEngine
from raysim.engine.machine import local_workers, single_threaded_blas
from raysim.models.joint.drivers import FilteredDriver, Origin


class Engine(Executor, Protocol):
    @property
    def description(self) -> str: ...

    def account(self) -> dict[str, Any]:
        """Where shards ran and what was survived, since the last account."""

    def track(
        self, shocks: Floats, origins: Sequence[Origin], progress: Progress = no_progress
    ) -> list[FilteredDriver]:
        """Fit or filter each row of shocks (drivers, days)."""


def ray_is_running() -> bool:
    """Whether the program has started Ray. Never imports it."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


@contextmanager
def open_engine(
    kind: Literal["ray", "inline"],
    address: str | None = None,
    workers: int | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> Iterator[Engine]:
    """Yield an engine. A Ray that this starts or joins is left again at the end."""
    with single_threaded_blas():
        if kind == "inline":
            yield InlineEngine(_on_this_machine(workers, say))
            return

        from raysim.engine.ray_session import EMBEDDED, ray_session

        with ray_session(address, workers) as place:
            from raysim.engine.ray_engine import RayEngine

            if workers and place == EMBEDDED:
                workers = _on_this_machine(workers, say)
            engine = RayEngine(place, workers, say)
            if place == EMBEDDED:
                engine.warm_workers()
            else:
                engine.await_cpu()
            yield engine


def _on_this_machine(wanted: int | None, say: Callable[[str], None]) -> int:
    workers = local_workers(wanted)
    if wanted and workers < wanted:
        say(f"engine.workers is {wanted:,}, too many for this machine's cores. Using {workers}.")
    return workers

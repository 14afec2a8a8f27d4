"""Open the engine that a run asks for."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Literal

from raysim.engine.base import Engine
from raysim.engine.inline import InlineEngine
from raysim.engine.local_resources import local_workers, single_threaded_blas


@contextmanager
def open_engine(
    kind: Literal["ray", "inline"],
    address: str | None = None,
    workers: int | None = None,
    notify: Callable[[str], None] = lambda _: None,
    closing: ExitStack | None = None,
) -> Iterator[Engine]:
    """Yield an engine. A Ray that this starts or joins is left again at the end."""
    with single_threaded_blas():
        if kind == "inline":
            yield InlineEngine(_on_this_machine(workers, notify))
            return

        from raysim.engine.ray_session import EMBEDDED, ray_session

        with ray_session(address, workers, closing) as place:
            from raysim.engine.ray_engine import RayEngine

            if workers and place == EMBEDDED:
                workers = _on_this_machine(workers, notify)
            engine = RayEngine(place, workers, notify)
            if place != EMBEDDED:
                engine.await_cpu()
            yield engine


def _on_this_machine(wanted: int | None, notify: Callable[[str], None]) -> int:
    workers = local_workers(wanted)
    if wanted and workers < wanted:
        notify(f"engine.workers is {wanted:,}, too many for this machine's cores. Using {workers}.")
    return workers

"""Where and how an analysis runs. Nothing here changes its figures."""

import hashlib
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raysim.config import EngineConfig
from raysim.core.parallel import NO_CHECKPOINTS, CheckpointStore, Progress
from raysim.core.progress import ProgressReporter
from raysim.core.remarks import Remark
from raysim.core.workload import Workload
from raysim.engine.base import Engine
from raysim.engine.factory import open_engine
from raysim.inputs.result import AnalysisResult

_STAGES = ("load", "start", "fit", "simulate", "write", "track")
# These are the stages' names in the workload. Starting and tracking are waits for other programs.
_WORK = {
    "load": "reading",
    "start": None,
    "fit": "fitting",
    "simulate": "simulating",
    "optimize": "optimizing",
    "write": "writing",
    "track": None,
}


class DryRunComplete(Exception):
    """The inputs have passed every check, and the real work would begin here."""


@dataclass(eq=False)
class Execution:
    """The means by which one run opens its engine, shows its progress and times its stages.

    Attributes
    ----------
    shared_engine, fits
        An open engine and the fitted models that the runs of a sweep or a series share.
    open_checkpoints
        A function of the inputs' digests by name, or None if the run cannot be resumed.
    closing
        A stack that lets Ray, which takes a second to stop, do so in the background.
    while_starting
        A context for other work that is done while Ray starts, which is mostly a wait.
    """

    keys: EngineConfig
    reporter: ProgressReporter = field(default_factory=ProgressReporter)
    shared_engine: Engine | None = None
    fits: dict[Any, Any] | None = None
    dry_run: bool = False
    open_checkpoints: Callable[[Mapping[str, str]], CheckpointStore] | None = None
    closing: ExitStack | None = None
    while_starting: Callable[[], AbstractContextManager[Any]] = nullcontext
    seconds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_STAGES, 0.0))
    workload: Workload = field(default_factory=Workload)
    _description: str | None = None
    _counts: dict[str, Counter[str]] = field(default_factory=dict)

    @contextmanager
    def stage(
        self, name: str, label: str, total: int | None = None, work: str | None = None
    ) -> Iterator[Progress]:
        """Show and time a stage. `work` gives this part of it a name of its own in the workload."""
        start, work = time.perf_counter(), work or _WORK.get(name, name)
        with self.reporter.working(label, total) as progress, self.workload.recording(work):
            yield progress
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    @contextmanager
    def engine(self) -> Iterator[Engine]:
        if self.dry_run:
            raise DryRunComplete
        with ExitStack() as stack:
            with self.stage("start", "Starting the engine"):
                engine = self.shared_engine or self._opened(stack)
            self._description = engine.description
            yield engine
            for name, counts in engine.take_usage().items():
                self._counts[name] = self._counts.get(name, Counter()) + Counter(counts)

    def _opened(self, stack: ExitStack) -> Engine:
        keys = self.keys
        if self.closing:
            self.closing.close()  # An earlier Ray may still be stopping.
        with self.while_starting() if keys.kind == "ray" else nullcontext():
            return stack.enter_context(
                open_engine(keys.kind, keys.address, keys.workers, self.reporter.note, self.closing)
            )

    def checkpoints(self, **inputs: Iterable[Any]) -> CheckpointStore:
        """Return the checkpoints from which a run with the same config and inputs can resume."""
        if self.open_checkpoints is None:
            return NO_CHECKPOINTS
        return self.open_checkpoints({f"the {name}": _digest(x) for name, x in inputs.items()})

    def summary(self, during: str = "") -> AnalysisResult:
        """Return the facts about the engine, how the work was divided, and what it survived."""
        facts: dict[str, Any] = {name: dict(counts) for name, counts in self._counts.items()}
        facts["work"] = self.workload.facts()
        facts |= {"engine": self._description} if self._description else {}
        events = [f"{x.replace('_', ' ')}: {n}" for x, n in facts.get("survived", {}).items()]
        text = f"Survived{during}, with the same figures: {', '.join(events)}."
        notes = [Remark.note("survived", text)] if events else []
        return AnalysisResult(facts=facts, notes=notes)


def _digest(parts: Iterable[Any]) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return hashed.hexdigest()

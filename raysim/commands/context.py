"""How a command is run, apart from its config."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from raysim.config import Config
from raysim.config.loading import change_paths
from raysim.core.credentials import redacted
from raysim.core.locations import Location
from raysim.core.progress import ProgressReporter
from raysim.engine.base import Engine
from raysim.inputs.execution import Execution
from raysim.runs.input_files import recorded_paths
from raysim.runs.run import Run
from raysim.tracking.store import importing_mlflow
from raysim.version import source_digest


@dataclass(frozen=True)
class CommandContext:
    reporter: ProgressReporter = field(default_factory=ProgressReporter)
    resume: bool = False
    engine: Engine | None = None  # one that is open already
    fits: dict[Any, Any] | None = None  # those of earlier runs, where they are shared
    dry_run: bool = False
    tracks: bool = True  # false where somebody else will tell MLflow
    origins: Mapping[str, str] = field(default_factory=dict)  # of the files that were submitted
    night_before: Run | None = None  # in a series, for telling which remarks are new
    # Is told of the outermost run once its folder is whole, before it is tracked.
    on_written: Callable[[Run], None] = lambda _: None

    def nested(self) -> "CommandContext":
        """For the runs that make up a sweep or a series."""
        return replace(self, on_written=lambda _: None)

    def execution(self, config: Config) -> Execution:
        tracked = config.tracking.enabled and self.tracks
        return Execution(
            config.engine,
            self.reporter,
            self.engine,
            self.fits,
            self.dry_run,
            while_starting=importing_mlflow if tracked else nullcontext,
        )

    def shown(self, config: Config) -> dict[str, Any]:
        """The config as it is recorded: with the user's own paths, and no credentials."""
        raw = config.model_dump(mode="json")
        paths = {**self.origins, **recorded_paths(config)}
        change_paths(raw, lambda _, path: paths.get(path, path))
        return dict(redacted(raw))

    def identity(self, config: Config) -> dict[str, Any]:
        """What a resumed run must share with the one that it finishes."""
        return {"raysim's version": source_digest()} | {
            f"{name}.{key}": value
            for name, section in self.shown(config).items()
            if name not in ("format_version", "engine", "tracking", "warnings")
            for key, value in section.items()
        }


@dataclass(frozen=True)
class OutputFolder:
    """For a command that writes more than a result: scenario files, or other runs."""

    staging: Path  # hidden and local; its content goes to `destination` in the end
    destination: Location
    context: CommandContext

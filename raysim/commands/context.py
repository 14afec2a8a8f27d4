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
    """The circumstances of a command that are no part of its config.

    Attributes
    ----------
    engine, fits
        An open engine and the fitted models that the runs of a sweep or a series share.
    tracks
        Whether the run logs itself to MLflow. It is false where the caller does that.
    origins
        The user's own path of each file that was submitted to a cluster.
    night_before
        The previous night of a series, which tells which remarks are new.
    on_written
        A function that is called with the outermost run once it is saved, before it is tracked.
    """

    reporter: ProgressReporter = field(default_factory=ProgressReporter)
    resume: bool = False
    engine: Engine | None = None
    fits: dict[Any, Any] | None = None
    dry_run: bool = False
    tracks: bool = True
    origins: Mapping[str, str] = field(default_factory=dict)
    night_before: Run | None = None
    on_written: Callable[[Run], None] = lambda _: None

    def nested(self) -> "CommandContext":
        """Return the context of the runs that make up a sweep or a series."""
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
        """Return the config as it is recorded, with the user's own paths and no credentials."""
        raw = config.model_dump(mode="json")
        paths = {**self.origins, **recorded_paths(config)}
        change_paths(type(config), raw, lambda _, path: paths.get(path, path))
        return dict(redacted(raw))

    def identity(self, config: Config) -> dict[str, Any]:
        """Return the version and the keys that a resumed run must share with the unfinished one."""
        return {"raysim's version": source_digest()} | {
            f"{name}.{key}": value
            for name, section in self.shown(config).items()
            if name not in ("format_version", "engine", "tracking", "warnings")
            for key, value in section.items()
        }


@dataclass(frozen=True)
class OutputFolder:
    """The folder of a command that writes more than a result, such as scenarios or other runs.

    The command writes into the hidden local folder `staging`, which becomes `destination` later.
    """

    staging: Path
    destination: Location
    context: CommandContext

"""What every command does around its own work: timing, the engine and the folder."""

import hashlib
import platform
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from raysim.analysis.inputs import Inputs, load_inputs
from raysim.config import Config, EngineConfig
from raysim.config.loading import change_paths
from raysim.core.credentials import cleaned, without_credentials
from raysim.core.locations import Location, replace_file
from raysim.core.parallel import NO_CHECKPOINTS, CheckpointStore, Progress
from raysim.core.progress import ProgressReporter
from raysim.engine.base import Engine, open_engine
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.joint.storage import read_model, write_model
from raysim.models.joint.summary import describe_market, model_warnings
from raysim.readers.spreadsheet import column_types, write_csv
from raysim.reporting.html.page import write_report
from raysim.runs.checkpoint import Checkpoint
from raysim.runs.folder import FORMAT_VERSION, RUN_FILE, write_json
from raysim.runs.run import CONFIG_FILE, REPORT_FILE, Run
from raysim.tracking import store
from raysim.version import __version__, source_digest

_STAGES = ("load", "start", "fit", "simulate", "write", "track")
_PACKAGES = ("ray", "mlflow", "numpy", "scipy", "pandas", "numba", "pyarrow")


class DryRunComplete(Exception):
    """The inputs have passed every check, and the real work would begin here."""


@dataclass(frozen=True)
class Context:
    """How a command is run, apart from its config."""

    reporter: ProgressReporter = field(default_factory=ProgressReporter)
    resume: bool = False
    engine: Engine | None = None  # one that is open already
    fits: dict[Any, Any] | None = None  # those of earlier runs, where they are shared
    dry_run: bool = False
    tracks: bool = True  # false where somebody else will tell MLflow
    origins: Mapping[str, str] = field(default_factory=dict)  # of the files that were submitted

    def shown(self, config: Config) -> dict[str, Any]:
        """The config as it is recorded: with the user's own paths, and no credentials."""
        raw = config.model_dump(mode="json")
        change_paths(raw, lambda _, path: self.origins.get(path, path))
        return dict(cleaned(raw))

    def identity(self, config: Config) -> dict[str, Any]:
        """What a resumed run must share with the one that it finishes."""
        return {"raysim's version": source_digest()} | {
            f"{name}.{key}": value
            for name, section in self.shown(config).items()
            if name not in ("format_version", "engine", "tracking")
            for key, value in section.items()
        }

    @contextmanager
    def opened(self, wanted: EngineConfig) -> Iterator[Engine]:
        if self.dry_run:
            raise DryRunComplete
        if self.engine is not None:
            yield self.engine
            return
        with open_engine(wanted.kind, wanted.address, wanted.workers, self.reporter.note) as engine:
            yield engine


class Job:
    """One run of a command, which fills in `tables` and `info` and may write to `folder`.

    That is a hidden local folder, whose content goes to `destination` in the end.
    """

    def __init__(
        self, command: str, config: Config, folder: Path, destination: Location, context: Context
    ) -> None:
        self.config, self.context = config, context
        self.folder, self.destination = folder, destination
        self.tables: dict[str, pd.DataFrame] = {}
        self.info: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "id": uuid.uuid4().hex,
            "command": command,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": {"raysim": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _PACKAGES},
            "mlflow_run_id": None,
            "notes": [],
            "warnings": [],
            "seconds": dict.fromkeys(_STAGES, 0.0),
        }
        self.views: dict[str, Any] = {}  # for the report alone
        self.checkpoint: Checkpoint | None = None
        self._identity = context.identity(config)

    def note(self, *notes: str) -> None:
        self._add("notes", notes)

    def warn(self, *warnings: str) -> None:
        self._add("warnings", warnings)

    def _add(self, kind: str, lines: Iterable[str]) -> None:
        """Each line once."""
        self.info[kind] = list(dict.fromkeys([*self.info[kind], *map(without_credentials, lines)]))

    @contextmanager
    def stage(self, name: str, label: str, total: int | None = None) -> Iterator[Progress]:
        start = time.perf_counter()
        with self.context.reporter.working(label, total) as progress:
            yield progress
        seconds = self.info["seconds"]
        seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - start

    def load(self) -> Inputs:
        with self.stage("load", "Reading the data"):
            inputs = load_inputs(self.config)
        self.note(*inputs.notes)
        self.warn(*inputs.warnings)
        return inputs

    def checkpoints(self, **inputs: Iterable[Any]) -> CheckpointStore:
        """Where to keep finished work, which rests on the config and these inputs."""
        identity = self._identity | {f"the {name}": _digest(x) for name, x in inputs.items()}
        self.checkpoint = Checkpoint(
            self.destination, identity, self.config.engine.checkpoint_every, self.context.resume
        )
        if self.checkpoint.resumed:
            self.info["resumed"] = True
            self.note("Resumed from the work of a run that did not finish.")
        return self.checkpoint

    @contextmanager
    def engine(self) -> Iterator[Engine]:
        with ExitStack() as stack:
            with self.stage("start", "Starting the engine"):
                engine = stack.enter_context(self.context.opened(self.config.engine))
            self.info["engine"] = engine.description
            yield engine
            account = engine.account()
            for name, counts in account.items():
                self.info[name] = dict(Counter(self.info.get(name, {})) + Counter(counts))
            if survived := account.get("survived"):
                events = (f"{name.replace('_', ' ')}: {n}" for name, n in survived.items())
                self.note(f"Survived, with the same figures: {', '.join(events)}.")
            tracked = (
                self.config.tracking.enabled and self.context.tracks and not self.context.engine
            )
            with store.importing_mlflow() if tracked else nullcontext():
                stack.close()  # Ray takes a second to stop

    def model(
        self, inputs: Inputs, engine: Engine, checkpoints: CheckpointStore = NO_CHECKPOINTS
    ) -> tuple[JointModel, FitSample | None]:
        """Fit or update the model as `Inputs.model` does, and save it in the folder."""
        folder, sample = self.folder / "model", None
        if kept := checkpoints.recall("model"):
            for name, content in kept.items():
                replace_file(folder / Path(name).name, content.tobytes())
            model = read_model(folder)
        else:
            label = "Fitting" if inputs.saved is None else "Filtering new days"
            with self.stage("fit", label, len(inputs.panel.assets)) as progress:
                model, sample = self._fitted(inputs, engine, progress)
            with self.stage("write", "Saving the model"):
                write_model(model, folder)
            checkpoints.keep(
                "model", lambda: {x.name: np.fromfile(x, np.uint8) for x in folder.iterdir()}
            )
        self.warn(*model_warnings(model))
        self.describe(inputs, model.fitted_from, model.fitted_to, model.as_of)
        self.info["data"]["market"] = describe_market(model)
        self.views["market"] = model
        return model, sample

    def _fitted(
        self, inputs: Inputs, engine: Engine, progress: Progress
    ) -> tuple[JointModel, FitSample | None]:
        fits, panel = self.context.fits, inputs.panel
        if fits is None or inputs.saved is not None:
            return inputs.model(engine, progress)
        key = (panel.digest, inputs.market, inputs.settings)
        self.info["shared_fit"] = key in fits
        model, sample = fits[key] = fits.get(key) or inputs.model(engine, progress)
        return replace(model, quotes=panel.quotes, source=panel.source), sample

    def describe(self, inputs: Inputs, fitted_from: date, fitted_to: date, as_of: date) -> None:
        """Record what the forecast rests on, and resolve the config to that."""
        panel = inputs.panel
        self.info |= {
            "as_of": str(as_of),
            "period": panel.period,
            "currency": panel.quotes.base or self.config.portfolio.currency,
            "preset": inputs.settings.preset,
            "fitted_from": str(fitted_from),
            "fitted_to": str(fitted_to),
            "data": {
                "name": panel.source,
                "sha256": panel.digest,
                "days": len(panel.dates),
                "assets": list(panel.assets),
            },
        }
        self.config = self.config.changed(data={"as_of": as_of}).model_copy(
            update={"model": self.config.model.resolved(inputs.settings)}
        )

    def write(self) -> Run:
        run = Run(self.destination, self.tables, self.info, self.context.shown(self.config))
        with self.stage("write", "Writing the results"):
            for name, table in self.tables.items():
                write_csv(table, self.folder / f"{name}.csv")
            text = yaml.safe_dump(run.config, sort_keys=False, allow_unicode=True)
            (self.folder / CONFIG_FILE).write_text(text, encoding="utf-8")
            write_report(run, self.views, self.folder / REPORT_FILE)
        self.info["tables"] = {name: column_types(table) for name, table in self.tables.items()}
        self.info["files"] = sorted(entry.name for entry in self.folder.iterdir())
        write_json(self.folder / RUN_FILE, self.info)
        return run


def _digest(parts: Iterable[Any]) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return hashed.hexdigest()

"""What every command does around its own work: timing, the engine, the folder and tracking."""

import platform
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from raysim.arrays import Floats
from raysim.data.alignment import digest
from raysim.data.spreadsheet import write_csv
from raysim.engine.base import Engine, open_engine
from raysim.model.joint import JointModel
from raysim.model.storage import write_model
from raysim.model.summary import describe_market, model_warnings
from raysim.output import tracking
from raysim.output.backtest_view import model_metrics
from raysim.output.folder import FORMAT_VERSION, RUN_FILE, write_json
from raysim.output.progress import Reporter
from raysim.output.run import Run
from raysim.parallel import Progress
from raysim.version import __version__
from raysim.workflows.config import Config
from raysim.workflows.inputs import Inputs, load_inputs

_STAGES = ("load", "start", "fit", "simulate", "write", "track")
_PACKAGES = ("ray", "mlflow", "numpy", "scipy", "pandas", "numba", "pyarrow")
_MOST_ARTIFACT_BYTES = 100 * 10**6


class Job:
    """One run of a command, which fills in `tables` and `info` and may write to `folder`."""

    def __init__(self, command: str, config: Config, folder: Path, reporter: Reporter) -> None:
        self.config = config
        self.folder = folder
        self.tables: dict[str, pd.DataFrame] = {}
        self.info: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "command": command,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": {"raysim": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _PACKAGES},
            "mlflow_run_id": None,
            "notes": [],
            "warnings": [],
            "seconds": dict.fromkeys(_STAGES, 0.0),
        }
        self._reporter = reporter

    def note(self, *notes: str) -> None:
        self.info["notes"] += notes

    def warn(self, *warnings: str) -> None:
        self.info["warnings"] += warnings

    @contextmanager
    def stage(self, name: str, label: str, total: int | None = None) -> Iterator[Progress]:
        start = time.perf_counter()
        with self._reporter.working(label, total) as progress:
            yield progress
        self.info["seconds"][name] += time.perf_counter() - start

    def load(self) -> Inputs:
        with self.stage("load", "Reading the data"):
            inputs = load_inputs(self.config)
        self.note(*inputs.notes)
        self.warn(*inputs.warnings)
        return inputs

    @contextmanager
    def engine(self) -> Iterator[Engine]:
        wanted = self.config.engine
        with ExitStack() as stack:
            with self.stage("start", "Starting the engine"):
                engine = stack.enter_context(
                    open_engine(wanted.kind, wanted.address, wanted.workers)
                )
            self.info["engine"] = engine.description
            yield engine
            tracked = self.config.tracking.enabled
            with tracking.importing_mlflow() if tracked else nullcontext():
                stack.close()  # Ray takes a second to stop

    def model(self, inputs: Inputs, engine: Engine) -> tuple[JointModel, Floats | None]:
        """Fit or update the model as `Inputs.model` does, and save it in the folder."""
        label = "Fitting" if inputs.saved is None else "Filtering new days"
        with self.stage("fit", label, len(inputs.panel.assets)) as progress:
            model, shocks = inputs.model(engine, progress)
            self.warn(*model_warnings(model))
        with self.stage("write", "Saving the model"):
            write_model(model, self.folder / "model")
        self.describe(inputs, model.fitted_from, model.fitted_to, model.as_of)
        self.info["data"]["market"] = describe_market(model)
        return model, shocks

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
                "sha256": digest(panel),
                "days": len(panel.dates),
                "assets": list(panel.assets),
            },
        }
        self.config = self.config.model_copy(
            update={
                "data": self.config.data.model_copy(update={"as_of": as_of}),
                "model": self.config.model.resolved(inputs.settings),
            }
        )

    def write(self) -> None:
        with self.stage("write", "Writing the results"):
            for name, table in self.tables.items():
                write_csv(table, self.folder / f"{name}.csv")
            text = yaml.safe_dump(self._resolved(), sort_keys=False, allow_unicode=True)
            (self.folder / "config.yaml").write_text(text, encoding="utf-8")
        write_json(self.folder / RUN_FILE, self.info)

    def track(self, folder: Path, names: list[str]) -> Run:
        """Tell MLflow about the finished folder. A failure costs no result."""
        if self.config.tracking.enabled:
            uri, start = tracking.store_uri(self.config.tracking.uri), time.perf_counter()

            def finish(run_id: str | None) -> Path:
                self.info["mlflow_run_id"] = run_id
                self.info["seconds"]["track"] = time.perf_counter() - start
                write_json(folder / RUN_FILE, self.info)
                return folder / RUN_FILE

            try:
                with self._reporter.working("Logging to MLflow"):
                    entry = self._entry(folder, names)
                    tracking.log_run(uri, self.config.tracking.experiment, entry, finish)
            except Exception as error:
                why = f"MLflow at {uri} did not record this run: {str(error).splitlines()[0]:.300}"
                self.warn(tracking.without_credentials(why))
                finish(None)
        return Run(folder, self.tables, self.info)

    def _resolved(self) -> dict[str, Any]:
        resolved = self.config.model_dump(mode="json")
        if uri := self.config.tracking.uri:
            resolved["tracking"]["uri"] = tracking.without_credentials(uri)
        return resolved

    def _entry(self, folder: Path, names: list[str]) -> tracking.Entry:
        artifacts = [
            folder / name for name in names if name != RUN_FILE and (folder / name).exists()
        ]
        scenarios = folder / "scenarios"
        if sum(file.stat().st_size for file in scenarios.glob("*")) > _MOST_ARTIFACT_BYTES:
            artifacts = [path for path in artifacts if path != scenarios]
            self.warn("The scenario files exceed 100 MB, so MLflow has everything but them.")
        seconds = self.info["seconds"]
        metrics = {f"seconds/{name}": seconds[name] for name in _STAGES[:-1]}
        if "risk" in self.tables:
            metrics |= tracking.figure_metrics(self.tables["risk"])
        tags = {"data": self.info["data"]["name"], "version": __version__}
        tags |= {key: self.info[key] for key in ("command", "preset", "as_of") if key in self.info}
        resolved, children = self._resolved(), []
        for model in self.tables["forecasts"]["model"].unique() if "tests" in self.tables else []:
            keys = self.info.get("models", {}).get(model, {})
            own = dict(model_metrics(model, self.tables["tests"], self.tables["scores"]))
            parameters = tracking.flat_parameters(resolved | {"model": keys})
            labels = tags | {"preset": keys.get("preset", "")}
            children.append(tracking.Entry(model, parameters, own, labels, []))
        parameters = tracking.flat_parameters(resolved)
        return tracking.Entry(folder.resolve().name, parameters, metrics, tags, artifacts, children)

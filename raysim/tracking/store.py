"""Log a finished run folder to MLflow."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from raysim.core.credentials import without_credentials
from raysim.core.environment import environment
from raysim.runs.folder import RUNS
from raysim.tracking.logged_model import log_model
from raysim.tracking.names import with_differences
from raysim.tracking.sqlite_store import (
    ID_TAG,
    artifact_location,
    relocate_artifacts,
    sqlite_file,
    sqlite_uri,
)
from raysim.tracking.ui_port import local_ui
from raysim.tracking.views import save_view, view_link, view_name

QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
# MLflow's own settings would wait four minutes per call for a dead server.
_IMPATIENT = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}
_STEM_TAG = "raysim.name"  # a run's name before it is told apart from others
_RUNS_COMPARED = 20
_PARENT_TAG = "mlflow.parentRunId"
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}  # The UI shows a table.
_PROBE_SECONDS = 3


def store_uri(configured: str | None) -> str:
    return configured or os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(RUNS / "mlflow.db")


@dataclass(frozen=True)
class MlflowRun:
    """What MLflow is told about one run.

    `data` is the data's name and digest. `started` is in seconds since the epoch, and `seconds` is
    how long the work took. `series` has a row per date, a column `step` and a column per metric.
    """

    name: str
    parameters: Mapping[str, str]
    metrics: Mapping[str, float]
    tags: Mapping[str, str]
    data: tuple[str, str]
    started: float
    seconds: float = 0.0
    artifacts: Sequence[Path] = ()
    series: pd.DataFrame | None = None
    model: Path | None = None
    children: Sequence["MlflowRun"] = ()
    failed: bool = False


def log_run(
    uri: str, experiment: str, entry: MlflowRun, finish: Callable[[str, bool, str], Path]
) -> None:
    """Log a run to MLflow, unless it has been logged completely before.

    `finish` takes the MLflow run's id, whether it is new and its link in the UI. It returns a file
    that records those three, which is logged as the last artifact.
    """
    _check_server(uri)
    with _quiet_mlflow():
        from mlflow import MlflowClient
        from mlflow.exceptions import MlflowException

        with _store_lock(uri):
            client = MlflowClient(uri)
            experiment_id = _experiment_id(client, experiment, database := sqlite_file(uri))
            if database and database.is_file():
                relocate_artifacts(database)
        earlier = client.search_runs([experiment_id], f"tags.{ID_TAG} = '{entry.tags[ID_TAG]}'")
        server = without_credentials(uri) if is_server(uri) else local_ui(uri)
        link = view_link(server, experiment_id, _view_of(entry))
        for run in earlier:
            if run.info.status == "FINISHED" and _PARENT_TAG not in run.data.tags:
                finish(run.info.run_id, False, link)
                return
        for run in earlier:  # An interrupted attempt left these runs behind.
            client.delete_run(run.info.run_id)
        entry = _named_apart(client, experiment_id, entry)
        with _logged(client, experiment_id, entry) as run_id:
            client.log_artifact(run_id, str(finish(run_id, True, link)))
        with suppress(MlflowException, ValueError):  # Some users may not edit experiments.
            _update_view(client, experiment_id, entry, run_id)


def _named_apart(client: Any, experiment_id: str, entry: MlflowRun) -> MlflowRun:
    """Add to a run's name the keys by which it differs from the last one of the same name."""
    search = f"tags.command = '{entry.tags['command']}'"
    stem = entry.name.rpartition(" #")[0]
    entry = replace(entry, tags={**entry.tags, _STEM_TAG: stem})
    for run in client.search_runs([experiment_id], search, max_results=_RUNS_COMPARED):
        if run.data.tags.get(_STEM_TAG) == stem and _PARENT_TAG not in run.data.tags:
            return replace(
                entry, name=with_differences(entry.name, entry.parameters, run.data.params)
            )
    return entry


def _view_of(entry: MlflowRun) -> str:
    return view_name(entry.tags["command"], entry.tags[ID_TAG] if entry.children else None)


def _update_view(client: Any, experiment_id: str, entry: MlflowRun, run_id: str) -> None:
    command, name = entry.tags["command"], _view_of(entry)
    if children := entry.children:
        metrics = dict.fromkeys(name for x in children for name in x.metrics)
        parameters = [x.parameters for x in children]
        save_view(client, experiment_id, name, command, metrics, parameters, run_id)
        return
    latest = client.search_runs([experiment_id], f"tags.command = '{command}'", max_results=2)
    parameters = [entry.parameters, *(x.data.params for x in latest)]
    save_view(client, experiment_id, name, command, entry.metrics, parameters, None)


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def _check_server(uri: str) -> None:
    """Fail at once if a tracking server does not answer, instead of waiting at every call."""
    if not is_server(uri):
        return
    import requests

    try:
        requests.get(f"{uri.rstrip('/')}/health", timeout=_PROBE_SECONDS)
    except requests.exceptions.SSLError:
        pass  # MLflow has its own settings for certificates.
    except requests.RequestException as error:
        raise ConnectionError(f"it does not answer ({type(error).__name__})") from None


@contextmanager
def _logged(client: Any, experiment_id: str, entry: MlflowRun) -> Iterator[str]:
    """Log a run to MLflow and yield its id. It is marked as failed if the `with` block raises."""
    from mlflow.entities import Dataset, DatasetInput, Metric, Param

    start, now = int(1000 * entry.started), int(1000 * (entry.started + entry.seconds))
    run_id = client.create_run(experiment_id, start, dict(entry.tags), entry.name).info.run_id
    status = "FAILED"
    metrics = [Metric(name, value, now, 0) for name, value in entry.metrics.items()]
    for day, row in () if entry.series is None else entry.series.iterrows():
        when, step = max(0, int(1000 * day.timestamp())), int(row.pop("step"))
        metrics += [Metric(f"series/{name}", x, when, step) for name, x in row.dropna().items()]
    try:
        client.log_inputs(run_id, [DatasetInput(Dataset(*entry.data, "raysim", "{}"))])
        client.log_batch(
            run_id,
            metrics=metrics,
            params=[Param(name, value) for name, value in entry.parameters.items()],
        )
        for path in entry.artifacts:
            if path.is_dir():
                client.log_artifacts(run_id, str(path), path.name)
            else:
                client.log_artifact(run_id, str(path))
        if entry.model:
            log_model(client, experiment_id, run_id, entry.model)
        for child in entry.children:
            nested = replace(child, tags={**child.tags, _PARENT_TAG: run_id})
            with _logged(client, experiment_id, nested):
                pass
        yield run_id
        status = "FAILED" if entry.failed else "FINISHED"
    finally:
        client.set_terminated(run_id, status, now)


@contextmanager
def importing_mlflow() -> Iterator[None]:
    """Spend the seconds that MLflow takes to import while the caller waits for something else."""

    def load() -> None:
        with suppress(Exception):  # log_run meets any failure again, and reports it.
            import mlflow.store.tracking.sqlalchemy_store  # noqa: F401

    with _quiet_mlflow(), ExitStack() as stack:
        # Else the caller would wait 5 ms for the interpreter after each of its system calls.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(1e-4)
        stack.enter_context(ThreadPoolExecutor(1)).submit(load)
        yield


def _store_lock(uri: str) -> AbstractContextManager[Any]:
    """Return a lock that stops two first runs from both creating an SQLite store's tables."""
    if not (database := sqlite_file(uri)):
        return nullcontext()
    from filelock import FileLock

    database.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(database.with_name(f".{database.name}.lock"), timeout=120)


def _experiment_id(client: Any, name: str, database: Path | None) -> str:
    if experiment := client.get_experiment_by_name(name):
        if experiment.lifecycle_stage == "active":
            return str(experiment.experiment_id)
        _free_name(client, experiment)
    artifacts = artifact_location(database) if database else None
    try:
        return str(client.create_experiment(name, artifacts, _EXPERIMENT_TAGS))
    except Exception:
        if experiment := client.get_experiment_by_name(name):  # Another run created it first.
            return str(experiment.experiment_id)
        raise


def _free_name(client: Any, deleted: Any) -> None:
    """Rename a deleted experiment to free its name. It must be restored for that, briefly."""
    number = deleted.experiment_id
    client.restore_experiment(number)
    try:
        client.rename_experiment(number, f"{deleted.name:.200} (deleted, {number})")
    finally:
        client.delete_experiment(number)


@contextmanager
def _quiet_mlflow() -> Iterator[None]:
    defaults = {name: os.environ.get(name, value) for name, value in _IMPATIENT.items()}
    disabled = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with environment(QUIET | defaults), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(disabled)

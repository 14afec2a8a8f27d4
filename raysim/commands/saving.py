"""Turn a result into the record of a run, and that into a run folder."""

import platform
import time
import uuid
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from raysim.analyses.record import RunRecord
from raysim.analyses.recorded_remarks import compared_with, recorded, remark_entries
from raysim.commands.context import CommandContext
from raysim.config import Config
from raysim.core.workload import Workload
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.storage import write_model
from raysim.readers.spreadsheet import column_types, write_csv
from raysim.reporting.html.page import write_report
from raysim.runs.folder import FORMAT_VERSION, INPUTS, RUN_FILE, write_json
from raysim.runs.input_files import recorded_paths, tables_to_save
from raysim.runs.run import CHARTS_FILE, CONFIG_FILE, REPORT_FILE
from raysim.version import __version__

_PACKAGES = ("ray", "mlflow", "numpy", "scipy", "pandas", "numba", "pyarrow")


def folder_entries(files: Iterable[str], config: Config) -> list[str]:
    """Return the names of everything that a run may write, apart from run.json."""
    inputs = [INPUTS] if tables_to_save(config) else []
    return [*files, CHARTS_FILE, CONFIG_FILE, REPORT_FILE, *inputs]


def run_record(
    command: str,
    result: AnalysisResult,
    config: Config,
    started: datetime,
    seconds: Mapping[str, float],
    context: CommandContext,
) -> RunRecord:
    """Return a finished run's tables, with the content of its run.json and its config.yaml."""
    paths = recorded_paths(config)
    if result.config and result.config is not config:
        paths |= recorded_paths(result.config)
    remarks = recorded(result.warnings, "warning") + recorded(result.notes, "note")
    remarks = compared_with(_with_paths(remarks, paths), context.night_before)
    info = {
        "format_version": FORMAT_VERSION,
        "id": uuid.uuid4().hex,
        "command": command,
        "started": started.astimezone(UTC).isoformat(timespec="seconds"),
        "versions": dict(_versions()),
        "mlflow_run_id": None,
        **remark_entries(remarks, config.warnings),
        "seconds": dict(seconds),
        **(_with_paths(dict(result.facts), paths) if paths else result.facts),
    }
    return RunRecord(dict(result.tables), info, context.shown(result.config or config))


@cache
def _versions() -> dict[str, str]:
    """Return the versions that this process runs. Reading them takes longer than a small run."""
    packages = {name: version(name) for name in _PACKAGES}
    return {"raysim": __version__, "python": platform.python_version()} | packages


def _with_paths(value: Any, paths: Mapping[str, str]) -> Any:
    """Replace the address of each input in memory by its path in the run folder."""
    if isinstance(value, dict):
        return {key: _with_paths(item, paths) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_paths(item, paths) for item in value]
    for address, path in paths.items() if isinstance(value, str) else ():
        value = value.replace(address, path)
    return value


def report_data(model: JointModel | None, chart_data: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the data for the report's charts, including the fitted model."""
    return {**chart_data, "market": model} if model else chart_data


def write_run(
    record: RunRecord, model: JointModel | None, chart_data: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """Write a run into a folder that the caller publishes atomically, and return its run.json."""
    start = time.perf_counter()
    if model is not None:
        write_model(model, folder / "model")
    for name, table in record.tables.items():
        write_csv(table, folder / f"{name}.csv")
    text = yaml.safe_dump(record.config, sort_keys=False, allow_unicode=True)
    (folder / CONFIG_FILE).write_text(text, encoding="utf-8")
    write_report(record, report_data(model, chart_data), folder)
    seconds, taken = record.info["seconds"], time.perf_counter() - start
    workload = Workload.from_facts(record.info["work"])
    workload.driver["writing"] += taken
    info = record.info | {
        "seconds": seconds | {"write": seconds["write"] + taken},
        "work": workload.facts(),
        "tables": {name: column_types(table) for name, table in record.tables.items()},
        "files": sorted(entry.name for entry in folder.iterdir()),
    }
    write_json(folder / RUN_FILE, info)
    return info

"""`raysim sweep`: one command over a grid of config keys."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from raysim.analyses.backtest.settings import BacktestConfig
from raysim.analyses.common.tail_sampling import NOT_THINNED
from raysim.analyses.metrics import HEADLINE, MONEY_SUFFIX, run_metrics
from raysim.analyses.record import POINTS
from raysim.analyses.recorded_remarks import as_remark, remarks_of
from raysim.analyses.sweep.points import grid_points, point_config
from raysim.analyses.sweep.settings import SweepConfig
from raysim.backtesting.verdict import FEWEST_FORECASTS, testable_series
from raysim.commands.context import OutputFolder
from raysim.config import Config
from raysim.core.credentials import redacted, without_credentials
from raysim.core.errors import InputError, RaysimError, join_names, suggestion
from raysim.core.progress import ProgressReporter
from raysim.core.remarks import Remark
from raysim.core.wording import capital_sentence
from raysim.inputs.execution import DryRunComplete, Execution
from raysim.inputs.result import AnalysisResult
from raysim.runs.input_files import recorded_paths
from raysim.runs.run import Run

_TOO_SHORT = Remark.warning(
    "backtests-too-short",
    f"Backtests of fewer than {FEWEST_FORECASTS} forecasts cannot tell models apart, so the order "
    "of the points may be chance. Give more history, or an earlier backtest.start.",
)


def run(
    run_command: Callable[..., Run], base: Config, execution: Execution, folder: OutputFolder
) -> AnalysisResult:
    wanted, points = base.section(SweepConfig), grid_points(base)
    configs = [point_config(base, point) for point in points]
    if not (valid := [x for x in configs if isinstance(x, Config)]):
        raise InputError(f"sweep.grid: {configs[0]}")
    sweeps_model = any(key.startswith("model.") for key in wanted.grid)
    if wanted.command == "backtest" and base.section(BacktestConfig).models and sweeps_model:
        raise InputError("backtest.models would override the swept model keys. Remove it.")
    with suppress(DryRunComplete):
        if execution.dry_run:
            run_command(wanted.command, valid[0], folder.staging / POINTS, folder.context)

    paths = {**folder.context.origins, **recorded_paths(base)}
    rows: list[dict[str, Any]] = []
    runs: list[Run] = []
    errors: list[Exception] = []
    warnings = []
    with (
        execution.engine() as engine,
        execution.stage("simulate", "Sweeping", len(points)) as progress,
    ):
        shared = replace(folder.context, reporter=ProgressReporter(), tracks=False, fits={})
        for index, (point, config) in enumerate(zip(points, configs, strict=True), start=1):
            name = f"{index:03}"
            settings = {key: _text(x, paths) for key, x in point.items()}
            rows.append({"point": name, **settings, "error": ""})
            try:
                if isinstance(config, Exception):
                    raise config
                context = replace(shared, engine=engine if config.engine == base.engine else None)
                done = run_command(wanted.command, config, folder.staging / POINTS / name, context)
                runs.append(done)
                rows[-1] |= run_metrics(done)
                if wanted.command == "backtest" and testable_series(done.tables["tests"]).empty:
                    warnings.append(_TOO_SHORT)
                done.tables.clear()
            except Exception as error:  # Whatever failed, the other points still run.
                errors.append(error)
                known = isinstance(error, RaysimError)
                rows[-1]["error"] = without_credentials(str(error) if known else repr(error))
            progress(1)
    if not runs:
        kind = InputError if isinstance(errors[0], InputError) else RaysimError
        raise kind(f"Every point failed. The first: {rows[0]['error']}")

    remarks = [as_remark(x) for run in runs for x in remarks_of(run.info)]
    warnings += [x for x in remarks if x.severity == "warning"]
    if failed := [row for row in rows if row["error"]]:
        names = join_names(x["point"] for x in failed)
        text = f"Points {names} failed. The first: {failed[0]['error']}"
        warnings.append(Remark.warning("sweep-points-failed", text))
    facts = {"swept": list(wanted.grid), "swept_command": wanted.command}
    ranking = _ranked(pd.DataFrame(rows), wanted)
    notes = [x for x in remarks if x.severity == "note" and x.startswith(NOT_THINNED)]
    return _in_common(runs) | ranking | AnalysisResult(facts=facts, notes=notes, warnings=warnings)


def _in_common(runs: list[Run]) -> AnalysisResult:
    """Return the date and data of a sweep's runs, and their capital if all have the same."""
    first = runs[0].info
    facts = {key: first[key] for key in ("as_of", "period", "data")}
    if not first.get("capital") or any(x.info.get("capital") != first["capital"] for x in runs):
        return AnalysisResult(facts=facts)
    facts |= {key: first[key] for key in ("capital", "currency")}
    books = list(facts["capital"])[:1]
    note = Remark.note("capital", capital_sentence(facts, books), books)
    return AnalysisResult(facts=facts, notes=[note])


def _text(value: Any, origins: Mapping[str, str]) -> str:
    value = redacted(value)
    return origins.get(value, value) if isinstance(value, str) else json.dumps(value, default=str)


def _ranked(table: pd.DataFrame, wanted: SweepConfig) -> AnalysisResult:
    """Rank a sweep's runs by one metric, and keep only that, the main metrics and the timings."""
    fixed, warnings = ["point", *wanted.grid, "error"], []
    metrics = list(table.columns.drop(fixed))
    metric = wanted.rank_by or metrics[0]
    if metric not in metrics:
        text = (
            f"No point has the metric {metric}, so {metrics[0]} ranks "
            f"them.{suggestion(metric, metrics)}"
        )
        warnings.append(Remark.warning("unknown-metric", text, metric))
        metric = metrics[0]
    facts = {"ranked_by": metric, "highest_first": wanted.highest_first}
    brief = [x for x in metrics if x.removeprefix("stderr/").startswith((HEADLINE, "seconds/"))]
    brief = [x for x in brief if not x.endswith(MONEY_SUFFIX)]
    table = table[list(dict.fromkeys([*fixed[:-1], metric, *brief, "error"]))]
    table = table.sort_values(metric, ascending=not wanted.highest_first, kind="stable")
    rank = table[metric].rank(method="min", ascending=not wanted.highest_first)
    table = pd.concat([rank.rename("rank"), table], axis=1).reset_index(drop=True)
    return AnalysisResult({"sweep": table}, facts, warnings=warnings)

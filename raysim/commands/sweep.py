"""`raysim sweep`: one command over a grid of config keys."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from raysim.backtesting.verdict import FEWEST_FORECASTS, judged
from raysim.commands.context import DryRunComplete, Job
from raysim.config import Config
from raysim.config.sweep_points import grid_points, point_config
from raysim.core.credentials import cleaned, without_credentials
from raysim.core.errors import InputError, RaysimError, join_names, suggestion
from raysim.core.progress import ProgressReporter
from raysim.core.wording import capital_sentence
from raysim.runs.folder import POINTS
from raysim.runs.run import Run
from raysim.tracking.metrics import HEADLINE, run_metrics

_TOO_SHORT = (
    f"Backtests of fewer than {FEWEST_FORECASTS} forecasts cannot tell models apart, so the order "
    "of the points may be chance. Give more history, or an earlier backtest.start."
)


def run(run_command: Callable[..., Run], job: Job) -> None:
    wanted = job.config.sweep
    points = grid_points(job.config)
    configs = [point_config(job.config, point) for point in points]
    if not (valid := [x for x in configs if isinstance(x, Config)]):
        raise InputError(f"sweep.grid: {configs[0]}")
    if (
        wanted.command == "backtest"
        and job.config.backtest.models
        and any(key.startswith("model.") for key in wanted.grid)
    ):
        raise InputError("backtest.models would override the swept model keys. Remove it.")
    with suppress(DryRunComplete):
        if job.context.dry_run:
            run_command(wanted.command, valid[0], job.folder / POINTS, job.context)

    rows: list[dict[str, Any]] = []
    runs: list[Run] = []
    errors: list[Exception] = []
    with job.engine() as engine, job.stage("simulate", "Sweeping", len(points)) as progress:
        shared = replace(job.context, reporter=ProgressReporter(), tracks=False, fits={})
        for index, (point, config) in enumerate(zip(points, configs, strict=True), start=1):
            name = f"{index:03}"
            rows.append(
                {"point": name, **{key: _text(job, x) for key, x in point.items()}, "error": ""}
            )
            try:
                if isinstance(config, Exception):
                    raise config
                context = replace(
                    shared, engine=engine if config.engine == job.config.engine else None
                )
                runs.append(
                    run_command(wanted.command, config, job.folder / POINTS / name, context)
                )
                rows[-1] |= run_metrics(runs[-1])
                if "tests" in runs[-1].tables and judged(runs[-1].tables["tests"]).empty:
                    job.warn(_TOO_SHORT)
                runs[-1].tables.clear()
            except Exception as error:  # whatever it was, the other points deserve their turn
                errors.append(error)
                known = isinstance(error, RaysimError)
                rows[-1]["error"] = without_credentials(str(error) if known else repr(error))
            progress(1)
    if not runs:
        kind = InputError if isinstance(errors[0], InputError) else RaysimError
        raise kind(f"Every point failed. The first: {rows[0]['error']}")

    job.info |= {key: runs[0].info[key] for key in ("as_of", "period", "data")}
    job.info |= {"swept": list(wanted.grid), "swept_command": wanted.command}
    job.tables["sweep"] = _ranked(pd.DataFrame(rows), job)
    if runs[0].info.get("capital") and all(
        run.info.get("capital") == runs[0].info["capital"] for run in runs
    ):
        job.info |= {key: runs[0].info[key] for key in ("capital", "currency")}
        job.note(capital_sentence(job.info, list(job.info["capital"])[:1]))
    job.warn(*(line for run in runs for line in run.info["warnings"]))
    if failed := [row for row in rows if row["error"]]:
        job.warn(
            f"Points {join_names(x['point'] for x in failed)} failed. The first: {failed[0]['error']}"
        )


def _text(job: Job, value: Any) -> str:
    value = cleaned(value)
    return (
        job.context.origins.get(value, value)
        if isinstance(value, str)
        else json.dumps(value, default=str)
    )


def _ranked(table: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Only the headline metrics and the ranked one are kept; each point's folder has the rest."""
    wanted, fixed = job.config.sweep, ["point", *job.config.sweep.grid, "error"]
    metrics = list(table.columns.drop(fixed))
    metric = wanted.rank_by or metrics[0]
    if metric not in metrics:
        job.warn(
            f"No point has the metric {metric}, so {metrics[0]} ranks "
            f"them.{suggestion(metric, metrics)}"
        )
        metric = metrics[0]
    job.info |= {"ranked_by": metric, "highest_first": wanted.highest_first}
    brief = [x for x in metrics if x.removeprefix("stderr/").startswith((HEADLINE, "seconds/"))]
    table = table[list(dict.fromkeys([*fixed[:-1], metric, *brief, "error"]))]
    table = table.sort_values(metric, ascending=not wanted.highest_first, kind="stable")
    rank = table[metric].rank(method="min", ascending=not wanted.highest_first)
    return pd.concat([rank.rename("rank"), table], axis=1).reset_index(drop=True)

"""`raysim sweep`: one command over a grid of config keys."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from raysim.credentials import cleaned, without_credentials
from raysim.errors import InputError, RaysimError, listing, suggestion
from raysim.output.folder import POINTS
from raysim.output.metrics import HEADLINE, run_metrics
from raysim.output.progress import Reporter
from raysim.output.run import Run
from raysim.workflows.config import Config
from raysim.workflows.config.loading import load_config
from raysim.workflows.job import Job, RehearsedError

_MOST_POINTS = 1000


def run(run_command: Callable[..., Run], job: Job) -> None:
    wanted = job.config.sweep
    if not wanted.grid:
        raise InputError("A sweep needs sweep.grid, such as {model.regimes: [1, 2]}.")
    if (count := np.prod([len(x) for x in wanted.grid.values()], dtype=float)) > _MOST_POINTS:
        raise InputError(f"sweep.grid has {count:,.0f} points; the most is {_MOST_POINTS:,}.")
    points = [dict(zip(wanted.grid, x, strict=True)) for x in product(*wanted.grid.values())]
    configs = [_config(job.config, point) for point in points]
    if not (valid := [x for x in configs if isinstance(x, Config)]):
        raise InputError(f"sweep.grid: {configs[0]}")
    if (
        wanted.command == "backtest"
        and job.config.backtest.models
        and any(key.startswith("model.") for key in wanted.grid)
    ):
        raise InputError("backtest.models would override the swept model keys. Remove it.")
    with suppress(RehearsedError):
        if job.context.rehearsal:
            run_command(wanted.command, valid[0], job.folder / POINTS, job.context)

    rows: list[dict[str, Any]] = []
    runs: list[Run] = []
    errors: list[Exception] = []
    with job.engine() as engine, job.stage("simulate", "Sweeping", len(points)) as progress:
        shared = replace(job.context, reporter=Reporter(), tracks=False, fits={})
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
    job.warn(*(line for run in runs for line in run.info["warnings"]))
    if failed := [row for row in rows if row["error"]]:
        job.warn(
            f"Points {listing(x['point'] for x in failed)} failed. The first: {failed[0]['error']}"
        )


def _config(base: Config, point: Mapping[str, Any]) -> Config | InputError:
    try:
        return load_config(
            base.model_dump(mode="json", exclude_unset=True, exclude={"sweep"}), point.items()
        )
    except InputError as error:
        return error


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

"""What MLflow is told about a finished run. It follows from the run's folder alone."""

import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.backtest.headlines import headline, score_gaps, top_level
from raysim.analyses.backtest.tables import backtest_metrics
from raysim.analyses.metrics import run_metrics
from raysim.analyses.record import HISTORY, POINTS, SCENARIOS
from raysim.backtesting.verdict import failed_models, testable_series
from raysim.core.wording import shortened
from raysim.runs.folder import INPUTS, RUN_FILE
from raysim.runs.run import Run, read_run
from raysim.tracking.names import run_name
from raysim.tracking.sqlite_store import ID_TAG
from raysim.tracking.store import MlflowRun

MOST_SCENARIO_BYTES = 100 * 10**6
_LONGEST_PARAMETER = 6000
_MOST_STEPS = 250


def flat_parameters(config: Mapping[str, Any]) -> dict[str, str]:
    texts = {
        f"{section}.{key}": x if isinstance(x, str) else json.dumps(x, ensure_ascii=False)
        for section, keys in config.items()
        if isinstance(keys, Mapping)
        for key, x in keys.items()
    }
    too_long = "too long for a parameter: see the artifact config.yaml"
    return {key: x if len(x) <= _LONGEST_PARAMETER else too_long for key, x in texts.items()}


def has_large_scenarios(folder: Path) -> bool:
    return sum(file.stat().st_size for file in (folder / SCENARIOS).glob("*")) > MOST_SCENARIO_BYTES


def mlflow_run_of(run: Run, folder: Path) -> MlflowRun:
    """Return what to log to MLflow for a run. `folder` is its folder, or a local copy of it."""
    info, data = run.info, run.info["data"]
    left_out = {POINTS, HISTORY, INPUTS} | ({SCENARIOS} if has_large_scenarios(folder) else set())
    tags = {key: info.get(key, "") for key in ("command", "preset", "as_of")} | {
        "data": shortened(data["name"]),
        "version": info["versions"]["raysim"],
        "folder": str(run.folder.absolute() if isinstance(run.folder, Path) else run.folder),
        ID_TAG: info["id"],
    }
    entry = MlflowRun(
        name=run_name(run),
        parameters=flat_parameters(run.config),
        metrics=run_metrics(run),
        tags=tags,
        data=(tags["data"], (data.get("source_digest") or data["sha256"])[:32]),
        started=datetime.fromisoformat(info["started"]).timestamp(),
        seconds=sum(x for stage, x in info["seconds"].items() if stage != "track"),
        artifacts=[folder / Path(name).name for name in info["files"] if name not in left_out],
        model=folder / "model"
        if run.config["tracking"]["log_model"] and "model" in info["files"]
        else None,
    )
    if info["command"] == "sweep":
        return replace(entry, children=_points(run, entry, folder))
    if info["command"] != "backtest":
        return entry
    verdict = {"verdict": shortened(headline(run), 1000)}
    return replace(entry, tags=tags | verdict, children=_models(run, entry))


def _models(run: Run, parent: MlflowRun) -> list[MlflowRun]:
    forecasts, children = run.tables["forecasts"], []
    top = top_level(forecasts)
    gaps = score_gaps(forecasts, run.tables["scores"])
    top = top[top["portfolio"] == top["portfolio"].iloc[0]]
    tested = set(testable_series(run.tables["tests"])["model"])
    failed = failed_models(run.tables["tests"])
    for model in forecasts["model"].unique():
        verdict = "fails" if model in failed else "passes" if model in tested else "none"
        keys = run.info.get("models", {}).get(model, {})
        children.append(
            MlflowRun(
                name=shortened(model),
                parameters=flat_parameters(run.config | {"model": run.config["model"] | keys}),
                metrics=dict(backtest_metrics(run, model)),
                tags={**parent.tags, "preset": keys.get("preset", ""), "verdict": verdict},
                data=parent.data,
                started=parent.started,
                seconds=parent.seconds,
                series=_series(top[top["model"] == model], gaps.get(model)),
            )
        )
    return children


def _series(forecasts: pd.DataFrame, gaps: pd.Series | None) -> pd.DataFrame:
    """Return a backtest's loss, VaR, ES and running count of exceptions, by date.

    A long backtest is cut into stretches, each shown by its day of the largest loss less VaR.
    """
    table = forecasts.set_index("date")[["loss", "var", "es"]].assign(step=range(len(forecasts)))
    table["exceptions"] = (table["loss"] > table["var"]).cumsum()
    if gaps is not None:
        table["score_less_baseline"] = gaps.cumsum()
    stretches = table["step"].to_numpy() // (1 + len(table) // _MOST_STEPS)
    excess = pd.Series((table["loss"] - table["var"]).fillna(-np.inf).to_numpy())
    return (
        table.iloc[sorted({*excess.groupby(stretches).idxmax(), len(table) - 1})]
        if len(table)
        else table
    )


def _points(run: Run, parent: MlflowRun, folder: Path) -> list[MlflowRun]:
    children = []
    for _, row in run.tables["sweep"].sort_values("point").iterrows():
        settings = {key: row[key] for key in run.info["swept"]}
        name = shortened(" ".join(f"{key.rpartition('.')[2]}={x}" for key, x in settings.items()))
        home = folder / POINTS / Path(row["point"]).name
        if row["error"]:
            given = flat_parameters({"": settings})
            parameters = {**parent.parameters, **{key[1:]: x for key, x in given.items()}}
            tags = {**parent.tags, "error": shortened(row["error"], 2000)}
            children.append(
                MlflowRun(name, parameters, {}, tags, parent.data, parent.started, failed=True)
            )
            continue
        point = mlflow_run_of(replace(read_run(home), folder=run.folder / POINTS / home.name), home)
        models = [child for child in point.children if child.tags["preset"]][
            :1
        ]  # A backtest has these.
        children.append(
            replace(
                point,
                name=name,
                parameters=models[0].parameters if models else point.parameters,
                tags={**(models[0] if models else point).tags, ID_TAG: parent.tags[ID_TAG]},
                series=models[0].series if models else None,
                artifacts=[*point.artifacts, home / RUN_FILE],
                children=[],
            )
        )
    return children

"""The report's section on a sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raysim.reporting.html.charts import (
    BLUE,
    Chart,
    HtmlTable,
    axis,
    categories,
    chart,
    dots,
    label,
)
from raysim.reporting.sweep import metric_label, ranking, verdict
from raysim.runs.run import RunRecord

_MOST_POINTS = 40
_LOG_TICKS = {"type": "log", "tickformat": ",~r", "dtick": "D2", "minorloglabels": "complete"}


def section(run: RunRecord, _: Mapping[str, Any]) -> dict[str, Any]:
    table, keys, metric = run.tables["sweep"], run.info["swept"], run.info["ranked_by"]
    done = table.dropna(subset=metric)
    headers, rows = ranking(run)
    return {
        "answer": verdict(run),
        "table": HtmlTable(headers, rows, len(keys) + 2, "sweep.csv", 200),
        "metric": metric_label(metric),
        "order": "highest" if run.info["highest_first"] else "lowest",
        "ranked": _ranked(done.head(_MOST_POINTS), keys, metric),
        "by_key": {key: _by_key(done.sort_values("point"), key, metric) for key in keys},
        "failures": list(table[table["error"] != ""].head(_MOST_POINTS).itertuples()),
    }


def _ranked(rows: pd.DataFrame, keys: list[str], metric: str) -> Chart:
    names = [", ".join(values) for values in rows[keys].to_numpy()]
    trace = dots("", rows[metric], range(len(rows)), BLUE, 9) | {
        "hovertext": [label(x, 80) for x in names]
    }
    if f"stderr/{metric}" in rows:
        trace["error_x"] = {"array": rows[f"stderr/{metric}"], "color": BLUE}
    y = categories(names, range=[len(rows) - 0.5, -0.5], showgrid=True)
    return chart([trace], label(metric_label(metric), 60), y, height=110 + 24 * len(rows))


def _by_key(rows: pd.DataFrame, key: str, metric: str) -> Chart:
    numbers = pd.to_numeric(rows[key], errors="coerce")
    if numbers.notna().all() and 0 < 30 * numbers.min() < numbers.max():
        y = axis(label(metric_label(metric), 60), **_LOG_TICKS if (rows[metric] > 0).all() else {})
        return chart([dots("", numbers, rows[metric], BLUE, 9)], axis(label(key), **_LOG_TICKS), y)
    places, names = pd.factorize(rows[key])
    x = categories(
        list(names), title={"text": label(key)}, range=np.array([-0.5, len(names) - 0.5])
    )
    return chart([dots("", places, rows[metric], BLUE, 9)], x, label(metric_label(metric), 60))

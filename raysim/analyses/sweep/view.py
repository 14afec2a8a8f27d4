"""The view of a sweep."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import BRIEF_ROWS
from raysim.analyses.sections.figures import BLUE, axis, categories, dots, figure, label
from raysim.analyses.view import Block, Chart, ChartData, Figure, Section, Sentences, Table, View
from raysim.core.wording import count_with_noun, plain_number, shortened

_MOST_POINTS, _MOST_ROWS = 40, 200
_LOG_TICKS = {"type": "log", "tickformat": ",~r", "dtick": "D2", "minorloglabels": "complete"}


def sweep_view(run: RunRecord, _: ChartData) -> View:
    info, points = run.info, run.tables["sweep"]
    keys, metric, answer, table = info["swept"], info["ranked_by"], _answer(run), _ranking(run)
    ranked, failed = points.dropna(subset=metric), points[points["error"] != ""].head(_MOST_POINTS)
    blocks: list[Block] = [
        table,
        Chart(
            "ranking",
            f"The {_leading(run)} on top",
            partial(_ranked, ranked.head(_MOST_POINTS), keys, metric),
            "One dot per point. Risk is a fraction of capital, and a whisker, where there is one, "
            "a standard error.",
        ),
        Sentences(
            [f"Point {x.point} failed. {shortened(x.error, 600)}" for x in failed.itertuples()],
            "failure",
        ),
    ]
    caption = "One dot per point. A key matters if its values lie at different heights."
    by_key = [
        Chart("by_key", x, partial(_by_key, ranked.sort_values("point"), x, metric), caption, x)
        for x in keys
    ]
    brief = replace(table, title=answer, most_rows=BRIEF_ROWS)
    swept = f"{info['swept_command']} over {', '.join(keys)}"
    return View(
        answer,
        {"Data": info["data"]["name"], "As of": info["as_of"], "Swept": swept},
        [Section("The points in order", blocks, [brief]), Section("By key", by_key)],
    )


def _leading(run: RunRecord) -> str:
    return "highest" if run.info["highest_first"] else "lowest"


def _metric_label(name: str) -> str:
    """Return a headline metric's name in words. Any other metric keeps its name."""
    if name == "0_worst_stress":
        return "worst stress loss"
    if not (parts := re.fullmatch(r"(stderr/)?0_(var|es|cdar|fz0)_([\d.]+)_(\d+)d", name)):
        return name
    measure = {"var": "VaR", "es": "ES", "cdar": "CDaR", "fz0": "FZ0 score at"}[parts[2]]
    return f"{'error of the ' if parts[1] else ''}{parts[4]}-day {measure} {parts[3]}%"


def _ranks_forecasts(run: RunRecord) -> bool:
    """Return whether a sweep's runs are ranked by a risk forecast, where lower is not better."""
    about_the_run = run.info["ranked_by"].startswith(("stderr/", "seconds/", "throughput/"))
    return run.info["swept_command"] in ("risk", "stress") and not about_the_run


def _ranking(run: RunRecord) -> Table:
    keys, metric, rows = run.info["swept"], run.info["ranked_by"], []
    for _, x in run.tables["sweep"].iterrows():
        rank = "" if pd.isna(x["rank"]) else f"{x['rank']:.0f}"
        error = f" ±{plain_number(x[name], 2)}" if (name := f"stderr/{metric}") in x else ""
        value = (
            f"{plain_number(x[metric], 5)}{error}" if rank else "failed" if x["error"] else "none"
        )
        rows.append([rank, x["point"], *x[keys], value])
    return Table(
        "Points",
        ["order" if _ranks_forecasts(run) else "rank", "point", *keys, metric],
        rows,
        f"The {_leading(run)} {_metric_label(metric)} first. Each has its own folder and report "
        "under points/.",
        text_columns=len(keys) + 2,
        source="sweep.csv",
        most_rows=_MOST_ROWS,
    )


def _answer(run: RunRecord) -> str:
    table, metric = run.tables["sweep"], run.info["ranked_by"]
    points, failed = count_with_noun(len(table), "point"), int((table["error"] != "").sum())
    failures = f" {failed:,} failed." if failed else ""

    def settings(row: pd.Series) -> str:
        return ", ".join(f"{key} = {row[key]}" for key in run.info["swept"])

    first = table.iloc[0]
    if _ranks_forecasts(run):
        last = table.dropna(subset=metric).iloc[-1]
        return (
            f"Over {points}, the {_metric_label(metric)} runs from "
            f"{plain_number(first[metric], 4)} ({settings(first)}) to "
            f"{plain_number(last[metric], 4)} ({settings(last)}).{failures} A lower forecast is "
            "not a better one: to judge models, set sweep.command to backtest."
        )
    if failed_books := int(np.nan_to_num(first.get("0_books_failed", 0))):
        failures = (
            f" Its model fails the tests on {count_with_noun(failed_books, 'book')}.{failures}"
        )
    return (
        f"Of {points}, {settings(first)} has the "
        f"{_leading(run)} {_metric_label(metric)}: "
        f"{plain_number(first[metric], 4)}.{failures}"
    )


def _ranked(rows: pd.DataFrame, keys: list[str], metric: str) -> Figure:
    names = [", ".join(values) for values in rows[keys].to_numpy()]
    trace = dots("", rows[metric], range(len(rows)), BLUE, 9) | {
        "hovertext": [label(x, 80) for x in names]
    }
    if f"stderr/{metric}" in rows:
        trace["error_x"] = {"array": rows[f"stderr/{metric}"], "color": BLUE}
    y = categories(names, range=[len(rows) - 0.5, -0.5], showgrid=True)
    return figure([trace], label(_metric_label(metric), 60), y, height=110 + 24 * len(rows))


def _by_key(rows: pd.DataFrame, key: str, metric: str) -> Figure:
    numbers = pd.to_numeric(rows[key], errors="coerce")
    if numbers.notna().all() and 0 < 30 * numbers.min() < numbers.max():
        y = axis(label(_metric_label(metric), 60), **_LOG_TICKS if (rows[metric] > 0).all() else {})
        return figure([dots("", numbers, rows[metric], BLUE, 9)], axis(label(key), **_LOG_TICKS), y)
    places, names = pd.factorize(rows[key])
    x = categories(
        list(names), title={"text": label(key)}, range=np.array([-0.5, len(names) - 0.5])
    )
    return figure([dots("", places, rows[metric], BLUE, 9)], x, label(_metric_label(metric), 60))

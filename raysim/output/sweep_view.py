"""A sweep in brief, for the terminal and the report."""

import re

import pandas as pd

from raysim.output.run import Run
from raysim.output.wording import counted


def metric_label(name: str) -> str:
    """A headline metric in words; any other keeps its name."""
    if not (found := re.fullmatch(r"(stderr/)?0_(var|es|cdar|fz0)_([\d.]+)_(\d+)d", name)):
        return name
    figure = {"var": "VaR", "es": "ES", "cdar": "CDaR", "fz0": "FZ0 score at"}[found[2]]
    return f"{'error of the ' * bool(found[1])}{found[4]}-day {figure} {found[3]}%"


def ranking(run: Run) -> tuple[list[str], list[list[str]]]:
    """Headers, and a row per point, the best first."""
    keys, metric, rows = run.info["swept"], run.info["ranked_by"], []
    for _, x in run.tables["sweep"].iterrows():
        rank = "" if pd.isna(x["rank"]) else f"{x['rank']:.0f}"
        error = f" ±{x[name]:.2g}" if (name := f"stderr/{metric}") in x else ""
        value = f"{x[metric]:.5g}{error}" if rank else "failed" if x["error"] else "none"
        rows.append([rank, x["point"], *x[keys], value])
    return ["rank", "point", *keys, metric], rows


def verdict(run: Run) -> str:
    table, metric = run.tables["sweep"], run.info["ranked_by"]
    best, failed = table.iloc[0], int((table["error"] != "").sum())
    settings = ", ".join(f"{key} = {best[key]}" for key in run.info["swept"])
    return (
        f"Of {counted(len(table), 'point')}, {settings} has the "
        f"{'highest' if run.info['highest_first'] else 'lowest'} {metric_label(metric)}: "
        f"{best[metric]:.4g}." + (f" {failed:,} failed." if failed else "")
    )

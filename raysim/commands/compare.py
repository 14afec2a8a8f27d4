"""`raysim compare`: the differences between two runs, in their inputs and in their figures."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.comparison.view import comparison_view
from raysim.analyses.metrics import run_metrics
from raysim.analyses.nightly.movers import FIGURE, movers_table
from raysim.analyses.record import RunRecord
from raysim.core.errors import join_names
from raysim.core.locations import Location
from raysim.core.remarks import Remark
from raysim.readers.spreadsheet import write_csv
from raysim.reporting.html.page import page_of
from raysim.runs.folder import atomic_folder
from raysim.runs.run import REPORT_FILE

_NO_EFFECT = ("engine.", "tracking.", "warnings.", "data.as_of")  # The date has its own row.
_NOT_RESULTS = ("seconds/", "throughput/", "stderr/")


def compare_runs(first: RunRecord, second: RunRecord) -> RunRecord:
    """Return the tables of what changed between two runs.

    `inputs` compares their inputs, and `figures` their risk figures, or `metrics` their metrics if
    they share no figure. `exposure` and `movers` have the changes in exposures and in risk
    contributions, where both runs have those.
    """
    first, notes = _under_one_name(first, second)
    tables = {"inputs": _inputs(first, second)}
    if (figures := _figures(first, second)) is not None:
        tables["figures"] = figures
    else:
        tables["metrics"] = _metrics(first, second)
    ratios = _capital_ratios(first, second)
    if _both_have("composition", first, second):
        tables["exposure"] = _exposure(first, second, ratios)
    if _both_have("contributions", first, second):
        before, after = (x.tables["contributions"] for x in (first, second))
        tables["movers"] = movers_table(before, after, ratios)
    elif "risk" in first.tables and "risk" in second.tables:
        text = "Only runs that both have contributions are compared by position and factor."
        notes.append(Remark.note("no-contributions", text))
    for label, one, other in (("first", first, second), ("second", second, first)):
        if books := [x for x in _books(one) if _books(other) and x not in _books(other)]:
            text = f"Only the {label} run has the books {join_names(books)}."
            notes.append(Remark.note("books-differ", text, books))
    warnings = []
    for key in ("currency", "period"):
        if len(values := {x.info[key] for x in (first, second) if x.info.get(key)}) > 1:
            text = f"The runs differ in their {key}: {' and '.join(sorted(values))}."
            warnings.append(Remark.warning("runs-not-comparable", text, key))
    info = {key: second.info.get(key) for key in ("as_of", "period", "currency", "versions")} | {
        "command": "compare",
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "capital": second.info.get("capital", {}),
        "previous_capital": first.info.get("capital", {}),
        "capital_ratios": ratios,
        "notes": notes,
        "warnings": warnings,
    }
    return RunRecord(tables, info, {})


def write_comparison(comparison: RunRecord, names: tuple[str, str], folder: Location) -> None:
    files = {f"{name}.csv": table for name, table in comparison.tables.items()}
    with atomic_folder(folder, REPORT_FILE, list(files)) as staging:
        for name, table in files.items():
            write_csv(table, staging / name)
        page = page_of(comparison_view(comparison, *names), comparison.info)
        (staging / REPORT_FILE).write_text(page, encoding="utf-8")


def _both_have(table: str, *runs: RunRecord) -> bool:
    return all(table in x.tables for x in runs)


def _books(run: RunRecord) -> list[str]:
    table = run.tables.get("risk", run.tables.get("stress"))
    return [] if table is None else list(table["portfolio"].unique())


def _under_one_name(first: RunRecord, second: RunRecord) -> tuple[RunRecord, list[Remark]]:
    """Give the first run's book the name of the second's, if each run has only one book."""
    old, new = _books(first), _books(second)
    if len(old) != 1 or len(new) != 1 or old == new:
        return first, []
    tables = {
        name: x.assign(portfolio=new[0]) if "portfolio" in x else x
        for name, x in first.tables.items()
    }
    capital = dict(zip(new, first.info["capital"].values(), strict=False))
    renamed = replace(first, tables=tables, info=first.info | {"capital": capital})
    text = f"The first run's book, {old[0]}, is compared with {new[0]}."
    return renamed, [Remark.note("book-renamed", text, old + new)]


def _inputs(first: RunRecord, second: RunRecord) -> pd.DataFrame:
    def described(run: RunRecord) -> dict[str, Any]:
        info = run.info
        keys = {
            f"{section}.{key}": value
            for section, values in run.config.items()
            if isinstance(values, Mapping)
            for key, value in values.items()
        }
        return {
            "command": info["command"],
            "raysim": info["versions"]["raysim"],
            "as of": info["as_of"],
            "fitted up to": info.get("fitted_to", ""),
            "assets in the data": len(info["data"].get("assets", ())),
            "digest of the data used": info["data"]["sha256"][:8],
        } | {key: x for key, x in keys.items() if not key.startswith(_NO_EFFECT)}

    old, new = described(first), described(second)
    pairs = {key: _differing(old[key], x) for key, x in new.items() if key in old}
    rows = [(key, _text(x), _text(y)) for key, (x, y) in pairs.items() if x != y]
    return pd.DataFrame(rows, columns=["input", "before", "after"], dtype=str)


def _differing(old: Any, new: Any) -> tuple[Any, Any]:
    """Strip two nested values of the keys on which they agree. A null counts as a missing key."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        agree = all(x == y for x, y in map(_differing, old, new))
        return (None, None) if agree else (old, new)
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return old, new
    pairs = {key: _differing(old.get(key), new.get(key)) for key in old | new}
    before, after = (
        {key: x[side] for key, x in pairs.items() if x[0] != x[1] and x[side] is not None}
        for side in (0, 1)
    )
    return before, after


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _figures(first: RunRecord, second: RunRecord) -> pd.DataFrame | None:
    """Return the change in each figure of risk or stress that both runs have, or None.

    `stderr` assumes independent paths. On the same paths, the change's error is smaller.
    """
    parts, key = [], ["portfolio", "scenario", *FIGURE]
    for name in ("risk", "stress"):
        if _both_have(name, first, second):
            old, new = (
                x.tables[name].assign(scenario=x.tables[name].get("scenario", ""))
                for x in (first, second)
            )
            parts.append(new.merge(old, on=key, suffixes=("", "_before")))
    if not parts or (both := pd.concat(parts, ignore_index=True)).empty:
        return None
    old, new = (
        both["portfolio"].map({k: y["amount"] for k, y in x.info["capital"].items()}).astype(float)
        for x in (first, second)
    )
    return both[key].assign(
        before=both["value_before"],
        after=both["value"],
        change=both["value"] - both["value_before"],
        stderr=np.hypot(both["stderr"], both["stderr_before"]),
        before_money=both["value_before"] * old,
        after_money=both["value"] * new,
    )


def _metrics(first: RunRecord, second: RunRecord) -> pd.DataFrame:
    """Compare the MLflow metrics of two runs that have no figure of risk in common."""
    old, new = run_metrics(first), run_metrics(second)
    rows = [(x, old[x], new[x]) for x in new if x in old and not x.startswith(_NOT_RESULTS)]
    table = pd.DataFrame(rows, columns=["metric", "before", "after"])
    return table.assign(change=table["after"] - table["before"])


def _net_exposures(first: RunRecord, second: RunRecord) -> pd.DataFrame:
    old, new = (
        x.tables["composition"].query("kind == 'asset'").set_index(["portfolio", "name"])["net"]
        for x in (first, second)
    )
    table = pd.DataFrame({"before": old, "after": new}).fillna(0).reset_index()
    return table[table["portfolio"].isin(set(_books(first)) & set(_books(second)))]


def _capital_ratios(first: RunRecord, second: RunRecord) -> dict[str, float]:
    """Return the old capital over the new, for each book whose capital changed but not its amounts.

    Such a book is one whose positions changed less in money than as shares of the capital. A book
    that is given by weights grows with its capital, and so is left out.
    """
    if not _both_have("composition", first, second):
        return {}
    ratios = {}
    for book, rows in _net_exposures(first, second).groupby("portfolio"):
        old, new = (x.info["capital"].get(book) for x in (first, second))
        if old and new and not math.isclose(ratio := old["amount"] / new["amount"], 1):
            in_money, in_shares = ((rows["after"] - x * rows["before"]).abs() for x in (ratio, 1))
            if in_money.sum() < in_shares.sum():
                ratios[str(book)] = ratio
    return ratios


def _exposure(first: RunRecord, second: RunRecord, ratios: Mapping[str, float]) -> pd.DataFrame:
    """Return each name whose net exposure changed, with the largest change first.

    A position whose share changed only with the capital is left out.
    """
    table = _net_exposures(first, second)
    table = table.assign(change=table["after"] - table["before"])
    restated = table["before"] * table["portfolio"].map(ratios).astype(float).fillna(1)
    table = table[(table["after"] - restated).abs() > 1e-9]
    return table.sort_values("change", key=abs, ascending=False, ignore_index=True)

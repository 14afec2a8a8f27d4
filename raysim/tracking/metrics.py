"""The figures of a run by name, as MLflow and a sweep compare them."""

import hashlib
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from raysim.analyses.backtest.headlines import exception_rates
from raysim.analyses.record import RunRecord
from raysim.analyses.sections.trades import book_before, traded_first
from raysim.analyses.stress.headlines import comparable_stresses, stress_headlines
from raysim.backtesting.tables import ALL_BOOKS, WHOLE_PERIOD
from raysim.backtesting.verdict import failed_tests, headline_scores
from raysim.core.wording import headline_rows, level_text

HEADLINE = "0_"  # sorts before every other name
_LONGEST_NAME = 100
_MOST_TRADES = 20  # the artifact what_if.csv has all
BOOKS_FAILED = f"{HEADLINE}books_failed"
Named = Iterator[tuple[str, float]]


def legal_name(name: str) -> str:
    """A name that MLflow accepts. If it had to change, a hash keeps it apart from others."""
    legal = re.sub(r"[^\w\- ]", "_", name)[:_LONGEST_NAME].strip()
    if legal == name and legal:
        return name
    return f"{legal}.{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip(".")


def figure_name(figure: str, row: Any) -> str:
    """Like es_97.5_10d."""
    level = "" if math.isnan(row.confidence) else f"_{level_text(row.confidence)}"
    return f"{figure}{level}_{row.horizon}d"


def run_metrics(run: RunRecord) -> dict[str, float]:
    """The one that best sums the run up comes first."""
    found = [
        pair for table, named in _BY_TABLE.items() if table in run.tables for pair in named(run)
    ]
    seconds = run.info["seconds"]
    found += [(f"seconds/{name}", x) for name, x in seconds.items() if name != "track"]
    if "horizon" in run.info and "paths" in run.info and seconds["simulate"]:
        speed = run.info["paths"] / seconds["simulate"]
        work = run.info["horizon"] * len(run.info["data"]["assets"])
        found += [("throughput/paths", speed), ("throughput/asset_days", speed * work)]
    return {name: float(value) for name, value in found}


def _risk(run: RunRecord) -> Named:
    risk = run.tables["risk"]
    for book, ending in _leading_books(risk, run):
        rows = risk[risk["portfolio"] == book]
        for row in pd.concat(headline_rows(rows, x) for x in ("es", "var", "cdar")).itertuples():
            yield (name := HEADLINE + figure_name(row.measure, row) + ending), row.value
            yield f"stderr/{name}", row.stderr
    for row in risk.itertuples():
        name = f"book/{legal_name(row.portfolio)}/{figure_name(row.measure, row)}"
        yield name, row.value
        yield f"stderr/{name}", row.stderr


def _leading_books(table: pd.DataFrame, run: RunRecord) -> list[tuple[str, str]]:
    """Return the books of the headline metrics, each with the ending of its metrics' names."""
    first = traded_first(table, run.info)["portfolio"].iloc[0]
    before = book_before(run.info, first)
    return [(first, "")] if before is None else [(first, ""), (before, "_before_trades")]


def _trades(run: RunRecord) -> Named:
    largest = run.tables["what_if"].sort_values("exposure", key=abs, ascending=False)
    exposures = largest.groupby(["portfolio", "asset"], sort=False)["exposure"].sum()
    for (book, asset), exposure in exposures.head(_MOST_TRADES).items():
        yield f"trade/{legal_name(book)}/{legal_name(asset)}", exposure


def _fit(run: RunRecord) -> Named:
    drivers = run.tables["parameters"].drop_duplicates("driver")
    yield f"{HEADLINE}minus_loglik", -drivers["loglik"].sum()
    yield f"{HEADLINE}fallbacks", (drivers["fallback"] != "").sum()


def backtest_metrics(run: RunRecord, model: str | None = None) -> Named:
    """Of one model, by default the first. Every model gets the same names, so that they line up."""
    tests, scores = run.tables["tests"], run.tables["scores"]
    model = model or run.tables["forecasts"]["model"].iloc[0]
    for row in headline_scores(scores).itertuples():
        if row.model == model:
            yield (name := HEADLINE + figure_name(row.score, row)), row.value
            yield f"{name}_difference", row.difference
    for level, rate in exception_rates(tests).get(model, {}).items():
        yield f"{HEADLINE}exceptions_{level_text(level)}", rate
    own = tests[tests["model"] == model]
    yield BOOKS_FAILED, failed_tests(own)["portfolio"].nunique()
    for row in scores[scores["model"] == model].itertuples():
        start = "mean" if row.portfolio == ALL_BOOKS else f"book/{legal_name(row.portfolio)}"
        yield (name := f"{start}/{figure_name(row.score, row)}"), row.value
        yield f"{name}_difference", row.difference
    for row in own[own["period"] == WHOLE_PERIOD].dropna(subset="p_value").itertuples():
        yield f"p_value/{legal_name(row.portfolio)}/{figure_name(row.test, row)}", row.p_value


def _changes(run: RunRecord) -> Named:
    yield "exceptions", run.tables["outcomes"]["exception"].sum()
    for row in headline_rows(run.tables["changes"]).itertuples():
        for cause in ("market", "refit", "trades"):
            name = f"change/{legal_name(row.portfolio)}/{figure_name(row.measure, row)}/{cause}"
            yield name, getattr(row, cause)


def _composition(run: RunRecord) -> Named:
    for row in run.tables["composition"].query("kind == 'book'").itertuples():
        figures = {"gross": row.gross, "net": row.net, "beta": row.beta}
        start = f"exposure/{legal_name(row.portfolio)}"
        yield from ((f"{start}/{name}", x) for name, x in figures.items() if not math.isnan(x))


def _stress(run: RunRecord) -> Named:
    table = run.tables["stress"]
    rows = comparable_stresses(stress_headlines(table))
    for book, ending in _leading_books(table, run):
        yield f"{HEADLINE}worst_stress{ending}", rows["value"][rows["portfolio"] == book].max()
    for row in table.itertuples():
        figure = row.measure if row.kind in ("replay", "shock") else figure_name(row.measure, row)
        yield f"stress/{legal_name(row.scenario)}/{legal_name(row.portfolio)}/{figure}", row.value


def _optimum(run: RunRecord) -> Named:
    rows = list(run.tables["optimum"].itertuples())
    yield (
        f"{HEADLINE}{figure_name(rows[0].measure, rows[0])}",
        rows[-2].risk,
    )  # on fresh paths, if any
    if "adjusted_risk" in run.tables["optimum"]:  # hedges and the first release lack it
        yield f"{HEADLINE}adjusted_{figure_name(rows[0].measure, rows[0])}", rows[0].adjusted_risk
    for row in rows:
        yield f"{row.portfolio}/{row.paths}/risk", row.risk
        yield f"{row.portfolio}/{row.paths}/mean", row.mean
    yield from ((name, run.info[name]) for name in ("gap", "turnover"))


def _performance(run: RunRecord) -> Named:
    table = run.tables["performance"].set_index("strategy")
    yield f"{HEADLINE}minus_sharpe", -table["sharpe"].iloc[0]
    for (strategy, name), value in table.stack().dropna().items():
        yield f"strategy/{legal_name(strategy)}/{name}", value


def _sweep(run: RunRecord) -> Named:
    yield "points", len(run.tables["sweep"])
    yield "points_failed", (run.tables["sweep"]["error"] != "").sum()


_BY_TABLE: dict[str, Callable[[RunRecord], Named]] = {
    "risk": _risk,
    "parameters": _fit,
    "tests": backtest_metrics,
    "stress": _stress,
    "limits": lambda run: iter([("limits_breached", run.tables["limits"]["breached"].sum())]),
    "changes": _changes,
    "composition": _composition,
    "what_if": _trades,
    "exceptions": lambda run: iter(
        [(f"{HEADLINE}unpriced_share", max(x["share"] for x in run.info["exceptions"].values()))]
    ),
    "factor_blocks": lambda run: iter(
        [("r_squared", run.tables["factor_blocks"]["r_squared"].iloc[-1])]
    ),
    "optimum": _optimum,
    "performance": _performance,
    "sweep": _sweep,
}

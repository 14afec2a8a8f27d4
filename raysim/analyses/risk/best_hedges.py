"""best_hedges.csv: what the assets of risk.hedge_with can do together for each book."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
import pandas as pd

from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.parallel import Executor
from raysim.inputs.capacity import require_memory
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.risk.best_hedges import least_es, least_volatility
from raysim.risk.measures import expected_shortfall
from raysim.simulation.greeks import Greeks
from raysim.simulation.paths import Scenarios
from raysim.valuation.book_paths import book_paths

_MOST_PATHS = 50_000
_COLUMNS = ["portfolio", "measure", "confidence", "horizon", "asset", "trade", "before", "after"]


def hedge_columns(
    wanted: Sequence[str], assets: Sequence[str], level_factors: Collection[str]
) -> list[int]:
    for name in wanted:
        if name not in assets or name in level_factors:
            raise InputError(
                f"risk.hedge_with names {name!r}, which is no column of the data."
                f"{suggestion(name, assets)}"
            )
    return [assets.index(name) for name in dict.fromkeys(wanted)]


def best_hedges(
    model: JointModel,
    scenarios: Scenarios,
    books: Books,
    greeks: Greeks,
    config: Config,
    executor: Executor,
) -> AnalysisResult:
    """At the longest horizon, on the first of the run's own paths."""
    assets = model.assets
    columns = hedge_columns(config.risk.hedge_with or (), assets, model.level_factors)
    paths, days = min(config.simulation.paths, _MOST_PATHS), config.horizons[-1]
    units = np.zeros((len(columns), books.holdings.shape[1]))
    units[range(len(columns)), columns] = 1
    weights = np.vstack([units, books.holdings])
    require_memory(
        16 * paths * len(weights), f"Hedging {len(books.names):,} books", "Ask for fewer."
    )
    losses = book_paths(
        model, scenarios, books.with_holdings(weights), greeks, (days,), "uncompounded", executor
    ).losses(paths)
    gains, levels = -losses[: len(columns)].T.astype(np.float64), config.risk.confidence
    by_book = executor.mapper(gains)(partial(_hedges_of, levels=levels), losses[len(columns) :])
    rows, unbounded = [], []
    for name, hedges in zip(books.names, by_book, strict=True):
        for measure, level, trades, before, after in hedges:
            unbounded += [name] * bool(np.isnan(after))
            rows += [
                (name, measure, level, days, assets[column], trade + 0.0, before, after)
                for column, trade in zip(columns, trades, strict=True)
            ]
    warning = (
        f"The ES of {join_names(dict.fromkeys(unbounded))} has no least value, since some mix of "
        "risk.hedge_with gains even in its own tail. Take out cash and near copies."
    )
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return AnalysisResult({"best_hedges": table}, warnings=[warning] if unbounded else [])


def _hedges_of(
    gains: Floats, losses: Floats, levels: Sequence[float]
) -> list[tuple[str, float, Floats, float, float]]:
    losses = losses.astype(np.float64)
    trades = least_volatility(losses, gains)
    found = [
        ("volatility", np.nan, trades, float(losses.std()), float((losses - gains @ trades).std()))
    ]
    for level in levels:
        before, best = float(expected_shortfall(losses, level)), least_es(losses, gains, level)
        if best is None:
            found.append(("es", level, np.nan * trades, before, np.nan))
        else:
            after = float(expected_shortfall(losses - gains @ best, level))
            found.append(("es", level, best, before, after))
    return found

"""best_hedges.csv: what the assets of risk.hedge_with can do together for each book."""

from collections.abc import Collection, Sequence
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from raysim.analyses.common.measuring import SimulatedRisk
from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.inputs.capacity import require_memory
from raysim.inputs.result import AnalysisResult
from raysim.risk.best_hedges import least_es, least_volatility
from raysim.risk.measures import expected_shortfall
from raysim.valuation.pnl import pnl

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


def best_hedges(measured: SimulatedRisk) -> AnalysisResult:
    """Return the trades in the assets of risk.hedge_with that minimise each book's risk.

    They are for the longest horizon, and are found on a limited number of the run's own paths.
    """
    model, books, config, engine = measured.model, measured.books, measured.config, measured.engine
    if not config.risk.hedge_with:
        return AnalysisResult()
    assets = model.assets
    columns = hedge_columns(config.risk.hedge_with, assets, model.level_factors)
    paths, days = min(config.simulation.paths, _MOST_PATHS), config.horizons[-1]
    units = np.zeros((len(columns), books.holdings.shape[1]))
    units[range(len(columns)), columns] = 1
    is_hedged = ~np.isin(books.names, books.desks)
    weights = np.vstack([units, books.holdings[is_hedged]])
    require_memory(
        16 * paths * len(weights), f"Hedging {len(books.names):,} books", "Ask for fewer."
    )
    hedges_and_books = books.with_holdings(weights)
    losses = pnl(hedges_and_books, measured.scenarios, (), "uncompounded", engine).losses(paths)
    gains, levels = -losses[: len(columns)].T.astype(np.float64), config.risk.confidence
    by_book = engine.mapper(gains)(partial(_hedges_of, levels=levels), losses[len(columns) :])
    rows, unbounded = [], []
    for name, hedges in zip(compress(books.names, is_hedged), by_book, strict=True):
        for measure, level, trades, before, after in hedges:
            if np.isnan(after):
                unbounded.append(name)
            rows += [
                (name, measure, level, days, assets[column], trade + 0.0, before, after)
                for column, trade in zip(columns, trades, strict=True)
            ]
    text = (
        f"The ES of {join_names(dict.fromkeys(unbounded))} has no minimum, since some mix of "
        "risk.hedge_with gains even in its own tail. Take out cash and near copies."
    )
    warning = Remark.warning("unbounded-hedge", text, unbounded)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return AnalysisResult({"best_hedges": table}, warnings=[warning] if unbounded else [])


def _hedges_of(
    gains: Floats, losses: Floats, levels: Sequence[float]
) -> list[tuple[str, float, Floats, float, float]]:
    """Return one book's best trades for each measure, with its risk before and after them."""
    losses = losses.astype(np.float64)
    trades = least_volatility(losses, gains)
    hedges = [
        ("volatility", np.nan, trades, float(losses.std()), float((losses - gains @ trades).std()))
    ]
    for level in levels:
        before, best = float(expected_shortfall(losses, level)), least_es(losses, gains, level)
        if best is None:
            hedges.append(("es", level, np.nan * trades, before, np.nan))
        else:
            after = float(expected_shortfall(losses - gains @ best, level))
            hedges.append(("es", level, best, before, after))
    return hedges

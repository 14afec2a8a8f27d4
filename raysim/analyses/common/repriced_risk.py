"""The figures of books with instruments under `historical` and `fhs`."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.core.parallel import Executor
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.remarks import Remarks
from raysim.instruments.terms import complete_terms
from raysim.models.classical.univariate import BookReturns, SimulationSize
from raysim.models.interface import ModelFamily
from raysim.portfolio.books import Books
from raysim.risk.accumulator import Figures
from raysim.risk.reducer import reduce_paths
from raysim.risk.univariate import InMemoryPaths
from raysim.valuation.repriced_history import RepricedHistory


def repriced_history(books: Books, moves: Floats, assets: Sequence[str]) -> RepricedHistory:
    if held := books.instruments:
        return RepricedHistory(
            moves, len(moves), assets, books.weights, held.priced, held.quantities
        )
    assert books.universe is not None
    none = PricedInstruments.of(complete_terms(pd.DataFrame()), books.universe.levels, Remarks())
    return RepricedHistory(
        moves, len(moves), assets, books.weights, none, np.zeros((len(books.names), 0))
    )


def repriced_figures(
    history: RepricedHistory, family: ModelFamily, config: Config, executor: Executor
) -> Iterator[tuple[list[Figures], InMemoryPaths]]:
    """For each book: its figures at each horizon, and its paths to the last."""
    size = SimulationSize(config.horizons[-1], config.simulation.paths, config.simulation.seed)
    risk = config.risk
    for book in range(len(history.weights)):
        sampler = family.day_sampler(BookReturns(history.daily_returns(book), history.known), size)
        figures = []
        for days in config.horizons:
            returns, gains = history.paths(book, sample := sampler(history.known, days))
            paths = InMemoryPaths(returns, risk.drawdown, (days,), gains)
            found = reduce_paths(paths, risk.confidence, len(returns), executor).figures
            figures.append(
                {name: (value, error * sample.is_random) for name, (value, error) in found.items()}
            )
        yield figures, paths

"""A classical model's figures for one day, in the form that the reducer gives a joint model's."""

import numpy as np

from raysim.core.conventions import Drawdown
from raysim.core.parallel import Executor
from raysim.models.classical.univariate import BookForecast
from raysim.risk.accumulator import Figures
from raysim.risk.reducer import reduce_paths
from raysim.valuation.in_memory_paths import InMemoryPaths


def book_figures(
    forecast: BookForecast,
    origin: int,
    horizon: int,
    confidence: tuple[float, ...],
    drawdown: Drawdown,
    executor: Executor,
) -> Figures:
    """Return the risk figures from a model of one book. Exact ones have a standard error of 0."""
    figures: Figures = {}
    if (paths := forecast.paths(origin, horizon)) is not None:
        figures = reduce_paths(
            InMemoryPaths(paths[None], None, drawdown, (horizon,)), confidence, len(paths), executor
        ).figures
        if not forecast.is_simulated(2):
            figures = {name: (value, 0 * error) for name, (value, error) in figures.items()}
    if not forecast.is_simulated(horizon):
        losses = forecast.losses(np.array([origin]), horizon)
        var, es = losses.var_and_es(confidence)
        exact = {"var": var, "es": es, "mean": -losses.mean, "volatility": losses.sd}
        figures |= {
            name: (value[None], 0 * value[None])
            for name, value in exact.items()
            if not np.isnan(value).any()
        }
    return figures


def stack_figures(by_book: list[list[Figures]]) -> Figures:
    """Join risk figures into arrays (books, horizons), keeping the measures common to all."""
    names = set.intersection(*(set(x) for row in by_book for x in row))
    return {
        name: (
            np.array([[x[name][0][0, 0] for x in row] for row in by_book]),
            np.array([[x[name][1][0, 0] for x in row] for row in by_book]),
        )
        for name in names
    }

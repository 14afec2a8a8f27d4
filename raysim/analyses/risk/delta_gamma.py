"""delta_gamma.csv: the closed-form VaR of books with greeks, beside the simulated one."""

import numpy as np
import pandas as pd

from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.risk.delta_gamma import METHODS, QuadraticGain
from raysim.simulation.greeks import Greeks
from raysim.simulation.stress import covariance_times, driver_loadings


def delta_gamma_table(
    model: JointModel, books: Books, greeks: Greeks, config: Config, risk: pd.DataFrame
) -> pd.DataFrame:
    """The moves are normal, with no mean, and with the next day's covariance times the horizon."""
    levels, rows = np.array(config.risk.confidence), []
    for name, weights in zip(books.names, books.weights, strict=True):
        if weights[len(model.assets) :].any():
            delta, gamma, covariance = _sensitivities(model, weights, greeks)
            for days in config.horizons:
                gain = QuadraticGain.of(delta, gamma, days * covariance)
                values = np.column_stack([gain.var(x, levels) for x in METHODS])
                rows += [(name, x, days, *y) for x, y in zip(levels, values, strict=True)]
    key = ["portfolio", "confidence", "horizon"]
    table = pd.DataFrame(rows, columns=[*key, *(x.replace("-", "_") for x in METHODS)])
    simulated = risk.loc[risk["measure"] == "var", [*key, "value"]]
    table = table.merge(simulated.rename(columns={"value": "simulated"}), "left", key)
    table.insert(1, "measure", "var")
    return table


def _sensitivities(
    model: JointModel, weights: Floats, greeks: Greeks
) -> tuple[Floats, Floats, Floats]:
    """δ, Γ and Σ of the book's assets taken as one move, and of each move that a greek names."""
    count = len(model.assets)
    held = weights[count + greeks.terms[:, 0]]
    terms, coefficients = greeks.terms[held != 0], (held * greeks.coefficients)[held != 0]
    moves = np.unique(terms[:, 1:]).tolist()
    delta, gamma = np.eye(1 + len(moves))[0], np.zeros((1 + len(moves),) * 2)
    for (row, first, second), coefficient in zip(terms.tolist(), coefficients, strict=True):
        i, j = 1 + moves.index(first), 1 + moves.index(second)
        if row % 2:
            gamma[i, j] += coefficient
            gamma[j, i] += coefficient
        else:
            delta[i] += coefficient
    assets = {int(x): float(weights[x]) for x in np.flatnonzero(weights[:count])}
    loadings = driver_loadings(model, [assets, *({x: 1.0} for x in moves)])
    return delta, gamma, loadings @ covariance_times(model, loadings.T)

"""delta_gamma.csv: the closed-form VaR of books with greeks, beside the simulated one."""

import numpy as np
import pandas as pd

from raysim.analyses.common.measuring import SimulatedRisk
from raysim.core.arrays import Floats
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.model import JointModel
from raysim.risk.delta_gamma import METHODS, QuadraticGain
from raysim.simulation.greeks import Greeks
from raysim.simulation.stress import covariance_times, driver_loadings


def delta_gamma(measured: SimulatedRisk) -> AnalysisResult:
    """Return the delta-normal and delta-gamma VaRs beside the simulated VaR, as delta_gamma.csv.

    It covers books with positions given by their greeks, in a run without priced instruments. The
    risk factors' moves are normal, with zero mean and the next day's covariance times the horizon.
    """
    model, books, config, risk = measured.model, measured.books, measured.config, measured.table
    greeks = books.greek_terms(model)
    if not len(greeks.terms) or "var" not in config.risk.measures or books.instruments:
        return AnalysisResult()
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
    return AnalysisResult({"delta_gamma": table})


def _sensitivities(
    model: JointModel, weights: Floats, greeks: Greeks
) -> tuple[Floats, Floats, Floats]:
    """Return a book's delta vector δ, its gamma matrix Γ and the one-day covariance Σ of the moves.

    The first move is the joint P&L of its linear positions. The others are those that greeks name.
    """
    count = len(model.assets)
    sizes = weights[count + greeks.terms[:, 0]]
    terms, coefficients = greeks.terms[sizes != 0], (sizes * greeks.coefficients)[sizes != 0]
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

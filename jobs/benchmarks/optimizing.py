"""The optimiser against skfolio and the full linear programme, each on one core."""

from collections.abc import Iterator

import numpy as np

import raysim
from jobs.benchmarks.harness import Row, best_seconds, fitted
from raysim.core.arrays import Floats
from raysim.engine.local_resources import single_threaded_blas


def _skfolio_seconds(returns: Floats, repeats: int) -> float:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    gains = np.prod(1 + returns, axis=1) - 1
    with single_threaded_blas():
        return best_seconds(lambda: MeanRisk(risk_measure=RiskMeasure.CVAR).fit(gains), repeats)


def _full_cdar(returns: Floats) -> float:
    import cvxpy as cp

    paths, days, assets = returns.shape
    weights = cp.Variable(assets, nonneg=True)
    var = cp.Variable()
    peaks = cp.Variable((paths, days), nonneg=True)
    levels = cp.reshape(returns.cumsum(axis=1).reshape(-1, assets) @ weights, (paths, days), "C")
    risk = var + cp.sum(cp.pos(peaks - levels - var)) / (0.05 * paths * days)
    constraints = [cp.sum(weights) == 1, peaks >= levels, peaks[:, 1:] >= peaks[:, :-1]]
    return float(cp.Problem(cp.Minimize(risk), constraints).solve(cp.CLARABEL))


def against_peers() -> Iterator[Row]:
    returns = raysim.load(fitted(32).folder).simulate(10_000)
    ours = best_seconds(lambda: raysim.optimize(returns))
    theirs = _skfolio_seconds(returns, 3)
    yield Row(
        "Least ES against skfolio, 10,000 paths × 32 assets",
        theirs / ours,
        f"{theirs:.3g} s ÷ {ours:.3g} s",
        at_least=20,
    )
    optima: list[float] = []
    ours = best_seconds(
        lambda: optima.append(raysim.optimize(returns, measure="cdar").attrs["risk"])
    )
    theirs = best_seconds(lambda: optima.append(_full_cdar(returns)), 1)
    detail = (
        f"{theirs:.3g} s ÷ {ours:.3g} s; the optima differ by {abs(optima[0] / optima[-1] - 1):.0e}"
    )
    yield Row(
        "Least CDaR against the full programme, the same × 10 days",
        theirs / ours,
        detail,
        at_least=50,
    )


def widest() -> Iterator[Row]:
    returns, gaps = raysim.load(fitted(400).folder).simulate(100_000), []
    ours = best_seconds(
        lambda: gaps.append(raysim.optimize(returns, tolerance=1e-4).attrs["gap"]), 2
    )
    theirs = _skfolio_seconds(returns[:10_000], 1)
    detail = f"{theirs:.3g} s ÷ {ours:.3g} s, to a gap of {gaps[0]:.0e}"
    yield Row(
        "Least ES at 100,000 × 396 against skfolio at a tenth of the paths",
        theirs / ours,
        detail,
        at_least=5,
    )

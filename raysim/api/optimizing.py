"""Optimise on the caller's own scenarios."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raysim.analyses.optimize import problem as optimization_problem
from raysim.analyses.optimize.key_units import optimize_unit_warnings
from raysim.analyses.optimize.settings import OptimizeSection
from raysim.api.calls import Request, warn
from raysim.api.keyword_types import OptimizeKeywords
from raysim.api.keywords import by_section
from raysim.core.arrays import Floats
from raysim.core.conventions import Drawdown
from raysim.core.errors import InputError
from raysim.engine.local_resources import single_threaded_blas
from raysim.optimization.objectives import best_point
from raysim.readers.memory import as_pandas
from raysim.simulation.scenario_sources import levels_of


def optimize(
    returns: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    present: ArrayLike | Mapping[str, float] | None = None,
    drawdown: Drawdown = "uncompounded",
    sample_weight: ArrayLike | None = None,
    **keys: Unpack[OptimizeKeywords],
) -> pd.Series:
    """Find the best weights on your own scenarios. `Model.optimize` uses a model's.

    Parameters
    ----------
    returns : array or table, shaped (paths, days, assets) or (paths, assets)
        Simple returns, as fractions.
    names : sequence of str, optional
        What the keys call the assets; by default a table's columns, or else their positions.
    present : array or mapping, optional
        The weights that turnover and costs count from; by default equal.
    drawdown : {"uncompounded", "absolute", "relative"}, default "uncompounded"
        How CDaR measures a fall from a peak.
    sample_weight : array, optional
        How much each path counts, such as the column `weight` that `raysim simulate` writes
        under tail sampling. Only the proportions matter.
    **keys
        Keys of the config's `optimize` section, such as `measure`, `objective` and `max_weight`.

    Returns
    -------
    Series
        Weights by asset, as fractions of capital. Its `attrs` hold `risk` and `mean` (fractions
        of capital, over the days of a path), the solver's `gap`, `risk_shares` and `frontier`.
        That risk is the one on these scenarios, with no allowance for estimation error.

    Examples
    --------
    >>> returns = [[0.01, -0.01], [-0.01, 0.01], [0.02, -0.02], [-0.02, 0.02]]
    >>> raysim.optimize(returns, names=["A", "B"], confidence=0.75).round(3).to_dict()
    {'A': 0.5, 'B': 0.5}
    """
    returns = as_pandas(returns)
    scenarios = _scenarios(returns)
    index = pd.Index(
        getattr(returns, "columns", range(scenarios.shape[2])) if names is None else names
    )
    labels = [str(name) for name in index]
    if len(set(labels)) != scenarios.shape[2] or len(labels) != scenarios.shape[2]:
        raise InputError(f"Give {scenarios.shape[2]} different names, one for each asset.")
    days = scenarios.shape[1] if np.ndim(returns) == 3 else None
    request = Request.of(by_section("optimize", keys) | {"risk": {"drawdown": drawdown}})
    wanted = optimization_problem.checked_keys(
        request.config.section(OptimizeSection), labels, None
    )
    warn(request.unaccepted([*wanted.unused(), *optimize_unit_warnings(wanted, days, "day")]))
    chosen = optimization_problem.investable(wanted, labels, None)
    optimization_problem.check_bounds_apply(wanted, labels, chosen)
    present_weights = _present(present, labels)
    chosen_names = [name for name, is_chosen in zip(labels, chosen, strict=True) if is_chosen]
    with single_threaded_blas():
        scenarios = scenarios if chosen.all() else scenarios[..., chosen]
        levels, gains = levels_of(scenarios, optimization_problem.level_kind(wanted, drawdown))
        means, chances = gains / len(levels), _probabilities(sample_weight, len(levels))
        if chances is not None:
            means = chances @ levels_of(scenarios, "gains")[0][:, 0]
        risk = optimization_problem.risk_on(np.ascontiguousarray(levels), wanted, chances)
        problem = optimization_problem.problem_of(
            wanted,
            chosen_names,
            means,
            present_weights[chosen],
            np.abs(present_weights[~chosen]).sum(),
            {},
        )
        points = optimization_problem.optimum_of(wanted, chosen_names, risk, problem)
    best = points[place := best_point(points)]

    def spread(values: Floats) -> list[float]:
        return list(pd.Series(values, chosen_names).reindex(labels, fill_value=0.0))

    weights = pd.Series(spread(best.weights), index, name="weight")
    frontier = optimization_problem.frontier_table(points, place).assign(
        weights=[spread(x.weights) for x in points]
    )
    shares = spread(best.risk_shares(risk))
    weights.attrs = {
        "risk": best.risk,
        "mean": best.mean,
        "gap": best.gap,
        "risk_shares": shares,
        "frontier": frontier.to_dict("records"),
    }
    return weights


def _scenarios(returns: ArrayLike) -> np.ndarray:
    values = np.asarray(returns)
    if values.dtype.kind not in "fiu" or values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"returns must be numbers shaped (paths, days, assets), got {values.shape}."
        )
    if not (values.min() >= -1 and np.isfinite(values.max())):
        raise InputError(
            "returns must be finite simple returns, none below -1. Mend or remove the others."
        )
    return values if values.ndim == 3 else values[:, None]


def _probabilities(given: ArrayLike | None, paths: int) -> Floats | None:
    if given is None:
        return None
    weights = np.asarray(given)
    is_numbers = weights.dtype.kind in "fiu" and weights.shape == (paths,)
    if not (is_numbers and np.isfinite(weights).all() and (weights > 0).all()):
        raise InputError(f"sample_weight must be {paths:,} positive numbers, one for each path.")
    return np.asarray(weights / weights.sum(dtype=np.float64))


def _present(given: Any, names: list[str]) -> Floats:
    if given is None:
        return np.full(len(names), 1 / len(names))
    weights = pd.Series(given, dtype=float).rename(str)
    if not isinstance(given, Mapping | pd.Series) and len(weights) == len(names):
        weights = weights.set_axis(names)
    elif not isinstance(given, Mapping | pd.Series) or not weights.index.isin(names).all():
        raise InputError(
            "present must give a weight for each asset, or weights by the assets' names."
        )
    if not np.isfinite(weights).all():
        raise InputError("present must be finite.")
    return weights.reindex(names, fill_value=0.0).to_numpy()

"""Reprice options at the volatilities that a shock gives them.

On a simulated path an option takes only a part of its implied series' move, or slides along the
skew too. A shock that names the volatility means the option's own, so there it takes the whole move
and nothing else.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from raysim.core.arrays import Floats
from raysim.instruments.pricer import Pricer
from raysim.scenarios.factor_paths import FactorPaths


def shocked_gains(
    pricer: Pricer,
    path: FactorPaths,
    point_levels: Mapping[str, float | None],
    named: Collection[str],
) -> Floats:
    """Return the P&L of one unit of each option under an instantaneous shock to its volatility.

    `point_levels` has the implied volatility series that the shock names. Each maps to the level
    from which volatility points are counted, or to None if the change is relative. Of the rest of
    a surface, only the `named` series move.
    """
    series = pricer.volatility_series
    is_relative = point_levels[series[0]] is None
    levels = None if is_relative else np.array([point_levels[x] for x in series])
    shocked = pricer.at_shocked_volatilities(path.of_each(series, 1)[:, 0], levels)
    path = path.still_in(x for x in pricer.surface_series if x in series or x not in named)
    gains = shocked.values(path, 1) - pricer.today[:, None]
    return pricer.in_base(gains, pricer.today, path, 1)[:, 0]


def typical_volatility(pricers: Sequence[Pricer], series: str) -> float:
    """Return the median implied volatility of the options that follow a volatility series.

    It serves a series that has no history, and so no level of its own from which to count
    volatility points.
    """
    volatilities = [x.volatilities for x in pricers if series in x.volatility_series]
    return float(np.median(np.concatenate(volatilities)))

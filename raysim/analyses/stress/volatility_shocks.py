"""Reprice options at the volatilities that a shock gives them.

On a simulated path an option takes only a part of its implied series' move. A shock that names the
volatility means the option's own, so there it takes all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from raysim.core.arrays import Floats
from raysim.instruments.options import Options
from raysim.instruments.pricer import Pricer
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR

_LEAST_VOLATILITY = 1e-4


def shocked_gains(
    pricer: Pricer, path: FactorPaths, point_levels: Mapping[str, float | None]
) -> Floats:
    """The gain of one unit of each position, on a path of one step.

    point_levels has the implied series whose underlying's volatility the shock names: with the
    level from which points are counted, or None if the change is relative.
    """
    series = volatility_series(pricer)
    if not (isinstance(pricer, Options) and series[0] in point_levels):
        return pricer.gains(path, 1)[:, 0]
    vols, years = pricer.terms.vols, pricer.terms.lives / DAYS_A_YEAR
    loadings = pricer.implied.loadings(years) if pricer.implied else np.ones((len(vols), 1))
    moves = path.of_each(series, 1)[:, 0]
    if point_levels[series[0]] is None:
        vols = vols * np.exp(loadings @ moves)
    else:
        vols = vols + loadings @ (np.expm1(moves) * np.array([point_levels[x] for x in series]))
    unmoved = replace(pricer, market=replace(pricer.market, vol_power=0.0))
    shocked = unmoved.with_terms(vols=np.maximum(vols, _LEAST_VOLATILITY))
    gains = shocked.values(path, 1) - pricer.today[:, None]
    return pricer.in_base(gains, pricer.today, path, 1)[:, 0]


def volatility_series(pricer: Pricer) -> tuple[str, ...]:
    """The series that its options' volatilities follow, or none if it has no options."""
    if not isinstance(pricer, Options):
        return ()
    return pricer.implied.factors if pricer.implied else (pricer.rule.name,) if pricer.rule else ()


def typical_volatility(pricers: Sequence[Pricer], series: str) -> float:
    """The median volatility of the options that follow a stand-in, which has no level itself."""
    options = [x for x in pricers if isinstance(x, Options) and series in volatility_series(x)]
    return float(np.median(np.concatenate([x.terms.vols for x in options])))

"""Starting points for maximising the likelihood of a series of unit variance."""

import math

import numpy as np

from raysim.core.arrays import Floats
from raysim.volatility.params import GarchParams, GarchSpec
from raysim.volatility.reparameterization import encode

# Pairs of (a + g/2, b).
_USUAL, _SLOW, _SHARP = (0.08, 0.89), (0.02, 0.975), (0.25, 0.72)
_QUICK, _STILL = (0.2, 0.5), (0.02, 0.1)

_SINGLES = (_USUAL, _SLOW, _QUICK)

# Ways to split a regime in two. Each half has a factor on the long-run variance, its dynamics
# (None keeps the parent's), and its probability of moving to the other half.
# They were picked one by one, each to reach the most maxima that those before it missed, on US and
# Chinese stocks, their residuals and small portfolios.
_SPLITS = (
    ((0.6, None, 0.02), (2.5, None, 0.06)),
    ((0.4, _QUICK, 0.3), (2.0, _SLOW, 0.6)),
    ((0.5, _QUICK, 0.003), (2.0, _USUAL, 0.003)),
    ((0.2, None, 0.7), (1.3, None, 0.3)),
    ((0.5, _SLOW, 0.003), (2.0, _QUICK, 0.003)),
    ((0.2, _SLOW, 0.7), (1.3, _STILL, 0.3)),
    ((0.5, None, 0.003), (2.0, _STILL, 0.003)),
    ((0.6, _QUICK, 0.05), (6.0, _USUAL, 0.9)),
    ((0.6, _SLOW, 0.05), (6.0, _SHARP, 0.9)),
)


def starting_points(
    spec: GarchSpec, fewer: GarchParams | None, scale: float, centre: float
) -> list[Floats]:
    """Return the optimiser's starting points for a GARCH with one regime more than `fewer`.

    Each splits one regime of that earlier fit in two. `fewer` is in the series' own units, while
    the mean `centre` is in those of the series divided by scale.
    """
    nu = math.inf if spec.law == "normal" else spec.nu or 8.0
    if fewer is None:
        rows = [[1.0, *_dynamics(spec, pair), nu] for pair in _SINGLES]
        return [encode(np.array([row]), np.ones((1, 1)), centre) for row in rows]

    long_run = fewer.omega / (1 - fewer.persistence) / scale**2
    known = np.column_stack([long_run, fewer.a, fewer.g, fewer.b, fewer.nu])
    count = fewer.regimes
    points = []
    for k in range(count):
        parents = [*range(count), k]
        for calm, wild in _SPLITS:
            regimes = known[parents]
            transition = np.maximum(fewer.transition[parents][:, parents], 1e-3)
            stay = transition[k, k]
            transition[:, [k, count]] *= np.array([wild[2], calm[2]]) / (calm[2] + wild[2])
            for row, other, (factor, pair, leave) in ((k, count, calm), (count, k, wild)):
                if pair is not None:
                    regimes[row, 0] = min(regimes[row, 0], 1.0 if count == 1 else 4.0)
                    regimes[row, 1:4] = _dynamics(spec, pair)
                regimes[row, 0] *= factor
                regimes[row, 4] = nu
                transition[row, [row, other]] = stay * (1 - leave), stay * leave
            points.append(encode(regimes, transition, fewer.mean / scale))
    return points


def _dynamics(spec: GarchSpec, pair: tuple[float, float]) -> tuple[float, float, float]:
    response, b = pair
    return (response / 2, response, b) if spec.leverage else (response, 0.0, b)

"""Points from which the likelihood is climbed, for a series of unit variance."""

import math

import numpy as np

from raysim.arrays import Floats
from raysim.volatility.coordinates import encode
from raysim.volatility.params import GarchParams, GarchSpec

# Pairs of (a + g/2, b).
_USUAL, _SLOW, _QUICK, _STILL = (0.08, 0.89), (0.02, 0.975), (0.2, 0.5), (0.02, 0.1)

_SINGLES = (_USUAL, _SLOW, _QUICK)

# Ways to split a regime in two. Each half has a factor on the long-run variance, its dynamics
# (None keeps the parent's), and its probability of moving to the other half.
_SPLITS = (
    ((0.5, None, 0.01), (2.0, None, 0.01)),
    ((0.5, None, 0.1), (4.0, None, 0.8)),
    ((0.5, _SLOW, 0.03), (3.0, _QUICK, 0.15)),
    ((0.4, _QUICK, 0.005), (1.5, _USUAL, 0.005)),
    ((0.5, _SLOW, 0.4), (2.0, _QUICK, 0.7)),
)


def starting_points(
    spec: GarchSpec, fewer: GarchParams | None, scale: float, centre: float
) -> list[Floats]:
    """Return starts for one regime more than in fewer, by splitting each of its regimes in two.

    fewer is in the units of the series before it was divided by scale; centre is not.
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

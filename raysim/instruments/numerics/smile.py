"""The change in options' log volatilities as their surface moves, in float64."""

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32
from raysim.core.compilation import compiled
from raysim.instruments.numerics.elementary import FAST, exp
from raysim.riskfactors.surface.shape import (
    CURVATURE,
    CURVATURE_PER_SKEW,
    FARTHEST,
    MOST_CURVATURE,
)
from raysim.riskfactors.volatility_rule import hashed_noise

LARGEST_SHIFT = (
    2.3  # On no path is an option's volatility over ten times today's, or under a tenth.
)
FIRST_SKEW = 4  # its place among the factors


@compiled(fastmath=FAST)
def add_smile_shifts(factors: Floats, log_slides: Floats, terms: Floats, out: Floats) -> None:
    """Add to `out` (options, paths) the surface's ln σ at each option, less today's.

    `factors` are the surface's eight on each path, and `log_slides` the forward's log growth. An
    option's row of `terms` has ln(strike ÷ forward) and √years if nothing moves, its places among
    the nodes of the level and of the skew, what it adds to the level, and today's ln σ.
    """
    for option in range(len(terms)):
        log_strike, root_life, level_place, skew_place, level_shift, today = terms[option]
        i, j = min(int(level_place), 2), min(int(skew_place), 1)
        a, b, row = level_place - i, skew_place - j, out[option]
        levels, next_levels, curvatures = factors[i], factors[i + 1], factors[CURVATURE]
        skews, next_skews = factors[FIRST_SKEW + j], factors[FIRST_SKEW + j + 1]
        for path in range(len(row)):
            level = levels[path] + a * (next_levels[path] - levels[path]) + level_shift
            skew = skews[path] + b * (next_skews[path] - skews[path])
            curvature = min(curvatures[path], MOST_CURVATURE - CURVATURE_PER_SKEW * abs(skew))
            x = (log_strike - log_slides[path]) * exp(-level) / root_life
            fall = exp(max(-2 / FARTHEST * x, -50.0) if x > 0 else min(-2 / FARTHEST * x, 50.0))
            u = FARTHEST * (1 - fall) / (1 + fall)
            shift = row[path] + level + u * (skew + u * curvature) - today
            row[path] = min(max(shift, -LARGEST_SHIFT), LARGEST_SHIFT)


@compiled(forceinline=True, fastmath={"contract"})
def residual_scale(key: u32) -> f32:
    """Return what all residuals of the path with this key are multiplied by. Its mean square is 1.

    It is 0 for the key 0, which marks a path without residuals.
    """
    return f32(0.54) * (f32(1) + abs(hashed_noise(key))) if key else f32(0)


@compiled(fastmath={"contract"})
def residual_noises(keys: NDArray[u32], labels: NDArray[u32]) -> Floats32:
    """Return a noise of variance 1 for each label, on each of the paths with these keys."""
    out, scales = np.empty((len(labels), len(keys)), f32), np.empty(len(keys), f32)
    for path in range(len(keys)):
        scales[path] = residual_scale(keys[path])
    for k in range(len(labels)):
        label, row = labels[k], out[k]
        for path in range(len(keys)):
            row[path] = scales[path] * hashed_noise(u32(keys[path] ^ label))
    return out

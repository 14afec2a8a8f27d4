"""European values of options on a moving surface at many points in float32, with their slopes.

The formulas are those of `smile` and `black`. An option's `terms` are a record of CONTRACT.
"""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32

from raysim.core.arrays import Floats32
from raysim.core.compilation import INNER, compiled
from raysim.instruments.numerics.elementary import FAST
from raysim.instruments.numerics.point_rows import (
    CARRY,
    CARRY_SLOPE,
    CHUNK,
    DISCOUNT_SLOPE,
    DISCOUNTING,
    DISTANCE,
    EXTRAS,
    FACTOR_COUNT,
    FACTOR_ROWS,
    GROWTH,
    KEY,
    LEVEL_RESPONSE,
    LOG_GROWTH,
    NOISE_SCALE,
    SHIFT,
    VALUE,
    VEGA,
    VOL,
)
from raysim.instruments.numerics.single_precision import exp, inlined, tail_ratio
from raysim.instruments.numerics.smile import FIRST_SKEW, LARGEST_SHIFT, residual_scale
from raysim.riskfactors.surface.shape import (
    CURVATURE,
    CURVATURE_PER_SKEW,
    FARTHEST,
    LARGEST_FALLS,
    LEVEL_DAYS,
    MOST_CURVATURE,
    SKEW_DAYS,
)
from raysim.riskfactors.volatility_rule import hashed_noise

_LEVEL_LOGS, _SKEW_LOGS = (tuple(math.log(x / 365) for x in y) for y in (LEVEL_DAYS, SKEW_DAYS))
_looping = compiled(fastmath=FAST, _nrt=False, **INNER)


@_looping
def set_factors(
    surface: Floats32, extras: int, noise_growth: f32, rows: Floats32, count: int, padded: int
) -> None:
    """Compute the surface's factors and the rates' moves at the points, from their coordinates.

    A factor's row of `surface` has today's value, and its loadings on VOL and on the extras.
    """
    padded = min(padded, CHUNK)
    for i in range(count, padded):
        rows[KEY + i] = 0
        for extra in range(extras):
            rows[EXTRAS + extra * CHUNK + i] = rows[EXTRAS + extra * CHUNK]
    for factor in range(FACTOR_COUNT):
        start, on_vol, out = (
            surface[factor, 0],
            surface[factor, 1],
            rows[FACTOR_ROWS + factor * CHUNK :],
        )
        for i in range(padded):
            out[i] = start + on_vol * rows[VOL + i]
        for extra in range(extras):
            loading, moves = surface[factor, 2 + extra], rows[EXTRAS + extra * CHUNK :]
            for i in range(padded * (loading != 0)):
                out[i] += loading * moves[i]
    for i in range(padded):
        level = rows[FACTOR_ROWS + i]
        for node in range(1, 4):
            at = FACTOR_ROWS + node * CHUNK + i
            level = rows[at] = max(rows[at], level - f32(LARGEST_FALLS[node - 1]))
    for i in range(padded * (noise_growth > 0)):
        rows[NOISE_SCALE + i] = noise_growth * residual_scale(u32(i32(rows[KEY + i])))


@inlined
def _place(log_years: float, nodes: tuple[float, ...]) -> tuple[int, f32]:
    """Return the node at or before a life, and the share of the next one."""
    node = 0
    while node < len(nodes) - 2 and log_years > nodes[node + 1]:
        node += 1
    return node, f32(min(max((log_years - nodes[node]) / (nodes[node + 1] - nodes[node]), 0), 1))


@_looping
def set_shifts(
    terms: Any, years: float, log_forward: f32, has_noise: bool, rows: Floats32, count: int
) -> None:
    """Write an option's move in ln σ to the row SHIFT. Its forward is over its strike."""
    count, log_years = min(count, CHUNK), np.log(years)
    (level_node, a), (skew_node, b) = _place(log_years, _LEVEL_LOGS), _place(log_years, _SKEW_LOGS)
    levels = rows[FACTOR_ROWS + level_node * CHUNK :]
    skews, level_shift = (
        rows[FACTOR_ROWS + (FIRST_SKEW + skew_node) * CHUNK :],
        terms["level_shift"],
    )
    for i in range(count):  # The two rows hold the level and the skew for now.
        rows[SHIFT + i] = levels[i] + a * (levels[CHUNK + i] - levels[i]) + level_shift
    for i in range(count):
        rows[DISTANCE + i] = skews[i] + b * (skews[CHUNK + i] - skews[i])
    over_root, today = f32(1 / np.sqrt(years)), terms["surface_today"]
    for i in range(count):
        level, skew = rows[SHIFT + i], rows[DISTANCE + i]
        cap = f32(MOST_CURVATURE) - f32(CURVATURE_PER_SKEW) * abs(skew)
        curvature = min(rows[FACTOR_ROWS + CURVATURE * CHUNK + i], cap)
        x = -(log_forward + rows[LOG_GROWTH + i]) * exp(-level) * over_root
        fall = exp(f32(-2 / FARTHEST) * x)
        tanh = (f32(1) - fall) / (f32(1) + fall)
        u = rows[DISTANCE + i] = f32(FARTHEST) * tanh
        rows[SHIFT + i] = level + u * (skew + u * curvature) - today
        slope = (skew + f32(2) * u * curvature) * (f32(1) - tanh * tanh)
        rows[LEVEL_RESPONSE + i] = f32(1) - slope * x
    for k in range(len(terms["labels"]) * has_noise):
        label, weight = terms["labels"][k], terms["weights"][k]
        for i in range(count):
            noise = hashed_noise(u32(u32(i32(rows[KEY + i])) ^ label))
            rows[SHIFT + i] += weight * rows[NOISE_SCALE + i] * noise
    for i in range(count):
        rows[SHIFT + i] = min(max(rows[SHIFT + i], f32(-LARGEST_SHIFT)), f32(LARGEST_SHIFT))


@inlined
def _near_exp(x: f32) -> f32:
    """Return the exponential of a small number, such as a rate's move times a life."""
    return f32(1) + x * (f32(1) + x * (f32(1 / 2) + x * (f32(1 / 6) + x * f32(1 / 24))))


@_looping
def set_values(terms: Any, years: float, forward: float, rows: Floats32, count: int) -> None:
    """Write an option's European values over its strike to VALUE, and their three slopes."""
    sign, moneyness, log_moneyness = f32(terms["sign"]), f32(forward), f32(np.log(forward))
    deviation, today = f32(terms["vol"] * np.sqrt(years)), f32(np.exp(-terms["rate"] * years))
    duration = f32(years * terms["rate_share"])
    for i in range(min(count, CHUNK)):
        carry = duration * rows[FACTOR_ROWS + CARRY * CHUNK + i]
        discount = today * _near_exp(-duration * rows[FACTOR_ROWS + DISCOUNTING * CHUNK + i])
        spread = deviation * exp(rows[SHIFT + i])
        moved = moneyness * rows[GROWTH + i] * _near_exp(carry)
        d2 = sign * ((log_moneyness + rows[LOG_GROWTH + i] + carry) / spread - f32(0.5) * spread)
        d1, density = d2 + sign * spread, exp(f32(-0.5) * d2 * d2)
        first, second = density * tail_ratio(d1), density * tail_ratio(d2)
        first = first if d1 < 0 else moved - first
        second = second if d2 < 0 else f32(1) - second
        value = rows[VALUE + i] = discount * max(sign * (first - second), f32(0))
        rows[VEGA + i] = discount * density * spread * f32(1 / math.sqrt(2 * math.pi))
        rows[CARRY_SLOPE + i] = duration * discount * sign * first
        rows[DISCOUNT_SLOPE + i] = -duration * value


@_looping
def set_extra_slope(
    surface: Floats32, extra: int, years: float, rows: Floats32, count: int
) -> None:
    """Write to VALUE the slope, in one extra coordinate, of the option that was last valued."""
    log_years, on = np.log(years), surface[:, 2 + extra]
    (level_node, a), (skew_node, b) = _place(log_years, _LEVEL_LOGS), _place(log_years, _SKEW_LOGS)
    level = on[level_node] + a * (on[level_node + 1] - on[level_node])
    skew = (f32(1) - b) * on[FIRST_SKEW + skew_node] + b * on[FIRST_SKEW + skew_node + 1]
    curvature, carry, discounting = on[CURVATURE], on[CARRY], on[DISCOUNTING]
    for i in range(min(count, CHUNK)):
        u = rows[DISTANCE + i]
        shift = level * rows[LEVEL_RESPONSE + i] + u * (skew + u * curvature)
        of_rates = carry * rows[CARRY_SLOPE + i] + discounting * rows[DISCOUNT_SLOPE + i]
        rows[VALUE + i] = shift * rows[VEGA + i] + of_rates

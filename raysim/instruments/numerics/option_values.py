"""The values of options at many points in float32, for tables and for contributions.

A point is a move of the spot and a move of the log volatility. The formulas are those of `black`
and `american`. An American option's boundary is solved once for its whole life, and read at the
time that is left. The values agree with the exact ones to about a millionth of the strike.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import INNER, compiled
from raysim.instruments.numerics.elementary import FAST
from raysim.instruments.numerics.exercise_boundary import (
    GRID_STEP,
    LEAST_LOG_VOL,
    MOST_LOG_VOL,
    POINTS,
    SINES,
    WEIGHTS,
    boundary_at_points,
    set_terms,
    solve,
)
from raysim.instruments.numerics.point_rows import (
    CHUNK,
    EDGE,
    GROWTH,
    LOG_GROWTH,
    LOG_SPOT,
    OVER_SIGMA,
    PLACE,
    PREMIUM,
    PUT_SPOT,
    ROWS,
    SHIFT,
    SIGMA,
    SPOT,
    VALUE,
    VOL,
)
from raysim.instruments.numerics.single_precision import exp, inlined, log, normal_cdf, tail_ratio
from raysim.instruments.numerics.surface_values import set_shifts, set_values

EUROPEAN, NEVER_EARLY, EARLY, NORMAL, NORMAL_AMERICAN = range(5)  # how a contract is priced
CONTRACT = np.dtype(
    [
        ("formula", np.int64),
        ("sign", float),  # 1 for a call and −1 for a put
        ("unit", float),  # the multiplier times the strike or, under Bachelier, the spot's size
        ("moneyness", float),  # spot ÷ strike or, under Bachelier, their gap over the spot's size
        ("life", float),  # in years from the as-of date
        ("vol", float),
        ("rate", float),
        ("yield", float),
        ("dividends", float),  # the part of the yield by which the spot falls behind its series
        ("today", float),
        # The rest are those of `OptionsOnSurface`, for an option that has one.
        ("rate_share", float),  # its rho over that of the European option
        ("level_shift", f32),
        ("surface_today", f32),
        ("labels", np.uint32, 3),
        ("weights", f32, 3),
        ("on_surface", np.int64),
    ]
)
_VECTOR = 16
_GRID_POINTS = int((MOST_LOG_VOL - LEAST_LOG_VOL) / GRID_STEP) + 6
_LEAST_GROWTH = 1e-9
_looping = compiled(fastmath=FAST, _nrt=False, **INNER)


class Contracts(NamedTuple):
    """The terms of some options, and the exercise boundaries of those that need one."""

    terms: NDArray  # of the type CONTRACT
    coefficients: Floats  # These two are those of `Boundaries`, with a window for each option.
    windows: Ints


class Points(NamedTuple):
    """Scratch arrays for valuing options. The caller fills the rows SPOT and VOL."""

    rows: Floats32
    weights: Floats32  # (grid points, CHUNK): each point's weights on the volatility grid
    boundaries: Floats  # (grid points, POINTS + 1)

    @classmethod
    def new(cls) -> "Points":
        weights = aligned_array((_GRID_POINTS, CHUNK))
        return cls(aligned_array((ROWS,)), weights, np.empty((_GRID_POINTS, POINTS + 1)))


@_looping
def settle_points(rows: Floats32, count: int) -> int:
    """Prepare `count` points for valuing, and return their number with the padding."""
    padded = min(count + -count % _VECTOR, CHUNK)
    for i in range(count, padded):
        rows[SPOT + i], rows[VOL + i] = rows[SPOT], rows[VOL]
    for i in range(padded):
        rows[GROWTH + i] = max(f32(1) + rows[SPOT + i], f32(_LEAST_GROWTH))
        rows[LOG_GROWTH + i] = log(rows[GROWTH + i])
    return padded


@_looping
def value_on_surface(
    terms: Any, elapsed: float, has_noise: bool, rows: Floats32, count: int
) -> None:
    """Write the values and slopes of the European option with these terms, on its surface."""
    years = terms["life"] - elapsed
    growth = (terms["rate"] - terms["yield"]) * years - terms["dividends"] * elapsed
    forward = terms["moneyness"] * np.exp(growth)
    set_shifts(terms, years, f32(np.log(forward)), has_noise, rows, count)
    set_values(terms, years, forward, rows, count)


@_looping
def value_option(
    contracts: Contracts,
    option: int,
    elapsed: float,
    scale: f32,
    has_noise: bool,
    points: Points,
    count: int,
) -> None:
    """Write an option's values after `elapsed` years, over its unit, to the points' row VALUE.

    The logarithm of its volatility moves by `scale` times the points' moves, or else with its
    surface, whose factors the points must have.
    """
    terms, rows, count = contracts.terms[option], points.rows, min(count, CHUNK)
    years, sign = terms["life"] - elapsed, f32(terms["sign"])
    deviation, discount = f32(terms["vol"] * np.sqrt(years)), f32(np.exp(-terms["rate"] * years))
    if terms["formula"] >= NORMAL:
        floor = f32(terms["formula"] == NORMAL_AMERICAN)
        _bachelier(sign, f32(terms["moneyness"]), deviation, scale, discount, floor, rows, count)
        return
    ratio = terms["moneyness"] * np.exp(-terms["dividends"] * elapsed)
    if terms["on_surface"]:
        value_on_surface(terms, elapsed, has_noise, rows, count)
    else:
        forward = ratio * np.exp((terms["rate"] - terms["yield"]) * years)
        _black(sign, f32(forward), f32(np.log(forward)), deviation, scale, discount, rows, count)
    if terms["formula"] == EUROPEAN:
        return
    if terms["formula"] == EARLY:
        rate, dividend = terms["rate"], terms["yield"]
        if sign > 0:
            rate, dividend = dividend, rate
        for i in range(0 if terms["on_surface"] else count):
            rows[SHIFT + i] = scale * rows[VOL + i]
        first, end = _locate(sign, ratio, terms["vol"], points, count)
        known, known_end, row = contracts.windows[option]
        life, boundaries = terms["life"], points.boundaries[: end - first]
        if first < known or end > known_end:
            _solve_anew(life, years, rate, dividend, first, boundaries)
        else:
            for k in range(end - first):
                coefficients = contracts.coefficients[row + first - known + k]
                boundary_at_points(coefficients, years / life, rate, dividend, boundaries[k])
        _add_premiums(sign, years, rate, dividend, end - first, points, count)
    for i in range(count):
        intrinsic = sign * (f32(ratio) * rows[GROWTH + i] - f32(1))
        rows[VALUE + i] = max(rows[VALUE + i], intrinsic)


@compiled(_nrt=True, **INNER)  # It allocates, though its caller does not.
def _solve_anew(
    life: float, years: float, rate: float, dividend: float, first: int, out: Floats
) -> None:
    """Write a put's boundaries to `out`, for a path whose volatility is beyond those solved for."""
    terms = np.empty((len(out), 4))
    set_terms(life, rate, dividend, first, terms)
    coefficients = solve(terms)
    for k in range(len(out)):
        boundary_at_points(coefficients[k], years / life, rate, dividend, out[k])


@inlined
def _black(
    sign: f32,
    moneyness: f32,
    log_moneyness: f32,
    deviation: f32,
    scale: f32,
    discount: f32,
    rows: Floats32,
    count: int,
) -> None:
    for i in range(count):
        spread, forward = deviation * exp(scale * rows[VOL + i]), moneyness * rows[GROWTH + i]
        d2 = sign * ((log_moneyness + rows[LOG_GROWTH + i]) / spread - f32(0.5) * spread)
        d1, density = d2 + sign * spread, exp(f32(-0.5) * d2 * d2)  # forward·φ(d1) = φ(d2)
        first, second = density * tail_ratio(d1), density * tail_ratio(d2)
        first = first if d1 < 0 else forward - first
        second = second if d2 < 0 else f32(1) - second
        rows[VALUE + i] = discount * max(sign * (first - second), f32(0))


@inlined
def _bachelier(
    sign: f32,
    gap: f32,
    deviation: f32,
    scale: f32,
    discount: f32,
    floor: f32,
    rows: Floats32,
    count: int,
) -> None:
    for i in range(count):
        spread, moneyness = deviation * exp(scale * rows[VOL + i]), sign * (gap + rows[SPOT + i])
        z = moneyness / spread
        time_value = exp(f32(-0.5) * z * z) * (
            spread * f32(1 / math.sqrt(2 * math.pi)) - abs(moneyness) * tail_ratio(z)
        )
        rows[VALUE + i] = max(discount * (max(moneyness, f32(0)) + time_value), floor * moneyness)


@_looping
def _locate(sign: f32, ratio: float, vol: float, points: Points, count: int) -> tuple[int, int]:
    """Turn each point into a put struck at 1, and weight the volatility grid's points for it.

    Return the first of the grid's points that has any weight, and the one after the last.
    """
    rows, count = points.rows, min(count, CHUNK)
    log_ratio, log_vol = f32(np.log(ratio)), f32(np.log(vol))
    least, most = np.int32(_GRID_POINTS), np.int32(-_GRID_POINTS)
    for i in range(count):
        moved = min(max(log_vol + rows[SHIFT + i], f32(LEAST_LOG_VOL)), f32(MOST_LOG_VOL))
        place, x = moved * f32(1 / GRID_STEP), -sign * (log_ratio + rows[LOG_GROWTH + i])
        rows[PLACE + i], rows[SIGMA + i], rows[OVER_SIGMA + i] = place, exp(moved), exp(-moved)
        rows[LOG_SPOT + i], rows[PUT_SPOT + i], rows[PREMIUM + i] = x, exp(x), 0
        below = np.int32(np.floor(place))
        least, most = min(least, below), max(most, below)
    for k in range(most - least + 4):
        weights, node = points.weights[k], f32(least - 1 + k)
        for i in range(count):  # This is the cubic Lagrange weight at a distance d.
            d = min(abs(rows[PLACE + i] - node), f32(2))
            last = (d + f32(1)) * f32(0.5) if d < 1 else (f32(3) - d) * f32(1 / 6)
            weights[i] = (d - f32(1)) * (d - f32(2)) * last
    return int(least) - 1, int(most) + 3


@inlined
def _node(points: Points, k: int, grid_points: int, point: int) -> tuple[f32, Floats32]:
    """Return the boundary at a grid point and its weights. Beyond the last, the boundary is 0."""
    if k < grid_points:
        return f32(points.boundaries[k, point]), points.weights[k]
    return f32(0), points.weights[0]


@inlined
def _interpolate_boundary(point: int, grid_points: int, points: Points, count: int) -> None:
    rows = points.rows
    for i in range(count):
        rows[EDGE + i] = 0
    for k in range(0, grid_points, 4):  # Four at a time store a quarter as often.
        a, b = _node(points, k, grid_points, point), _node(points, k + 1, grid_points, point)
        c, d = _node(points, k + 2, grid_points, point), _node(points, k + 3, grid_points, point)
        for i in range(count):
            rows[EDGE + i] += a[0] * a[1][i] + b[0] * b[1][i] + c[0] * c[1][i] + d[0] * d[1][i]


@_looping
def _add_premiums(
    sign: f32,
    years: float,
    rate: float,
    dividend: float,
    grid_points: int,
    points: Points,
    count: int,
) -> None:
    """Add the early-exercise premium to each value, or set it to 0 where exercise is due."""
    rows, count = points.rows, min(count, CHUNK)
    for point in range(POINTS):
        time, width = years * SINES[point] ** 2, years * WEIGHTS[point]
        interest = f32(rate * width) * exp(f32(-rate * time))
        income = f32(dividend * width) * exp(f32(-dividend * time))
        root, drift = f32(np.sqrt(time)), f32((rate - dividend) * time)
        over_root = f32(1) / root
        _interpolate_boundary(point, grid_points, points, count)
        for i in range(count):  # The boundary is replaced by −d₁.
            spread = rows[SIGMA + i] * root
            minus_d2 = (rows[EDGE + i] - rows[LOG_SPOT + i] - drift) * (
                rows[OVER_SIGMA + i] * over_root
            )
            minus_d2 += f32(0.5) * spread
            rows[PREMIUM + i] += interest * normal_cdf(minus_d2)
            rows[EDGE + i] = minus_d2 - spread
        for i in range(count if dividend else 0):
            rows[PREMIUM + i] -= income * rows[PUT_SPOT + i] * normal_cdf(rows[EDGE + i])
    _interpolate_boundary(POINTS, grid_points, points, count)
    for i in range(count):
        premium = max(rows[PREMIUM + i], f32(0)) / (rows[PUT_SPOT + i] if sign > 0 else f32(1))
        rows[VALUE + i] = (
            f32(0) if rows[LOG_SPOT + i] <= rows[EDGE + i] else rows[VALUE + i] + premium
        )

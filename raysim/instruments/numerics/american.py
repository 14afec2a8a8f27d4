"""The early-exercise premium of American options, after Andersen, Lake and Offengelt (2016).

A put's exercise boundary solves an integral equation, and its premium is an integral along that
boundary. The boundary does not depend on the spot, so it is solved on a grid of volatilities, and
each path costs one quadrature. A call is a put with spot and strike, and the two rates, swapped.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from raysim.core.arrays import Floats
from raysim.core.compilation import compiled
from raysim.instruments.numerics.elementary import FAST, normal_cdf

COST = 40  # the time of one American value, where a European one takes 1
_NODES, _POINTS, _ITERATIONS = 8, 16, 14
_GRID_STEP = 0.15  # in the logarithm of the volatility
_LEAST_VOLATILITY, _MOST_VOLATILITY = 1e-3, 20.0
_SUMMING = FAST | {"reassoc"}

# The boundary B is held as ln²(B / its limit at expiry), at Chebyshev nodes in √(time left / life).
_ROOTS = (1 - np.cos(np.arange(_NODES + 1) * np.pi / _NODES)) / 2
# An integral over the time left u < τ takes u = τ·cos²θ, which is smooth at both ends.
_ANGLES, _GAUSS = legendre.leggauss(_POINTS)
_SINES, _COSINES = np.sin((_ANGLES + 1) * np.pi / 4), np.cos((_ANGLES + 1) * np.pi / 4)
_WEIGHTS = _GAUSS * np.pi / 2 * _SINES * _COSINES
_INTERPOLATION = np.ascontiguousarray(  # (nodes, points, nodes)
    chebyshev.chebvander(2 * np.outer(_ROOTS, _COSINES) - 1, _NODES)
    @ np.linalg.inv(chebyshev.chebvander(2 * _ROOTS - 1, _NODES))
)


def pays_to_exercise(rate: Any, dividend: Any) -> Any:
    """Return whether early exercise of a put can be optimal at this rate and dividend yield.

    The narrow exercise region that exists when both rates are negative is ignored.
    """
    return (rate > 0) | ((rate == 0) & (dividend < 0))


def with_early_exercise(
    european: Floats,
    spots: Floats,
    volatilities: Floats,
    sign: float,
    strike: float,
    years: float,
    rate: float,
    dividend: float,
) -> Floats:
    """Return an American option's value on each path, given the European option's values."""
    intrinsic = sign * (spots - strike)
    if sign > 0:
        rate, dividend = dividend, rate
    if not pays_to_exercise(rate, dividend):
        return np.maximum(european, intrinsic)
    premiums = np.empty(len(spots))
    moneyness = -sign * np.log(spots / strike)
    volatilities = volatilities.clip(_LEAST_VOLATILITY, _MOST_VOLATILITY)
    _put_premiums(moneyness, volatilities, float(years), float(rate), float(dividend), premiums)
    continuation = european + premiums * (spots if sign > 0 else strike)
    return np.where(premiums < 0, intrinsic, np.maximum(continuation, intrinsic))


# These two are inlined so that only one copy of their code exists. Else a process that compiles
# them would call other copies than one that loads them, which add in another order.
@compiled(fastmath=_SUMMING, forceinline=True)
def _at_points(squares: Floats, node: int, limit: float, out: Floats) -> None:
    """Interpolate the log of the exercise boundary at the quadrature points of one time node.

    Those are the points of the integral that ends at `node`. The values are written to `out`.
    """
    for point in range(_POINTS):
        square = 0.0
        for k in range(_NODES + 1):
            square += _INTERPOLATION[node, point, k] * squares[k]
        out[point] = limit - np.sqrt(max(square, 0.0))


@compiled(fastmath=_SUMMING, forceinline=True)
def _boundary(vol: float, years: float, rate: float, dividend: float, out: Floats) -> None:
    """Solve the exercise boundary of a put struck at 1, and write its logarithm to `out`.

    The values are at the quadrature points of the premium's integral, followed by today's.
    """
    limit = np.log(rate / dividend) if dividend > rate else 0.0
    squares, earlier = (vol * _ROOTS) ** 2 * years, np.empty(_POINTS)
    weights = np.empty((_NODES + 1, 2, _POINTS))
    for node in range(_NODES + 1):
        left = years * _ROOTS[node] ** 2
        for point in range(_POINTS):
            u, width = left * _COSINES[point] ** 2, left * _WEIGHTS[point]
            weights[node, 0, point] = rate * np.exp(rate * u) * width
            weights[node, 1, point] = dividend * np.exp(dividend * u) * width
    for _ in range(_ITERATIONS):
        for node in range(1, _NODES + 1):
            left, now = years * _ROOTS[node] ** 2, limit - np.sqrt(squares[node])
            _at_points(squares, node, limit, earlier)
            spread, drift = vol * np.sqrt(left), (rate - dividend) * left
            d2 = (now + drift) / spread - spread / 2
            top, bottom = normal_cdf(d2), normal_cdf(d2 + spread)
            for point in range(_POINTS):
                deviation = spread * _SINES[point]
                d2 = (now - earlier[point] + drift * _SINES[point] ** 2) / deviation - deviation / 2
                top += weights[node, 0, point] * normal_cdf(d2)
                bottom += weights[node, 1, point] * normal_cdf(d2 + deviation)
            log_boundary = np.log(max(top, 1e-250) / max(bottom, 1e-250)) - drift
            squares[node] = min(log_boundary - limit, 0.0) ** 2
    _at_points(squares, _NODES, limit, out)
    out[_POINTS] = limit - np.sqrt(squares[_NODES])


@compiled(fastmath=_SUMMING)
def _put_premiums(
    moneyness: Floats, volatilities: Floats, years: float, rate: float, dividend: float, out: Floats
) -> None:
    """Write to `out` a put's early-exercise premium divided by its strike, on each path.

    The value is −1 where the put should be exercised now. `moneyness` is ln(spot ÷ strike).
    """
    places = np.log(volatilities) / _GRID_STEP
    first = int(np.floor(places.min())) - 1
    boundaries = np.empty((int(np.floor(places.max())) + 3 - first, _POINTS + 1))
    for k in range(len(boundaries)):
        _boundary(np.exp((first + k) * _GRID_STEP), years, rate, dividend, boundaries[k])
    times, boundary = years * _SINES**2, np.empty(_POINTS + 1)
    interest = rate * np.exp(-rate * times) * years * _WEIGHTS
    income = dividend * np.exp(-dividend * times) * years * _WEIGHTS
    roots, drifts = np.sqrt(times), (rate - dividend) * times
    for path in range(len(out)):
        k = int(np.floor(places[path]))
        f, near = places[path] - k, boundaries[k - 1 - first :]
        w0, w1 = -f * (f - 1) * (f - 2) / 6, (f + 1) * (f - 1) * (f - 2) / 2
        w2, w3 = -(f + 1) * f * (f - 2) / 2, (f + 1) * f * (f - 1) / 6
        for i in range(_POINTS + 1):
            boundary[i] = w0 * near[0, i] + w1 * near[1, i] + w2 * near[2, i] + w3 * near[3, i]
        x, vol = moneyness[path], volatilities[path]
        spot, premium = np.exp(x), 0.0
        for i in range(len(times)):
            spread = vol * roots[i]
            d2 = (x - boundary[i] + drifts[i]) / spread - spread / 2
            premium += interest[i] * normal_cdf(-d2) - spot * income[i] * normal_cdf(-d2 - spread)
        out[path] = -1.0 if x <= boundary[_POINTS] else max(premium, 0.0)

"""The density of ln T for the tempered stable subordinator, from Zolotarev's integral.

With a = alpha / 2 and b = a / (1 - a), T is a positive a-stable variable tilted by
exp(-theta T). The density of s = ln T is then

    (b / pi) exp(-I(s)) ∫ E(u) exp(E(0) - E(u)) du  over 0 < u < pi,

    I(s) = theta (exp(s) - 1 + (exp(-b s) - 1) / b),
    E(u) = (theta / b) exp(-b s) A(u) / A(0),
    A(u) = (sin(a u)^a sin((1 - a) u)^(1 - a) / sin u)^(1 / (1 - a)).

The integrand is positive, so nothing cancels in the tails. The integral is taken in r, with
u = pi tanh(r / 2), which resolves the peak that forms next to pi when T is large.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from raysim.core.arrays import Floats

# Each Gauss-Legendre panel ends where ln(E(u) - E(0)) reaches one of these levels.
_LEVELS = np.array([-30.0, -18.0, -10.0, -5.0, -2.0, 0.0, 1.4, 2.5, 3.5])
_LOG_R = np.append(-300.0, np.linspace(-5.0, 6.0, 220))


def log_density(alpha: float, theta: float, s: Floats, order: int = 10) -> Floats:
    """Return the log density of ln T, for the subordinator T, at the points s (n,).

    order is the number of quadrature nodes in each piece of Zolotarev's integral.
    """
    a = alpha / 2
    b = a / (1 - a)
    log_start = (math.log(theta / b) - b * s)[:, None]
    ends = _invert_growth(a, np.logaddexp(0, _LEVELS - log_start))
    widths = np.diff(ends, axis=1, prepend=0)[:, :, None]
    nodes, weights = _unit_rule(order)
    r = (ends[:, :, None] - widths * nodes).reshape(s.size, -1)
    growth = _growth(a, r)
    log_e = log_start + growth
    integrand = np.exp(log_e - np.maximum(log_start, 0) + np.exp(log_e) * np.expm1(-growth))
    measure = (widths * weights).reshape(r.shape) / (1 + np.cosh(r))
    integral = np.einsum("ij,ij->i", integrand, measure)
    rate = theta * (np.expm1(s) + np.expm1(-b * s) / b)
    return np.log(b * integral) + np.maximum(log_start[:, 0], 0) - rate


def support(alpha: float, theta: float, depth: float) -> tuple[float, float]:
    """Return bounds on ln T, beyond each of which lies less than exp(-depth) of its mass.

    They are the two roots of I(s) = depth, where I is the Chernoff exponent.
    """
    b = alpha / (2 - alpha)
    level = depth / theta
    return -_rate_root(1 / b, level * b) / b, _rate_root(b, level)


def _rate_root(b: float, level: float) -> float:
    """Solve expm1(s) + expm1(-b s) / b = level for s > 0, by Newton steps from above."""
    s = math.log1p(level + min(1 / b, math.sqrt(2 * level)))
    for _ in range(100):
        rising, falling = math.expm1(s), math.expm1(-b * s)
        step = (rising + falling / b - level) / (rising - falling)
        s -= step
        if step < 1e-9 * s:
            break
    return s


def _growth(a: float, r: Floats) -> Floats:
    """Return ln(A(u) / A(0)) for Zolotarev's function A, at u = π·tanh(r / 2).

    It rises from 0 to infinity with r.
    """
    # The numerator of A is symmetric in a and 1 - a; expanding in the smaller keeps precision.
    m = min(a, 1 - a)
    u = np.pi * np.tanh(r / 2)
    tangent = np.where(r < 1, np.tan(u / 2), 1 / np.tan(np.pi / (1 + np.exp(r))))
    small = np.tan(m / 2 * u)
    sine = 2 * small / (1 + small * small)
    ratio = sine * (tangent + 1 / tangent) / 2  # sin(m u) / sin u
    deficit = sine * (small + (1 / tangent - tangent) / 2)  # 1 - sin((1 - m) u) / sin u
    total = m * np.log(ratio / m) + (1 - m) * (np.log1p(-deficit) - math.log1p(-m))
    square, product = u * u, m * (1 - m)
    series = square * (1 / 2 + square * (1 - product) * (1 / 36 + square * (1 - product) / 405))
    return np.where(u < 0.01, a * series, total / (1 - a))


def _invert_growth(a: float, growth: Floats) -> Floats:
    """Solve ln(A(u) / A(0)) = growth for r, where A is Zolotarev's function, u = π·tanh(r / 2).

    The result is only accurate enough to choose where to split an integral.
    """
    table = _log_growth_table(a)
    log_r = target = np.interp(np.log(growth), table, _LOG_R)
    # The table's error is relative, while a panel needs the growth to a fraction of 1.
    for _ in range(int(math.log10(1 + growth.max() / 10))):
        log_r = log_r + target - np.interp(np.log(_growth(a, np.exp(log_r))), table, _LOG_R)
    return np.exp(log_r)


@lru_cache(maxsize=8)
def _log_growth_table(a: float) -> Floats:
    return np.log(_growth(a, np.exp(_LOG_R)))


@cache
def _unit_rule(order: int) -> tuple[Floats, Floats]:
    nodes, weights = leggauss(order)
    return (1 + nodes) / 2, weights / 2

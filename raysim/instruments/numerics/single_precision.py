"""The exponential, the logarithm and the normal tail in float32, for loops that vectorise.

Each keeps six or seven digits, and takes about a quarter of the time that its
counterpart in float64 does.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from raysim.core.compilation import INNER, compiled
from raysim.instruments.numerics.elementary import FAST

inlined = compiled(forceinline=True, fastmath=FAST, _nrt=False, **INNER)
_ROOT_HALF_BITS = i32(0x3F3504F3)
_PIVOT = 3.0  # The normal tail is a polynomial in _PIVOT / (_PIVOT + |x|).


def _highest_first(series: Chebyshev) -> tuple[f32, ...]:
    return tuple(f32(x) for x in series.convert(kind=Polynomial).coef[::-1])


_POWER_OF_TWO = _highest_first(Chebyshev.interpolate(np.exp2, 6, (-0.5, 0.5)))
_SLOPE = tuple(f32(math.log(2) ** k / math.factorial(k)) for k in range(7, 0, -1))  # (2ˣ − 1) / x
_LOG = tuple(f32(2 / (2 * k + 1)) for k in range(4, -1, -1))
# Abramowitz and Stegun (1964), 26.2.19: 2Φ(−x) is this polynomial to the power −16.
_ROOT = tuple(
    f32(x) for x in (5.383e-6, 4.88906e-5, 3.80036e-5, 3.2776263e-3, 2.11410061e-2, 4.9867347e-2, 1)
)
_TAIL = _highest_first(
    Chebyshev.interpolate(lambda t: erfcx((_PIVOT / t - _PIVOT) / 2**0.5) / (2 * t), 8, (0.15, 1))
)


@inlined
def _polynomial(coefficients: tuple[f32, ...], x: f32) -> f32:
    total = f32(0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inlined
def exp(x: f32) -> f32:
    """Return the exponential of x. Arguments are clipped at ±40, so that no product underflows."""
    power = min(max(x, f32(-40)), f32(40)) * f32(1 / math.log(2))
    whole = np.floor(power + f32(0.5))
    return _polynomial(_POWER_OF_TWO, power - whole) * i32((i32(whole) + i32(127)) << 23).view(f32)


@inlined
def exp_less_one(x: f32) -> f32:
    power = min(max(x, f32(-40)), f32(40)) * f32(1 / math.log(2))
    whole = np.floor(power + f32(0.5))
    scale, rest = i32((i32(whole) + i32(127)) << 23).view(f32), power - whole
    return scale * rest * _polynomial(_SLOPE, rest) + (scale - f32(1))


@inlined
def log(x: f32) -> f32:
    """Return the logarithm of a positive x."""
    exponent = i32(i32(f32(x).view(i32) - _ROOT_HALF_BITS) >> 23)
    mantissa = i32(f32(x).view(i32) - i32(exponent << 23)).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    return s * _polynomial(_LOG, s * s) + f32(exponent) * f32(math.log(2))


@inlined
def tail_ratio(x: f32) -> f32:
    """Return the normal tail probability Φ(−|x|) divided by exp(−x²/2)."""
    t = f32(_PIVOT) / (f32(_PIVOT) + abs(x))
    return t * _polynomial(_TAIL, t)


@inlined
def normal_cdf(x: f32) -> f32:
    """Return Φ(x) to an absolute error of 10⁻⁶, without an exponential."""
    root = _polynomial(_ROOT, min(abs(x), f32(10)))
    for _ in range(4):
        root *= root
    tail = f32(0.5) / root
    return tail if x < 0 else f32(1) - tail

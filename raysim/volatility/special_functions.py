"""Special functions for compiled loops.

A call to the C library's log or exp keeps a loop from being vectorised. These are plain
arithmetic, good to about 1e-15.
"""

import math

import numpy as np

from raysim.core.compilation import INNER, compiled

# Lets sums be reordered and multiply-adds fused, but keeps the meaning of NaN and inf.
FAST = {"reassoc", "contract", "nsz", "arcp"}

_LN2 = math.log(2)
_LAST = 1 / math.factorial(12)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@compiled(fastmath={"contract"}, forceinline=True, **INNER)
def log(x: float) -> float:
    """Return ln x for a positive, finite, normal x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    # It lies between 0.707 and 1.414.
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    tail = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17))))
    atanh = s * (1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * tail))))
    return np.float64(np.int32(exponent)) * _LN2 + 2.0 * atanh


@compiled(fastmath={"contract"}, forceinline=True, **INNER)
def exp(x: float) -> float:
    """Return e^x for x <= 0. Arguments below -200 count as -200, which keeps products normal."""
    x = -200.0 if x < -200.0 else x
    exponent = np.floor(x * (1 / _LN2) + 0.5)
    r = x - exponent * _LN2
    tail = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * _LAST)))
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * tail)))
    power = np.int64((np.int32(exponent) + 1023) << 52).view(np.float64)
    return power * (1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * tail))))


@compiled(**INNER)
def digamma(x: float) -> float:
    """Return the derivative of ln Gamma at x > 0."""
    shift = 0.0
    while x < 16.0:
        shift -= 1.0 / x
        x += 1.0
    z = 1.0 / (x * x)
    return shift + math.log(x) - 0.5 / x - z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z / 240)))

"""The exponential and the normal tail without branches or calls, so that loops vectorise."""

import math

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.compilation import compiled

FAST = {"contract", "nnan", "ninf", "nsz"}
_inlined = compiled(forceinline=True, fastmath=FAST)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
# Hart (1968), approximation 5666, from the highest power down.
_TOP = (
    3.52624965998911e-2,
    0.700383064443688,
    6.37396220353165,
    33.912866078383,
    112.079291497871,
    221.213596169931,
    220.206867912376,
)
_BOTTOM = (
    8.83883476483184e-2,
    1.75566716318264,
    16.064177579207,
    86.7807322029461,
    296.564248779674,
    637.333633378831,
    793.826512519948,
    440.413735824752,
)


@_inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@_inlined
def exp(x: float) -> float:
    """Return the exponential of x to 14 digits. Arguments are clipped at ±600."""
    x = min(max(x, -600.0), 600.0)
    doublings = np.floor(x * (1 / math.log(2)) + 0.5)
    power = np.int64((np.int64(np.int32(doublings)) + 1023) << 52).view(np.float64)
    return _polynomial(_TAYLOR, x - doublings * math.log(2)) * power


@_inlined
def tail_ratio(x: float) -> float:
    """Return the normal tail probability Φ(−|x|) divided by exp(−x²/2)."""
    size = min(abs(x), 40.0)
    return _polynomial(_TOP, size) / _polynomial(_BOTTOM, size)


@_inlined
def normal_cdf(x: float) -> float:
    tail = exp(-0.5 * x * x) * tail_ratio(x)
    return tail if x < 0 else 1 - tail


@compiled(fastmath=FAST)
def exp_less_one(values: Floats) -> None:
    """Replace each value x of a flat array by exp(x) − 1, in place."""
    for i in range(len(values)):
        values[i] = exp(values[i]) - 1

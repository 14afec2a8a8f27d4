"""The GARCH variance recursion, defined once. Each faster copy is tested against it."""

import numpy as np
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats


def next_variance(
    omega: ArrayLike,
    a: ArrayLike,
    g: ArrayLike,
    b: ArrayLike,
    shock: ArrayLike,
    variance: ArrayLike,
) -> Floats:
    """Return ω + (a + g·1[u < 0])·u² + b·h, for today's shock u and variance h.

    This is the GJR form (Glosten, Jagannathan and Runkle, 1993). g = 0 gives plain GARCH(1,1),
    and ω = g = 0 with a = 1 − b gives EWMA. The arguments broadcast.
    """
    shock = np.asarray(shock)
    response = np.add(a, np.multiply(g, shock < 0))
    return np.asarray(omega + response * shock**2 + np.multiply(b, variance))

"""The share of an NTS distribution's variance that comes from negative values."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from raysim.core.arrays import Floats
from raysim.distributions.arguments import finite_array
from raysim.distributions.chebyshev import interpolate
from raysim.distributions.nts_quadrature import mixing_quadrature, normal_scale
from raysim.distributions.subordinator import TemperedStableSubordinator

_MOST_COMPUTED_DIRECTLY = 64


def downside_shares(alpha: float, theta: float, betas: ArrayLike) -> Floats:
    """Return κ = E[ε² 1(ε < 0)] under NTS(alpha, theta, beta) for each of betas (D,).

    κ is 1/2 at beta = 0, and κ(-beta) = 1 - κ(beta). It takes the place of 1/2 in the
    persistence of a GJR-GARCH variance.
    """
    subordinator = TemperedStableSubordinator(alpha, theta)
    betas = finite_array("betas", betas, ndim=1)
    normal_scale(subordinator, betas)
    largest = np.abs(betas).max(initial=0)
    if largest == 0:
        return np.full(betas.shape, 0.5)
    # Unlike a density, the integrand stays smooth as gamma vanishes, so the rule need not follow.
    resolved = min(largest, 0.999 / math.sqrt(subordinator.variance))
    rule = mixing_quadrature(subordinator, resolved, depth=30.0)

    def excess(sizes: Floats) -> Floats:
        """Return E[ε² 1(ε < 0)] − 1/2, which is half of E[−ε |ε|], at the skews beta = −sizes."""
        sizes = np.minimum(sizes, largest)
        mean = np.outer(sizes, rule.t - 1)
        scale = np.outer(normal_scale(subordinator, sizes), np.sqrt(rule.t))
        z = mean / scale
        density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        given_t = (mean**2 + scale**2) * (ndtr(z) - 0.5) + mean * scale * density
        return given_t @ np.exp(rule.log_weights)

    if betas.size <= _MOST_COMPUTED_DIRECTLY:
        return 0.5 - np.sign(betas) * excess(np.abs(betas))
    curve = interpolate(excess, np.array([0, largest]), tolerance=1e-9)
    return 0.5 - np.sign(betas) * curve(np.abs(betas))

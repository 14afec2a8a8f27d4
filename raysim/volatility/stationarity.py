"""Whether the variance of the switching process is finite, and how to make it so."""

from dataclasses import replace

import numpy as np

from raysim.core.errors import InputError
from raysim.volatility.params import GarchParams

_STABLE_RADIUS = 0.9999


def spectral_radius(params: GarchParams, kappa: float = 0.5) -> float:
    """Return the growth rate of the expected variances, below 1 exactly when they stay finite.

    kappa is E[e^2 1(e < 0)] of the unit-variance innovation e: 1/2 if it is symmetric. The matrix
    is that of Haas, Mittnik and Paolella (2004), with the blocks
    M[j, i] = P[i, j] (diag(b) + (a + kappa g) e_i').
    """
    if not 0 <= kappa <= 1:
        raise InputError(f"kappa must lie between 0 and 1, got {kappa}")
    count = params.regimes
    response = params.a + kappa * params.g
    steps = np.diag(params.b) + response[None, :, None] * np.eye(count)[:, None, :]
    matrix = np.einsum("ij,ikl->jkil", params.transition, steps).reshape(count**2, count**2)
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def stabilise(params: GarchParams, kappa: float) -> GarchParams:
    """Shrink every g by one factor, just enough to bring the spectral radius below 1.

    Returns params itself if the radius is below 1 already, or if there is no g to shrink, as in
    EWMA. If even g = 0 does not suffice, which no fitted model allows, the result has g = 0.
    """
    if spectral_radius(params, kappa) < 1 or not params.g.any():
        return params
    without = spectral_radius(replace(params, g=0 * params.g), kappa)
    target = max(_STABLE_RADIUS, (1 + without) / 2) if without < 1 else 0.0
    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        if spectral_radius(replace(params, g=middle * params.g), kappa) <= target:
            low = middle
        else:
            high = middle
    return replace(params, g=low * params.g)

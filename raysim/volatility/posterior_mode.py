"""The mode of a posterior with independent normal priors, by the method of scoring."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats

_STEP = 1e-4  # The finite-difference step, in prior standard deviations.
_REACH = 6.0  # The mode may lie at most this many prior standard deviations from the prior mean.
_TOLERANCE = 0.005  # The search stops when the predicted gain in the log posterior is below this.
_MOST_ITERATIONS = 25
_LENGTHS = np.array([1.0, 0.5, 0.2, 0.05])


class PosteriorMode(NamedTuple):
    point: Floats
    root: Floats  # The posterior covariance is root @ root.T.


def posterior_mode(
    densities: Callable[[Floats], Floats], means: Floats, deviations: Floats
) -> PosteriorMode:
    """Find the parameters' posterior mode under independent normal priors, from the prior mean.

    A parameter whose prior standard deviation is zero is fixed. `densities` takes m parameter
    vectors to each day's likelihood (m, days). The information matrix is the outer product of the
    days' scores (Berndt, Hall, Hall and Hausman, 1974).
    """
    axes = np.diag(deviations)[deviations > 0]
    identity, z = np.eye(len(axes)), np.zeros(len(axes))

    def log_posterior(z: Floats) -> tuple[Floats, float]:
        here = densities(means + z[None] @ axes)[0]
        return here, float(np.log(here).sum() - z @ z / 2)

    here, best = log_posterior(z)
    information = identity
    for _ in range(_MOST_ITERATIONS):
        scores = (densities(means + (z + _STEP * identity) @ axes) / here - 1) / _STEP
        slope, information = scores.sum(axis=1) - z, scores @ scores.T + identity
        direction = np.linalg.solve(information, slope)
        if slope @ direction < 2 * _TOLERANCE:
            break
        for length in _LENGTHS:
            tried = (z + length * direction).clip(-_REACH, _REACH)
            there, value = log_posterior(tried)
            if value > best:
                z, here, best = tried, there, value
                break
        else:
            break
    return PosteriorMode(means + z @ axes, axes.T @ np.linalg.cholesky(np.linalg.inv(information)))

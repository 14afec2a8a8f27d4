"""Weighted maximum likelihood for the standard NTS distribution.

The log density is smooth, so each observation's weight is shared among four neighbouring
knots, as cubic interpolation would. The cost of a likelihood then does not grow with the sample.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions.arguments import finite_array
from raysim.distributions.nts_quadrature import MixingQuadrature, mixing_quadrature, normal_scale
from raysim.distributions.subordinator import TemperedStableSubordinator

# Samples say little about alpha and theta apart. Below these ranges the density grows a spike,
# which tied observations would pull the fit into; above them the distribution is all but normal.
ALPHA_BOUNDS = (0.5, 1.9)
THETA_BOUNDS = (0.05, 100.0)
SKEW_BOUND = 0.9  # This bounds |beta| sqrt(Var T).

_FEWEST_OBSERVATIONS = 4
_LARGEST_OBSERVATION = 100.0  # Larger observations count as this many standard deviations.
_KNOT_SCALE, _KNOT_STEP = 0.5, 0.05  # Knot k lies at scale × sinh(step × k).
_SKEWS = np.linspace(-SKEW_BOUND, SKEW_BOUND, 91)
_BLOCK = 1 << 16

# Row k holds the coefficients, in rising powers, of the Lagrange cubic for node k - 1.
_LAGRANGE = np.linalg.inv(np.vander(np.arange(-1.0, 3.0), increasing=True)).T


def fit_parameters(
    sample: ArrayLike, weights: ArrayLike | None = None
) -> tuple[float, float, float]:
    """Return the likeliest (alpha, theta, beta) within the bounds for a standard sample (n,)."""
    from scipy.optimize import minimize

    sample = finite_array("sample", sample, ndim=1)
    shares = _shares(weights, sample.size)
    knots, masses = _bin(sample[:, None], shares)
    reach = np.abs(knots).max()

    def unpack(point: Floats) -> tuple[TemperedStableSubordinator, float]:
        alpha = float(np.clip(point[0], *ALPHA_BOUNDS))
        theta = float(np.clip(math.exp(point[1]), *THETA_BOUNDS))
        subordinator = TemperedStableSubordinator(alpha, theta)
        return subordinator, float(point[2]) / math.sqrt(subordinator.variance)

    def loss(point: Floats) -> float:
        subordinator, beta = unpack(point)
        rule = _rule(subordinator, beta, reach)
        return -100 * float(masses[0] @ _log_density(rule, subordinator, beta, knots))

    starts = [np.array([1.2, math.log(theta), 0.0]) for theta in (0.2, 1.0, 5.0)]
    result = minimize(
        loss,
        min(starts, key=loss),
        method="SLSQP",
        bounds=[ALPHA_BOUNDS, np.log(THETA_BOUNDS), (-SKEW_BOUND, SKEW_BOUND)],
        options={"ftol": 1e-6, "eps": 1e-6, "maxiter": 100},
    )
    subordinator, beta = unpack(result.x)
    return subordinator.alpha, subordinator.theta, beta


def fit_betas(
    alpha: float, theta: float, samples: ArrayLike, weights: ArrayLike | None = None
) -> Floats:
    """Return the likeliest beta (D,) of each standard column of samples (n, D).

    The weights (n,) serve every column. Each |beta| sqrt(Var T) is at most SKEW_BOUND. Below
    ALPHA_BOUNDS or THETA_BOUNDS the likelihood can have a spike at every observation, which
    this estimate smooths over.
    """
    subordinator = TemperedStableSubordinator(alpha, theta)
    samples = finite_array("samples", samples, ndim=2)
    shares = _shares(weights, len(samples))
    if samples.shape[1] == 0:
        return np.empty(0)
    knots, masses = _bin(samples, shares)
    betas = _SKEWS / math.sqrt(subordinator.variance)
    rule = _rule(subordinator, betas[-1], np.abs(knots).max())
    scores = masses @ np.array([_log_density(rule, subordinator, b, knots) for b in betas]).T

    # The vertex of the parabola through the best point of the grid and its neighbours.
    best = scores.argmax(axis=1)
    middle = np.clip(best, 1, betas.size - 2)
    left, centre, right = (scores[np.arange(best.size), middle + k] for k in (-1, 0, 1))
    bend = 2 * centre - left - right
    shift = np.divide(right - left, 2 * bend, out=(best - middle).astype(float), where=bend > 0)
    return np.interp(middle + shift, np.arange(betas.size), betas)


def _rule(subordinator: TemperedStableSubordinator, beta: float, reach: float) -> MixingQuadrature:
    """Return a quadrature rule over the mixing variable T, for observations as large as reach."""
    depth = 20 + 1.5 * reach * math.sqrt(subordinator.theta)
    return mixing_quadrature(subordinator, beta, depth, coarse=True)


def _log_density(
    rule: MixingQuadrature, subordinator: TemperedStableSubordinator, beta: float, x: Floats
) -> Floats:
    return rule.log_density(x + beta, beta, float(normal_scale(subordinator, beta)))


def _shares(weights: ArrayLike | None, count: int) -> Floats:
    """Return the weights of count observations, scaled to sum to 1."""
    weights = np.ones(count) if weights is None else finite_array("weights", weights, ndim=1)
    if weights.size != count:
        raise InputError(f"there are {count:,} observations but {weights.size:,} weights")
    if (weights < 0).any():
        raise InputError(f"weights must not be negative, got {weights.min()}")
    if (used := np.count_nonzero(weights)) < _FEWEST_OBSERVATIONS:
        raise InputError(
            f"a fit needs at least {_FEWEST_OBSERVATIONS} observations of positive weight, "
            f"got {used}"
        )
    relative = weights / weights.max()
    return relative / relative.sum()


def _bin(samples: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Bin each column of a weighted sample onto one grid, so that likelihoods are cheap to sum.

    Return the grid's points (K,) and each column's masses (D, K). For a smooth function, the
    mass-weighted sum over the grid approximates the weighted mean over the column.
    """
    centre = math.ceil(math.asinh(_LARGEST_OBSERVATION / _KNOT_SCALE) / _KNOT_STEP) + 2
    knots = _KNOT_SCALE * np.sinh(_KNOT_STEP * np.arange(-centre, centre + 1))
    masses = np.empty((samples.shape[1], knots.size))
    columns = max(1, _BLOCK // len(samples))
    for start in range(0, samples.shape[1], columns):
        block = np.clip(
            samples[:, start : start + columns], -_LARGEST_OBSERVATION, _LARGEST_OBSERVATION
        )
        position = centre + np.arcsinh(block / _KNOT_SCALE) / _KNOT_STEP
        cell = position.astype(np.int64)
        part = (position - cell).ravel()
        slots = (cell + knots.size * np.arange(block.shape[1])).ravel()
        term = np.repeat(shares, block.shape[1])
        moments = np.empty((4, block.shape[1] * knots.size))
        for moment in moments:
            moment[:] = np.bincount(slots, term, moment.size)
            term *= part
        spread = np.sum([np.roll(row, k - 1) for k, row in enumerate(_LAGRANGE @ moments)], axis=0)
        masses[start : start + columns] = spread.reshape(-1, knots.size)
    used = masses.any(axis=0)
    return knots[used], masses[:, used]

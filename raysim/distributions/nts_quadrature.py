"""The NTS distribution as a finite normal mixture, by quadrature over the subordinator."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions import zolotarev
from raysim.distributions.subordinator import TemperedStableSubordinator

_SMALLEST_LOG_T = -500.0
_MOST_NODES = 200_000
_BLOCK = 1 << 15  # This many points × nodes are evaluated at once, and stay in cache.
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def normal_scale(subordinator: TemperedStableSubordinator, beta: float | Floats) -> Floats:
    """Return gamma = sqrt(1 - beta² Var T), provided that it is positive."""
    bound = 1 / math.sqrt(subordinator.variance)
    largest = np.abs(beta).max(initial=0)
    if not largest < bound:
        raise InputError(
            f"|beta| must be below {bound:.6g} at alpha = {subordinator.alpha:.6g} and "
            f"theta = {subordinator.theta:.6g}, got {largest:.6g}"
        )
    return np.sqrt(1 - np.square(beta / bound))


@dataclass(frozen=True, eq=False)
class MixingQuadrature:
    """A quadrature rule over the subordinator T: ascending nodes t and their log probabilities.

    The methods describe Y = beta T + gamma sqrt(T) Z, which is the NTS variable plus beta.
    Its density can have a spike at 0, narrower than the spacing of floats near beta.
    """

    t: Floats
    log_weights: Floats

    def log_density(self, y: Floats, beta: float, gamma: float) -> Floats:
        """Return the log density of Y at the points y (n,)."""
        width = gamma * np.sqrt(2 * self.t)
        heights = self.log_weights - np.log(math.sqrt(math.pi) * width)

        def block(column: Floats) -> Floats:
            terms = heights - np.square((column - beta * self.t) / width)
            top = terms.max(axis=1, keepdims=True)
            # exp is many times slower where it underflows.
            return top[:, 0] + np.log(np.exp(np.maximum(terms - top, -60)).sum(axis=1))

        return self._in_blocks(block, y)

    def shortfall(self, y: Floats, beta: float, gamma: float) -> Floats:
        """Return E max(y - Y, 0) at the points y (n,)."""
        scale = gamma * np.sqrt(self.t)
        weights = scale * np.exp(self.log_weights)

        def block(column: Floats) -> Floats:
            z = (column - beta * self.t) / scale
            return (z * ndtr(z) + np.exp(-z * z / 2) / _ROOT_TWO_PI) @ weights

        return self._in_blocks(block, y)

    def _in_blocks(self, function: Callable[[Floats], Floats], y: Floats) -> Floats:
        result = np.empty_like(y)
        rows = max(1, _BLOCK // self.t.size)
        for start in range(0, y.size, rows):
            result[start : start + rows] = function(y[start : start + rows, None])
        return result


def mixing_quadrature(
    subordinator: TemperedStableSubordinator, beta: float, depth: float, *, coarse: bool = False
) -> MixingQuadrature:
    """Return a quadrature rule over the subordinator T, for NTS skews up to |beta|.

    It leaves out tails of T with a probability below exp(-depth). It is the trapezoid rule in a
    smooth function of ln T that advances by about 1 across the narrowest feature of the integrand.
    Densities are accurate to about 1e-9, or 1e-5 if coarse.
    """
    alpha, theta = subordinator.alpha, subordinator.theta
    step, order = (0.9, 4) if coarse else (0.5, 8)
    b = alpha / (2 - alpha)
    edge = math.log(theta / b) / b  # The density of ln T falls doubly exponentially left of it.
    left = math.sqrt(theta * b * (1 + b)) / b
    right = math.sqrt(2 * theta + (beta / float(normal_scale(subordinator, beta))) ** 2)

    def position(s: Floats) -> Floats:
        tails = right * np.expm1(s / 2) - left * np.expm1(-b * s / 2)
        return 2 * tails + s + 2.5 * np.arcsinh(b * (s - edge))

    def slope(s: Floats) -> Floats:
        tails = right * np.exp(s / 2) + left * b * np.exp(-b * s / 2)
        return tails + 1 + 2.5 * b / np.hypot(1, b * (s - edge))

    low, high = zolotarev.support(alpha, theta, depth)
    grid = np.linspace(max(low, _SMALLEST_LOG_T), high, 256)
    positions = position(grid)
    first = math.ceil(positions[0] / step)
    last = math.floor(positions[-1] / step)
    if last - first > _MOST_NODES:
        raise InputError(
            f"the NTS at alpha = {alpha}, theta = {theta} and beta = {beta} cannot be "
            "evaluated accurately: move beta away from its bound, or alpha away from 2"
        )
    targets = step * np.arange(first, last + 1)
    s = _invert(position, slope, targets, grid, positions)
    parts = np.array_split(s, 1 + s.size // 256)
    log_density = np.concatenate([zolotarev.log_density(alpha, theta, x, order) for x in parts])
    log_weights = log_density + np.log(step / slope(s))
    if low < _SMALLEST_LOG_T:
        missing = 1 - np.exp(log_weights).sum()
        if missing > 1e-9:  # Values of T too small for a float join the first node.
            log_weights[0] = np.logaddexp(log_weights[0], math.log(missing))
    return MixingQuadrature(np.exp(s), log_weights)


def _invert(
    function: Callable[[Floats], Floats],
    slope: Callable[[Floats], Floats],
    targets: Floats,
    grid: Floats,
    values: Floats,
) -> Floats:
    """Solve function(s) = targets by Newton steps, bisecting where one leaves its bracket."""
    cell = np.searchsorted(values[1:-1], targets)
    low, high = grid[cell], grid[cell + 1]
    s = np.interp(targets, values, grid)
    for _ in range(60):
        excess = function(s) - targets
        open_ = np.abs(excess) > 1e-10
        if not open_.any():
            break
        low, high = np.where(excess < 0, s, low), np.where(excess > 0, s, high)
        newton = s - excess / slope(s)
        s = np.where(open_ & ((newton <= low) | (newton >= high)), (low + high) / 2, newton)
    return s

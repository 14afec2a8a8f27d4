"""The VaR of a delta-gamma P&L δ′x + ½x′Γx under normal moves x, without simulation.

The gain is a sum of independent terms b·Z + λ·Z², one for each eigenvalue of ΓΣ.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from raysim.core.arrays import Floats

# Beyond this many standard deviations, even a χ² with one degree has negligible mass.
_REACH = 40.0
_SMOOTHING = 2e-4  # The deviation of a normal that is added, so that the integrand dies out.
_NEGLIGIBLE = 1e-12
_NEARLY_NORMAL = 1e-6  # A smaller excess kurtosis counts as normal.
_SCORES = np.linspace(-12, 12, 2401)


class QuadraticGain(NamedTuple):
    linear: Floats  # b
    quadratic: Floats  # λ

    @classmethod
    def of(cls, delta: Floats, gamma: Floats, covariance: Floats) -> "QuadraticGain":
        """Diagonalise a delta-gamma P&L. gamma is symmetric; covariance may be singular."""
        variances, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(variances.clip(0))
        quadratic, turned = np.linalg.eigh(root.T @ gamma @ root / 2)
        return cls(delta @ root @ turned, quadratic)

    def cumulant(self, order: int) -> float:
        b, twice = self.linear, 2 * self.quadratic
        total = math.factorial(order - 1) * (twice**order).sum()
        if order > 1:
            total += math.factorial(order) * (b**2 * twice ** (order - 2)).sum()
        return float(total / 2)

    def var(self, method: str, confidence: Floats) -> Floats:
        """Return the delta-gamma VaR at each confidence level.

        method is "delta-normal", "cornish-fisher", "johnson" or "fourier".
        """
        if method == "delta-normal":
            return np.asarray(np.linalg.norm(self.linear) * ndtri(confidence))
        if not (sd := math.sqrt(self.cumulant(2))):
            return np.zeros_like(confidence)
        unit = QuadraticGain(self.linear / sd, self.quadratic / sd)
        return -self.cumulant(1) - sd * _QUANTILES[method](unit, 1 - confidence)


def _cornish_fisher(gain: QuadraticGain, levels: Floats) -> Floats:
    z, skew, excess = ndtri(levels), gain.cumulant(3), gain.cumulant(4)
    return np.asarray(
        z + (z**2 - 1) * skew / 6 + (z**3 - 3 * z) * excess / 24 - (2 * z**3 - 5 * z) * skew**2 / 36
    )


def _fourier(gain: QuadraticGain, levels: Floats) -> Floats:
    """Return the quantiles by Gil-Pelaez inversion of the characteristic function."""
    from scipy.optimize import brentq  # SciPy is slow to import.

    step = math.pi / _REACH

    def log_characteristic(t: Floats) -> np.ndarray:
        total = -((_SMOOTHING * t) ** 2) / 2 - 1j * t * gain.cumulant(1)
        for b, quadratic in zip(*gain, strict=True):
            base = 1 - 2j * t * quadratic
            total -= np.log(base) / 2 + (t * b) ** 2 / (2 * base)
        return total

    ends = np.geomspace(1, 8 / _SMOOTHING, 60)
    end = ends[
        min(int((log_characteristic(ends).real > math.log(_NEGLIGIBLE)).sum()), len(ends) - 1)
    ]
    t = np.arange(step / 2, end, step)
    logs = log_characteristic(t)
    sizes = np.exp(logs.real) * step / (math.pi * t)

    def excess(x: float, level: float) -> float:
        return float(0.5 - sizes @ np.sin(logs.imag - t * x) - level)

    return np.array([brentq(excess, -_REACH / 2, _REACH / 2, (x,), xtol=1e-7) for x in levels])


def _johnson(gain: QuadraticGain, levels: Floats) -> Floats:
    """Return the quantiles of the Johnson (1949) curve that has the P&L's first four moments."""
    from scipy.optimize import brentq, least_squares
    from scipy.special import expit

    skew, excess = gain.cumulant(3), gain.cumulant(4)
    if excess < _NEARLY_NORMAL:
        return _cornish_fisher(gain, levels)
    # This solves for the lognormal of this skew.
    w = brentq(lambda w: (w - 1) * (w + 2) ** 2 - skew**2, 1, 3)
    curve = np.sinh if excess > w**4 + 2 * w**3 + 3 * w**2 - 6 else expit
    weights = np.exp(-(_SCORES**2) / 2)
    weights /= weights.sum()

    def standardised(shape: Floats, scores: Floats) -> Floats:
        values, wanted = (curve(x * math.exp(shape[1]) - shape[0]) for x in (_SCORES, scores))
        mean = weights @ values
        return np.asarray((wanted - mean) / math.sqrt(weights @ (values - mean) ** 2))

    def errors(shape: Floats) -> Floats:
        x = standardised(shape, _SCORES)
        skews, excesses = weights @ x**3 - abs(skew), weights @ x**4 - 3 - excess
        return np.array([skews / excess**0.5, excesses / excess])

    start = [-1.0 if curve is np.sinh else 2.0, math.log(min(excess**0.5 / 4, 0.5))]
    shape = least_squares(errors, start, bounds=([-20, -12], [20, 1]), xtol=1e-12).x
    side = 1 if skew >= 0 else -1
    return side * standardised(shape, side * ndtri(levels))


# Each gives the quantiles of a gain with variance 1, less its mean.
_QUANTILES: dict[str, Callable[[QuadraticGain, Floats], Floats]] = {
    "cornish-fisher": _cornish_fisher,
    "johnson": _johnson,
    "fourier": _fourier,
}
METHODS = ("delta-normal", *_QUANTILES)

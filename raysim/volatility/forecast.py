"""The distribution of the next day's return: a mixture over the regimes."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import ndtr, ndtri, poch, stdtr, stdtrit

from raysim.core.arrays import Floats
from raysim.core.errors import InputError


@dataclass(frozen=True, eq=False)
class OneStepForecast:
    """The distribution of the next day's return, with an entry per regime. nu = inf is normal."""

    probabilities: Floats
    variances: Floats
    nu: Floats
    mean: float

    @property
    def volatility(self) -> float:
        return float(np.sqrt(self.probabilities @ self.variances))

    def var(self, confidence: float = 0.99) -> float:
        """Return the value at risk, as a loss: positive when money is lost."""
        return -self.mean - self._shock_quantile(confidence)

    def es(self, confidence: float = 0.99) -> float:
        """Return the expected shortfall: the mean loss beyond the value at risk."""
        z = self._shock_quantile(confidence) / self._scales
        partial_means = np.array([_partial_mean(*pair) for pair in zip(self.nu, z, strict=True)])
        tail = self.probabilities @ (self._scales * partial_means) / (1 - confidence)
        return float(-self.mean - tail)

    @property
    def _scales(self) -> Floats:
        return np.sqrt(self.variances * (1 - 2 / self.nu))

    def _shock_quantile(self, confidence: float) -> float:
        """Return the regime mixture's quantile, by bisection between the regimes' own."""
        if not (isinstance(confidence, Real) and 0 < confidence < 1):
            raise InputError(
                f"confidence must lie strictly between 0 and 1, like 0.99; got {confidence!r}"
            )
        tail, scales, normal = 1 - confidence, self._scales, np.isinf(self.nu)
        quantiles = scales * np.where(normal, ndtri(tail), stdtrit(self.nu, tail))
        low, high = quantiles.min(), quantiles.max()
        while low < (middle := (low + high) / 2) < high:
            z = middle / scales
            if self.probabilities @ np.where(normal, ndtr(z), stdtr(self.nu, z)) < tail:
                low = middle
            else:
                high = middle
        return float(middle)


def _partial_mean(nu: float, z: float) -> float:
    """Return E[X 1(X < z)] for an ordinary t variable X, which is normal if nu is inf."""
    if np.isinf(nu):
        return -np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    density = poch(nu / 2, 0.5) / np.sqrt(nu * np.pi) * (1 + z * z / nu) ** (-(nu + 1) / 2)
    return -density * (nu + z * z) / (nu - 1)

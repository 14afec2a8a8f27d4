"""Distributions of losses: samples, location-scale families and the Cornish-Fisher expansion."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from raysim.core.arrays import Floats
from raysim.core.conventions import quantile_rank
from raysim.distributions.univariate import Distribution
from raysim.models.classical.order_statistics import count_at_most, largest, moments

_NORMAL_SCORES = np.linspace(-7, 7, 2801)


def normal_density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


class LossDistribution(Protocol):
    """The distributions of several losses: of many books, or of one book on many days."""

    @property
    def mean(self) -> Floats: ...
    @property
    def sd(self) -> Floats: ...

    def var_and_es(self, confidence: tuple[float, ...]) -> tuple[Floats, Floats]:
        """Return VaR and ES, each with the shape (losses, confidence levels)."""

    def cdf(self, losses: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class EmpiricalLosses:
    """Samples of losses, whose VaR and ES follow `raysim.risk.measures` from the largest values."""

    values: np.ndarray  # (losses, outcomes), equally likely

    @property
    def mean(self) -> Floats:
        return moments(self.values)[0]

    @property
    def sd(self) -> Floats:
        return moments(self.values)[1]

    def var_and_es(self, confidence: tuple[float, ...]) -> tuple[Floats, Floats]:
        count = self.values.shape[1]
        ranks = np.array([quantile_rank(count, level) - 1 for level in confidence])
        first = ranks.min()
        top = largest(self.values, count - first).astype(np.float64)
        var = top[:, ranks - first]
        excess = np.maximum(top[:, None, :] - var[..., None], 0).sum(axis=-1)
        return var, var + excess / (count * (1 - np.array(confidence)))

    def cdf(self, losses: Floats) -> Floats:
        below = count_at_most(self.values, losses.astype(self.values.dtype))
        return (below + 0.5) / (self.values.shape[1] + 1)


class StandardizedLoss(Protocol):
    """The distribution of a standardised loss."""

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the standardised loss."""

    def var_and_es(self, levels: Floats) -> tuple[Floats, Floats]: ...
    def cdf(self, losses: Floats) -> Floats: ...
    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats: ...


@dataclass(frozen=True, eq=False)
class LocationScaleLosses:
    """Losses of the form location + scale·z, whose VaR and ES follow from those of z."""

    distribution: StandardizedLoss
    location: Floats
    scale: Floats

    @property
    def mean(self) -> Floats:
        return self.location + self.scale * self.distribution.moments[0]

    @property
    def sd(self) -> Floats:
        return self.scale * self.distribution.moments[1]

    def var_and_es(self, confidence: tuple[float, ...]) -> tuple[Floats, Floats]:
        var, es = self.distribution.var_and_es(np.array(confidence))
        location, scale = self.location[:, None], self.scale[:, None]
        return location + scale * var, location + scale * es

    def cdf(self, losses: Floats) -> Floats:
        return self.distribution.cdf((losses - self.location) / np.maximum(self.scale, 1e-150))


@dataclass(frozen=True)
class StudentTLoss:
    """A Student t loss. At unit dispersion and quantile q, ES = f(q)(ν + q²)/((ν − 1)(1 − c))."""

    nu: float
    unit_variance: bool = True  # If false, the dispersion is 1 instead.

    @property
    def moments(self) -> tuple[float, float]:
        return 0.0, self._scale * (self.nu / (self.nu - 2)) ** 0.5 if self.nu > 2 else np.nan

    @property
    def _scale(self) -> float:
        return float(np.sqrt((self.nu - 2) / self.nu)) if self.unit_variance else 1.0

    def var_and_es(self, levels: Floats) -> tuple[Floats, Floats]:
        nu, q = self.nu, special.stdtrit(self.nu, levels)
        density = (1 + q * q / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(0.5, nu / 2))
        return self._scale * q, self._scale * density * (nu + q * q) / ((nu - 1) * (1 - levels))

    def cdf(self, losses: Floats) -> Floats:
        return special.stdtr(self.nu, losses / self._scale)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        return self._scale * rng.standard_t(self.nu, shape)


@dataclass(frozen=True, eq=False)
class NegatedReturn:
    """The loss −r, for a standardised distribution of returns r."""

    distribution: Distribution

    @property
    def moments(self) -> tuple[float, float]:
        return 0.0, 1.0 if self.distribution.variance < np.inf else np.nan

    def var_and_es(self, levels: Floats) -> tuple[Floats, Floats]:
        return -self.distribution.ppf(1 - levels), -self.distribution.tail_mean(1 - levels)

    def cdf(self, losses: Floats) -> Floats:
        return 1 - self.distribution.cdf(-losses)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        quantiles = self.distribution.ppf(special.ndtr(_NORMAL_SCORES))
        return -np.interp(rng.standard_normal(shape), _NORMAL_SCORES, quantiles)


@dataclass(frozen=True, eq=False)
class BootstrappedLoss:
    """Standardised losses that were observed, drawn with replacement."""

    values: Floats  # These are in ascending order.

    @property
    def moments(self) -> tuple[float, float]:
        return float(self.values.mean()), float(self.values.std())

    def var_and_es(self, levels: Floats) -> tuple[Floats, Floats]:
        var, es = EmpiricalLosses(self.values[None]).var_and_es(tuple(levels))
        return var[0], es[0]

    def cdf(self, losses: Floats) -> Floats:
        return (np.searchsorted(self.values, losses, side="right") + 0.5) / (len(self.values) + 1)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        return rng.choice(self.values, shape)


@dataclass(frozen=True, eq=False)
class CornishFisherLosses:
    """Losses with these moments: at a normal score z, with skewness s and excess kurtosis k,

    mean + sd·(z + s (z² − 1) / 6 + k (z³ − 3z) / 24 − s² (2z³ − 5z) / 36).

    Where that is not increasing in z, its values are sorted.
    """

    mean: Floats
    sd: Floats
    skewness: Floats
    excess_kurtosis: Floats

    def _quantiles(self) -> tuple[Floats, Floats]:
        """The loss's values on a grid, ascending, and the probability of each."""
        z, s, k = _NORMAL_SCORES, self.skewness[:, None], self.excess_kurtosis[:, None]
        values = z + s * (z**2 - 1) / 6 + k * (z**3 - 3 * z) / 24 - s * s * (2 * z**3 - 5 * z) / 36
        order = np.argsort(values, axis=1, kind="stable")
        values = self.mean[:, None] + self.sd[:, None] * np.take_along_axis(values, order, axis=1)
        return values, (normal_density(z) / normal_density(z).sum())[order]

    def var_and_es(self, confidence: tuple[float, ...]) -> tuple[Floats, Floats]:
        values, probabilities = self._quantiles()
        middles = probabilities.cumsum(axis=1) - probabilities / 2
        var = np.array([np.interp(confidence, *row) for row in zip(middles, values, strict=True)])
        excess = [(probabilities * np.maximum(values - q[:, None], 0)).sum(axis=1) for q in var.T]
        return var, var + np.transpose(excess) / (1 - np.array(confidence))

    def cdf(self, losses: Floats) -> Floats:
        values, probabilities = self._quantiles()
        rows = zip(losses, values, probabilities.cumsum(axis=1) - probabilities / 2, strict=True)
        return np.array([np.interp(*row) for row in rows])

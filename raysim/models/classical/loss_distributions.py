"""Laws of losses: samples, shifted and scaled standard laws, and the Cornish-Fisher expansion."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from raysim.core.arrays import Floats
from raysim.core.conventions import quantile_rank
from raysim.distributions.univariate import Distribution
from raysim.models.classical.order_statistics import count_at_most, largest, moments

_SCORES = np.linspace(-7, 7, 2801)


def normal_density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True, eq=False)
class EmpiricalLosses:
    values: np.ndarray  # (losses, outcomes), equally likely

    @property
    def mean(self) -> Floats:
        return moments(self.values)[0]

    @property
    def sd(self) -> Floats:
        return moments(self.values)[1]

    def tails(self, confidence: tuple[float, ...]) -> tuple[Floats, Floats]:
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
    """The law of a standardised loss."""

    @property
    def moments(self) -> tuple[float, float]:
        """Its mean and standard deviation."""

    def tails(self, levels: Floats) -> tuple[Floats, Floats]: ...
    def cdf(self, losses: Floats) -> Floats: ...
    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats: ...


@dataclass(frozen=True, eq=False)
class LocationScaleLosses:
    law: StandardizedLoss
    location: Floats
    scale: Floats

    @property
    def mean(self) -> Floats:
        return self.location + self.scale * self.law.moments[0]

    @property
    def sd(self) -> Floats:
        return self.scale * self.law.moments[1]

    def tails(self, confidence: tuple[float, ...]) -> tuple[Floats, Floats]:
        var, es = self.law.tails(np.array(confidence))
        location, scale = self.location[:, None], self.scale[:, None]
        return location + scale * var, location + scale * es

    def cdf(self, losses: Floats) -> Floats:
        return self.law.cdf((losses - self.location) / np.maximum(self.scale, 1e-150))


@dataclass(frozen=True)
class StudentTLoss:
    nu: float
    unit_variance: bool = True  # else unit dispersion

    @property
    def moments(self) -> tuple[float, float]:
        return 0.0, self._unit * (self.nu / (self.nu - 2)) ** 0.5 if self.nu > 2 else np.nan

    @property
    def _unit(self) -> float:
        return float(np.sqrt((self.nu - 2) / self.nu)) if self.unit_variance else 1.0

    def tails(self, levels: Floats) -> tuple[Floats, Floats]:
        nu, q = self.nu, special.stdtrit(self.nu, levels)
        density = (1 + q * q / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(0.5, nu / 2))
        return self._unit * q, self._unit * density * (nu + q * q) / ((nu - 1) * (1 - levels))

    def cdf(self, losses: Floats) -> Floats:
        return special.stdtr(self.nu, losses / self._unit)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        return self._unit * rng.standard_t(self.nu, shape)


@dataclass(frozen=True, eq=False)
class NegatedReturn:
    """The losses of a law of returns."""

    law: Distribution

    @property
    def moments(self) -> tuple[float, float]:
        return 0.0, 1.0 if self.law.variance < np.inf else np.nan

    def tails(self, levels: Floats) -> tuple[Floats, Floats]:
        return -self.law.ppf(1 - levels), -self.law.tail_mean(1 - levels)

    def cdf(self, losses: Floats) -> Floats:
        return 1 - self.law.cdf(-losses)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        quantiles = self.law.ppf(special.ndtr(_SCORES))
        return -np.interp(rng.standard_normal(shape), _SCORES, quantiles)


@dataclass(frozen=True, eq=False)
class BootstrappedLoss:
    values: Floats  # ascending

    @property
    def moments(self) -> tuple[float, float]:
        return float(self.values.mean()), float(self.values.std())

    def tails(self, levels: Floats) -> tuple[Floats, Floats]:
        var, es = EmpiricalLosses(self.values[None]).tails(tuple(levels))
        return var[0], es[0]

    def cdf(self, losses: Floats) -> Floats:
        return (np.searchsorted(self.values, losses, side="right") + 0.5) / (len(self.values) + 1)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        return rng.choice(self.values, shape)


@dataclass(frozen=True, eq=False)
class CornishFisherLosses:
    """Losses with these moments. Where the expansion is not increasing, its values are sorted."""

    mean: Floats
    sd: Floats
    skewness: Floats
    excess_kurtosis: Floats

    def _quantiles(self) -> tuple[Floats, Floats]:
        """Ascending values, and the probability of each."""
        z, s, k = _SCORES, self.skewness[:, None], self.excess_kurtosis[:, None]
        values = z + s * (z**2 - 1) / 6 + k * (z**3 - 3 * z) / 24 - s * s * (2 * z**3 - 5 * z) / 36
        order = np.argsort(values, axis=1, kind="stable")
        values = self.mean[:, None] + self.sd[:, None] * np.take_along_axis(values, order, axis=1)
        return values, (normal_density(z) / normal_density(z).sum())[order]

    def tails(self, confidence: tuple[float, ...]) -> tuple[Floats, Floats]:
        values, chances = self._quantiles()
        middles = chances.cumsum(axis=1) - chances / 2
        var = np.array([np.interp(confidence, *row) for row in zip(middles, values, strict=True)])
        excess = [(chances * np.maximum(values - q[:, None], 0)).sum(axis=1) for q in var.T]
        return var, var + np.transpose(excess) / (1 - np.array(confidence))

    def cdf(self, losses: Floats) -> Floats:
        values, chances = self._quantiles()
        rows = zip(losses, values, chances.cumsum(axis=1) - chances / 2, strict=True)
        return np.array([np.interp(*row) for row in rows])

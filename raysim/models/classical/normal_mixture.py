"""A mixture of normal distributions, of which the standard normal is the simplest."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from raysim.core.arrays import Floats
from raysim.models.classical.loss_distributions import normal_density

# This is a share of the sample's deviation, so no component collapses onto tied values.
_SMALLEST_SD = 0.2
_EM_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class NormalMixture:
    shares: Floats
    means: Floats
    sds: Floats

    @classmethod
    def fit(cls, sample: Floats) -> "NormalMixture":
        """Fit a mixture of two normals by EM, from three starting points at once."""
        centre, sd = sample.mean(), sample.std()
        shares = np.array([[0.9, 0.1], [0.6, 0.4], [0.98, 0.02]])[..., None]
        means = centre + sd * np.array([[0, 0.3], [0.1, -0.1], [0, 1]])[..., None]
        sds = sd * np.array([[0.8, 2], [0.6, 1.4], [0.9, 3]])[..., None]
        last_loglik = np.full(3, -np.inf)
        for _ in range(_EM_ITERATIONS):
            densities = shares * normal_density((sample - means) / sds) / sds + 1e-300
            total = densities.sum(axis=1, keepdims=True)
            loglik = np.log(total).sum(axis=(1, 2))
            if (loglik - last_loglik).max() < 1e-4:
                break
            weights, last_loglik = densities / total, loglik
            mass = weights.sum(axis=2, keepdims=True)
            shares, means = mass / len(sample), (weights @ sample)[..., None] / mass
            variances = (weights * (sample - means) ** 2).sum(axis=2, keepdims=True) / mass
            sds = np.maximum(np.sqrt(variances), _SMALLEST_SD * sd)
        best = loglik.argmax()
        return cls(shares[best, :, 0], means[best, :, 0], sds[best, :, 0])

    @property
    def moments(self) -> tuple[float, float]:
        mean = self.shares @ self.means
        return float(mean), float(np.sqrt(self.shares @ (self.sds**2 + (self.means - mean) ** 2)))

    def cdf(self, losses: Floats) -> Floats:
        return special.ndtr((losses[:, None] - self.means) / self.sds) @ self.shares

    def var_and_es(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return VaR by bisection, and ES = Σ p (μ Φ(−z) + σ φ(z)) / (1 − c) at VaR's z."""
        ends = self.means + self.sds * special.ndtri(levels)[:, None]
        low, high = ends.min(axis=1), ends.max(axis=1)
        while (high - low).max() > 1e-12 * (1 + np.abs(high).max()):
            middle = (low + high) / 2
            too_low = self.cdf(middle) < levels
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        z = (high[:, None] - self.means) / self.sds
        tail_sum = (self.means * special.ndtr(-z) + self.sds * normal_density(z)) @ self.shares
        return high, tail_sum / (1 - levels)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        picked = rng.choice(len(self.shares), shape, p=self.shares / self.shares.sum())
        return self.means[picked] + self.sds[picked] * rng.standard_normal(shape)


NORMAL = NormalMixture(np.ones(1), np.zeros(1), np.ones(1))

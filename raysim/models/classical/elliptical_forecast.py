"""A normal or t distribution of all the assets, under which everything has a closed form.

Over several days the mean and the dispersion both grow in proportion.
"""

from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.models.classical.loss_distributions import (
    LocationScaleLosses,
    StandardizedLoss,
    StudentTLoss,
)
from raysim.models.classical.normal_mixture import NORMAL


@dataclass(frozen=True, eq=False)
class EllipticalForecast:
    """An elliptical forecast: daily returns are mean + root′·z + specific·z′, for normal or t z."""

    mean: Floats
    root: Floats  # (any, assets)
    nu: float = np.inf
    specific: Floats | float = 0.0
    # (any, factors): the factors' loadings on the same normals z as `root`
    factor_root: Floats | None = None

    @property
    def distribution(self) -> StandardizedLoss:
        return NORMAL if self.nu == np.inf else StudentTLoss(self.nu, unit_variance=False)

    def times_dispersion(self, weights: Floats) -> Floats:
        """Multiply weights (books, assets) by the dispersion Σ = root′·root + diag(specific²)."""
        return weights @ self.root.T @ self.root + weights * self.specific**2

    def losses(self, weights: Floats, horizon: int) -> LocationScaleLosses:
        scales = np.sqrt(np.maximum((weights * self.times_dispersion(weights)).sum(axis=1), 0))
        return LocationScaleLosses(
            self.distribution, -horizon * weights @ self.mean, horizon**0.5 * scales
        )

    def multiplier(self, measure: str, confidence: float) -> float:
        """Return k such that VaR or ES is k √(w′Σw) − w′μ, or volatility is k √(w′Σw)."""
        if measure == "volatility":
            return self.distribution.moments[1]
        return float(self.distribution.var_and_es(np.array([confidence]))[measure == "es"][0])

    def draw(self, rng: np.random.Generator, paths: int, days: int) -> Floats:
        """Draw daily returns (paths, days, assets). A path's days share the t's mixing variable."""
        root = np.linalg.qr(self.root, mode="r") if len(self.root) > len(self.mean) else self.root
        shocks = rng.standard_normal((paths, days, len(root))) @ root
        shocks += self.specific * rng.standard_normal(shocks.shape) if np.any(self.specific) else 0
        if self.nu < np.inf:
            shocks /= np.sqrt(rng.chisquare(self.nu, (paths, 1, 1)) / self.nu)
        return np.maximum(self.mean + shocks, -1)


@dataclass(frozen=True, eq=False)
class EllipticalBookForecast:
    """One book's loss distribution under an elliptical forecast of the assets."""

    forecast: EllipticalForecast
    weights: Floats

    def losses(self, origins: Ints, horizon: int) -> LocationScaleLosses:
        return self.forecast.losses(self.weights[None], horizon)

    def paths(self, origin: int, days: int) -> None:
        return None

    def is_simulated(self, horizon: int) -> bool:
        return False

"""The part of a model that moves from day to day, without a refit."""

from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats
from raysim.volatility.params import MAX_REGIMES

_CAP_MULTIPLE = 4.0  # twice the volatility


class ModelState(NamedTuple):
    """D drivers and N assets, on the eve of one day; or with a leading axis, of several."""

    variances: Floats  # (D, 3) before scaling; zero for regimes that a driver lacks
    probabilities: Floats  # (D, 3)
    peak_variances: Floats  # (D,): the highest variance expected on any day so far
    scales: Floats  # (D,)
    betas: Floats  # (N,): to the market
    parent_betas: Floats  # (N,): of each residual to its parent's
    exposures: Floats  # (N, terms) of a multi-factor model; no columns without one
    arma_means: Floats  # (D,)
    factor_forecast: Floats  # (days, factors): expected moves less their means; or no rows

    def on(self, day: int) -> "ModelState":
        return ModelState(*(values[day] for values in self))

    def in_regime(self, regime: int) -> "ModelState":
        """The same, but with the market sure to be in this regime on the first day."""
        probabilities = self.probabilities.copy()
        probabilities[0] = np.arange(MAX_REGIMES) == regime
        return self._replace(probabilities=probabilities)

    @property
    def variance_caps(self) -> Floats:
        """The highest variance, before scaling, that each driver may reach on a path.

        GARCH feedback with heavy tails has no finite fourth moment. Without a cap, a rare long
        path reaches an absurd volatility, and decides the ES of any book with a short position.
        """
        return _CAP_MULTIPLE * np.maximum(self.peak_variances, self.variances.max(axis=-1))


def stack_regimes(rows: list[Floats]) -> Floats:
    """Stack the drivers' arrays (..., regimes) to (..., D, 3), padded with zeros."""
    out = np.zeros((*rows[0].shape[:-1], len(rows), MAX_REGIMES))
    for d, row in enumerate(rows):
        out[..., d, : row.shape[-1]] = row
    return out

"""The part of a model that moves from day to day, without a refit."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats
from raysim.models.joint.events import Jumps
from raysim.volatility.params import MAX_REGIMES

_CAP_MULTIPLE = 4.0  # Four times the variance is twice the volatility.


class DriverStates(NamedTuple):
    """The GARCH states of D drivers (factors and residuals), as known before one day."""

    variances: Floats  # (D, 3) before scaling; zero for regimes that a driver lacks
    probabilities: Floats  # (D, 3)
    peak_variances: Floats  # (D,): the highest variance expected on any day so far
    fast: Floats  # (D,): the components of a component GARCH, before scaling; or empty
    slow: Floats

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def corrected(self, exponents: Floats | None) -> "DriverStates":
        """Return the GARCH states with each series' volatility multiplied by exp(exponent).

        exponents is (2, series): the first row corrects the volatility, the second its long-run
        part.
        """
        if exponents is None:
            return self
        return self._replace(
            variances=self.variances * np.exp(2 * exponents[0])[:, None],
            fast=self.fast[:0],
            slow=self.slow * np.exp(exponents[1]),
        )

    @property
    def variance_caps(self) -> Floats:
        """The highest variance, before scaling, that each series may reach on a simulated path.

        GARCH feedback with heavy tails has no finite fourth moment. Without a cap, a rare long path
        reaches an absurd volatility, and decides the ES of any book with a short position. A plain
        GARCH is capped at a multiple of its peak variance. A component GARCH needs no multiple,
        since its recorded peak already allows for a crisis.
        """
        if len(self.slow):  # The cap is on the variance before a day of jumps.
            now = (self.variances * self.probabilities).sum(axis=-1)
            return np.maximum(self.peak_variances, now)
        return _CAP_MULTIPLE * np.maximum(self.peak_variances, self.variances.max(axis=-1))


class ModelState(NamedTuple):
    """The state of a model's D drivers and N assets, from which the next day is simulated."""

    variances: Floats  # This and the next two fields are as in `DriverStates`.
    probabilities: Floats
    peak_variances: Floats
    scales: Floats  # (D,)
    betas: Floats  # (N,): the market betas
    parent_betas: Floats  # (N,): the beta of each residual to its parent's residual
    exposures: Floats  # (N, terms) of a multi-factor model; no columns without one
    arma_means: Floats  # (D,)
    factor_forecast: Floats  # (days, factors): expected moves less their means; or no rows
    slow_components: Floats  # (D,) of a component GARCH, before scaling; or empty
    component_covariance: Floats  # The covariance of a `DynamicCorrelation`, or empty.
    lag_state: Floats  # The value of `Lags.state`, or empty.
    jumps: Jumps
    level_gaps: Floats  # The value of `LevelFactors.gaps`, or empty.
    levels: Floats  # The value of `LevelFactors.levels`, or empty.
    weekdays: Floats  # (days, D, 2): the scale and the mean of the first days' shocks; or no rows

    def in_regime(self, regime: int) -> "ModelState":
        """Return the state with the market certain to be in this regime on the first day."""
        probabilities = self.probabilities.copy()
        probabilities[0] = np.arange(MAX_REGIMES) == regime
        return self._replace(probabilities=probabilities)

    @property
    def drivers(self) -> DriverStates:
        """The factors' and residuals' GARCH states, without the short-run parts of volatility.

        Those follow from the variances and the long-run parts.
        """
        slow = self.slow_components
        return DriverStates(self.variances, self.probabilities, self.peak_variances, slow[:0], slow)

    def with_drivers(self, drivers: DriverStates) -> "ModelState":
        return self._replace(
            variances=drivers.variances,
            probabilities=drivers.probabilities,
            peak_variances=drivers.peak_variances,
            slow_components=drivers.slow,
        )

    @property
    def variance_caps(self) -> Floats:
        return self.drivers.variance_caps


def stack_regimes(rows: list[Floats]) -> Floats:
    """Stack D series' arrays (..., regimes) to (..., D, 3), with zeros for regimes they lack."""
    out = np.zeros((*rows[0].shape[:-1], len(rows), MAX_REGIMES))
    for d, row in enumerate(rows):
        out[..., d, : row.shape[-1]] = row
    return out

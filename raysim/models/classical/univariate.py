"""Forecasts of one book, each from nothing but that book's own returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raysim.core.arrays import Floats, Ints
from raysim.models.classical.loss_distributions import (
    CornishFisherLosses,
    EmpiricalLosses,
    LocationScaleLosses,
    LossDistribution,
    StandardizedLoss,
)
from raysim.models.classical.normal_mixture import NORMAL

# A simulated variance is capped at this multiple of the highest one so far.
_VARIANCE_CEILING = 16.0


class BookReturns(NamedTuple):
    returns: Floats
    in_sample_days: int  # The number of returns that a fit may see.

    @property
    def in_sample(self) -> Floats:
        return self.returns[: self.in_sample_days]


class SimulationSize(NamedTuple):
    days: int
    paths: int
    seed: int


class BookForecast(Protocol):
    """A model fitted to one book's returns, which can forecast from any day of their history.

    That day, the forecast's origin, is given as the number of returns known by then.
    """

    def losses(self, origins: Ints, horizon: int) -> LossDistribution:
        """Return the distribution of the loss over the horizon, from each forecast origin."""

    def paths(self, origin: int, days: int) -> Floats | None:
        """Return daily returns (paths, days), or None if the model has no paths."""

    def is_simulated(self, horizon: int) -> bool:
        """Return whether the losses at this horizon come from random paths."""


@dataclass(frozen=True, eq=False)
class LookbackForecast:
    """A forecast of a book from its last `lookback` returns alone."""

    returns: Floats
    lookback: int
    has_mean: bool = True

    def _recent(self, origins: Ints) -> Floats:
        return sliding_window_view(self.returns, self.lookback)[origins - self.lookback]

    def _mean(self, recent: Floats) -> Floats:
        return recent.mean(axis=1) * self.has_mean

    def paths(self, origin: int, days: int) -> Floats | None:
        return None

    def is_simulated(self, horizon: int) -> bool:
        return False


class HistoricalForecast(LookbackForecast):
    """Historical simulation, on the losses 1 − ∏(1 + r) of all overlapping runs of days."""

    def losses(self, origins: Ints, horizon: int) -> LossDistribution:
        runs = sliding_window_view(1 + self._recent(origins), horizon, axis=1)
        return EmpiricalLosses(1 - runs.prod(axis=-1))

    def paths(self, origin: int, days: int) -> Floats:
        return sliding_window_view(self._recent(np.array([origin]))[0], days)


class NormalForecast(LookbackForecast):
    """The loss over h days is normal, with mean −h μ and standard deviation √h σ."""

    def losses(self, origins: Ints, horizon: int) -> LossDistribution:
        recent = self._recent(origins)
        return LocationScaleLosses(
            NORMAL, -horizon * self._mean(recent), horizon**0.5 * recent.std(axis=1, ddof=1)
        )


class CornishFisherForecast(LookbackForecast):
    """A Cornish-Fisher forecast, whose skewness falls as 1/√h and excess kurtosis as 1/h."""

    def losses(self, origins: Ints, horizon: int) -> LossDistribution:
        recent = self._recent(origins)
        sd = recent.std(axis=1, ddof=1)
        centred = recent.mean(axis=1, keepdims=True) - recent
        z = centred / recent.std(axis=1, keepdims=True).clip(1e-150)
        skewness, excess = (z**3).mean(axis=1), (z**4).mean(axis=1) - 3
        root = horizon**0.5
        return CornishFisherLosses(
            -horizon * self._mean(recent), root * sd, skewness / root, excess / horizon
        )


class GarchCoefficients(NamedTuple):
    """The coefficients of the GJR-GARCH σ²(t+1) = ω + (a + g·1[ε(t) < 0]) ε(t)² + b σ²(t)."""

    omega: float
    a: float
    g: float
    b: float


class ArmaMean(NamedTuple):
    """An ARMA(1,1) mean in excess of the constant one: m(t+1) = ar·m(t) + (ar + ma) ε(t)."""

    ar: float
    ma: float
    means: Floats  # m on each day, and the day after the last


@dataclass(frozen=True, eq=False)
class ConditionalVolatilityForecast:
    """A forecast in which a return is mean + m(t) − σ(t) z, where z is a standardised loss."""

    variances: Floats  # The variance of each day, and of the day after the last.
    distribution: StandardizedLoss
    size: SimulationSize
    mean: float = 0.0
    # Without it, longer horizons scale with the square root of time.
    garch: GarchCoefficients | None = None
    arma: ArmaMean | None = None

    def is_simulated(self, horizon: int) -> bool:
        return self.garch is not None and horizon > 1

    def losses(self, origins: Ints, horizon: int) -> LossDistribution:
        if self.is_simulated(horizon):
            return EmpiricalLosses(
                np.array([1 - (1 + self._simulate(x, horizon)).prod(axis=0) for x in origins])
            )
        arma_means = self.arma.means[origins] if self.arma else np.zeros(len(origins))
        scale = np.sqrt(horizon * self.variances[origins])
        return LocationScaleLosses(self.distribution, -horizon * self.mean - arma_means, scale)

    def paths(self, origin: int, days: int) -> Floats | None:
        return None if self.garch is None else self._simulate(origin, days).T.astype(np.float64)

    @cached_property
    def _innovations(self) -> np.ndarray:
        rng = np.random.default_rng(self.size.seed)
        return -self.distribution.draw(rng, (self.size.days, self.size.paths)).astype(np.float32)

    @cached_property
    def _variance_growth(self) -> np.ndarray:
        """The daily variance growth b + (a + g·1[z < 0]) z², which all origins share."""
        _, a, g, b = self.garch or (0, 0, 0, 1)
        return (b + (a + g * (self._innovations < 0)) * self._innovations**2).astype(np.float32)

    def _simulate(self, origin: int, days: int) -> np.ndarray:
        """Simulate daily returns (days, paths) from a forecast origin."""
        variances = np.empty((days, self.size.paths), dtype=np.float32)
        variances[0], omega = self.variances[origin], self.garch.omega if self.garch else 0.0
        for day in range(1, days):
            variances[day] = omega + self._variance_growth[day - 1] * variances[day - 1]
            if self.arma:  # The joint model does the same, so that heavy tails do not compound.
                ceiling = _VARIANCE_CEILING * self.variances[: origin + 1].max()
                np.minimum(variances[day], ceiling, out=variances[day])
        moves = np.sqrt(variances) * self._innovations[:days]
        if self.arma:
            ar, ma, mean = self.arma.ar, self.arma.ma, self.arma.means[origin]
            for day in range(days):
                moves[day], mean = moves[day] + mean, ar * mean + (ar + ma) * moves[day]
        return np.maximum(self.mean + moves, -1)

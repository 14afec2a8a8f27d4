"""The normal and t distributions and Azzalini's skewed forms, with mean 0 and variance 1."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions.univariate import NumericalDistribution

_NU, _SHAPE = (8.0, 2.5, 200.0), (-0.7, -10.0, 10.0)


def mean_absolute_value(nu: float) -> float:
    """Return E|X| of the t distribution with unit variance, or at ν = ∞ of the normal."""
    if nu == math.inf:
        return math.sqrt(2 / math.pi)
    return math.sqrt((nu - 2) / math.pi) * math.exp(math.lgamma((nu - 1) / 2) - math.lgamma(nu / 2))


def _density(x: Floats, nu: float, shape: float) -> Floats:
    if not nu > 2:
        raise InputError(f"nu must be above 2, got {nu}")
    mean = shape / math.hypot(1, shape) * mean_absolute_value(nu)
    sd = math.sqrt(1 - mean**2)
    z = mean + sd * x
    if nu == math.inf:
        return 2 * sd * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) * ndtr(shape * z)
    height = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(
        math.pi * (nu - 2)
    )
    side = 2 * stdtr(nu + 1, shape * z * np.sqrt((nu + 1) / (nu - 2 + z * z))) if shape else 1
    return sd * height * (1 + z * z / (nu - 2)) ** (-(nu + 1) / 2) * side


@dataclass(frozen=True)
class Normal(NumericalDistribution):
    def density(self, x: Floats, rough: bool = False) -> Floats:
        return _density(x, math.inf, 0)


@dataclass(frozen=True)
class StudentT(NumericalDistribution):
    nu: float
    search = (_NU,)

    def density(self, x: Floats, rough: bool = False) -> Floats:
        return _density(x, self.nu, 0)


@dataclass(frozen=True)
class SkewNormal(NumericalDistribution):
    """The standard skew-normal distribution. A negative shape makes the left tail heavier."""

    shape: float
    search = (_SHAPE,)

    @classmethod
    def fit(cls, sample: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Fit by maximum likelihood, starting from a shape with the sign of the sample's skewness.

        The likelihood is flat at a shape of zero, so the search cannot cross it.
        """
        values = np.asarray(sample, dtype=np.float64)
        side = (
            -1
            if np.average(values**3, weights=None if weights is None else np.asarray(weights)) > 0
            else 1
        )
        return cls(side * super().fit(side * values, weights).shape)

    def density(self, x: Floats, rough: bool = False) -> Floats:
        return _density(x, math.inf, self.shape)


@dataclass(frozen=True)
class SkewT(NumericalDistribution):
    nu: float
    shape: float
    search = (_NU, _SHAPE)

    def density(self, x: Floats, rough: bool = False) -> Floats:
        return _density(x, self.nu, self.shape)

"""What every univariate distribution offers, and a base for those that have only a density."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from raysim.core.arrays import Floats
from raysim.distributions.arguments import (
    RandomState,
    Size,
    finite_array,
    float_array,
    generator,
    probabilities,
    sample_shape,
)

_SCALE, _STEP, _REACH = 0.5, 0.004, 1e4  # Knot k lies at scale × sinh(step × k).
_NEGLIGIBLE = 1e-13  # A smaller density from a Fourier transform is rounding error.


class Distribution(Protocol):
    """A univariate distribution with mean 0 and, unless its variance is infinite, variance 1."""

    variance: ClassVar[float]

    @property
    def downside_share(self) -> float: ...
    @classmethod
    def fit(cls, sample: ArrayLike, weights: ArrayLike | None = None) -> Self: ...
    def pdf(self, x: ArrayLike) -> Floats: ...
    def cdf(self, x: ArrayLike) -> Floats: ...
    def ppf(self, p: ArrayLike) -> Floats: ...
    def tail_mean(self, p: ArrayLike) -> Floats: ...
    def rvs(self, size: Size, random_state: RandomState = None) -> Floats: ...


@dataclass(frozen=True)
class NumericalDistribution:
    """A distribution that is defined by its density and integrated numerically.

    It is accurate to about five digits, down to probabilities of 1e-9.
    """

    variance: ClassVar[float] = 1.0
    # Each entry holds one parameter's starting value, lower bound and upper bound for a fit.
    search: ClassVar[tuple[tuple[float, float, float], ...]] = ()

    def density(self, x: Floats, rough: bool = False) -> Floats:
        """Return the density at x. With rough, it is only accurate enough for a likelihood."""
        raise NotImplementedError

    @classmethod
    def fit(cls, sample: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Fit by weighted maximum likelihood. The sample is neither centred nor scaled."""
        from scipy.optimize import minimize

        if not cls.search:
            return cls()
        values = finite_array("sample", sample, ndim=1)
        shares = None if weights is None else np.asarray(weights)

        def cost(point: Floats) -> float:
            density = cls(*np.sinh(point)).density(values, rough=True)
            return -100 * float(
                np.average(np.log(np.maximum(density, _NEGLIGIBLE)), weights=shares)
            )

        start, low, high = np.arcsinh(cls.search).T
        options = {"ftol": 1e-5, "eps": 1e-5, "maxiter": 60}
        best = minimize(
            cost, start, method="SLSQP", bounds=list(zip(low, high, strict=True)), options=options
        )
        return cls(*np.sinh(best.x).clip(*np.array(cls.search).T[1:]).tolist())

    @cached_property
    def _table(self) -> tuple[np.ndarray, ...]:
        """A grid of points, with the cdf's log odds and the first two partial moments at each."""
        count = int(np.arcsinh(_REACH / _SCALE) / _STEP)
        places = _STEP / 2 * np.arange(-2 * count, 2 * count + 1)
        density = self.density(_SCALE * np.sinh(places))
        first, last = np.flatnonzero(density > _NEGLIGIBLE)[[0, -1]] // 2 * 2
        places = places[first : last + 1]
        density = np.maximum(density[first : last + 1], 1e-300)
        x = _SCALE * np.sinh(places)
        powers = np.arange(3)[:, None]
        parts = x**powers * density * _SCALE * np.cosh(places)
        cells = (
            _STEP / 6 * (parts[:, :-2:2] + 4 * parts[:, 1::2] + parts[:, 2::2])
        )  # Simpson's rule

        def beyond(end: int, inner: int) -> Floats:
            """Return the moments beyond the table, extrapolating the density as a power law."""
            decay = -np.log(density[end] / density[inner]) / np.log(x[end] / x[inner])
            return (
                x[end] ** powers * density[end] * abs(x[end]) / np.maximum(decay - 1 - powers, 0.01)
            )

        cells = np.hstack([beyond(0, 20), cells, beyond(-1, -21)])
        below = cells.cumsum(axis=1)[:, :-1]
        above = cells[0, ::-1].cumsum()[::-1][1:]
        return places[::2], np.log(below[0] / above), below[1], below[2]

    @property
    def downside_share(self) -> float:
        """The share of variance from negative values, E[X² 1(X < 0)], or 1/2 if it is infinite."""
        places, _, _, squares = self._table
        return float(np.interp(0, places, squares)) if self.variance < np.inf else 0.5

    def pdf(self, x: ArrayLike) -> Floats:
        return self.density(float_array("x", x))

    def cdf(self, x: ArrayLike) -> Floats:
        places, odds, *_ = self._table
        return expit(np.interp(np.arcsinh(float_array("x", x) / _SCALE), places, odds))

    def ppf(self, p: ArrayLike) -> Floats:
        places, odds, *_ = self._table
        return _SCALE * np.sinh(np.interp(logit(probabilities(p)), odds, places))

    def tail_mean(self, p: ArrayLike) -> Floats:
        """Return the mean below the p-quantile."""
        _, odds, means, _ = self._table
        return np.interp(logit(probabilities(p)), odds, means / expit(odds))

    def rvs(self, size: Size, random_state: RandomState = None) -> Floats:
        return self.ppf(generator(random_state).random(sample_shape(size)))

"""The classical tempered stable and α-stable distributions, by Fourier inversion."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, zeta

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions.univariate import NumericalDistribution

_TERMS = np.arange(1, 7)[:, None]  # These index the terms of the stable distribution's tail series.
_SERIES_FROM = 25.0


def _inverted(
    log_cf: Callable[[Floats], np.ndarray], x: Floats, reach: float, rough: bool
) -> Floats:
    """Return the density at x within ±reach, plus its copies shifted by multiples of 2·reach."""
    count = 2**11 if rough else 2**15
    step = 2 * reach / count
    grid = np.fft.irfft(np.exp(log_cf(-2 * np.pi * np.fft.rfftfreq(count, step))), count) / step
    place = np.clip(np.nan_to_num(x), -reach, reach) / step
    cell = np.floor(place).astype(np.int64)
    t, (a, b, c, d) = place - cell, (grid[(cell + k) % count] for k in (-1, 0, 1, 2))
    cubic = b + t * (
        (c - a) / 2 + t * (a - 2.5 * b + 2 * c - d / 2 + t * (1.5 * (b - c) + (d - a) / 2))
    )
    return np.where(np.abs(x) < reach, np.maximum(cubic, 0), 0)


@dataclass(frozen=True)
class CTS(NumericalDistribution):
    """The standard classical tempered stable. It leans left if right > left (λ₊ > λ₋)."""

    alpha: float
    right: float
    left: float
    search = ((1.2, 0.5, 1.95), (1.0, 0.1, 20.0), (0.8, 0.1, 20.0))

    def __post_init__(self) -> None:
        if not (0 < self.alpha < 2 and self.right > 0 and self.left > 0):
            raise InputError(f"CTS needs 0 < alpha < 2 and positive tempering, got {self}")

    def density(self, x: Floats, rough: bool = False) -> Floats:
        a = self.alpha if abs(self.alpha - 1) > 1e-6 else 1 + 1e-6  # a removable singularity
        up, down = self.right, self.left
        c = 1 / (gamma(2 - a) * (up ** (a - 2) + down ** (a - 2)))

        def log_cf(u: Floats) -> np.ndarray:
            jumps = gamma(-a) * ((up - 1j * u) ** a - up**a + (down + 1j * u) ** a - down**a)
            return c * (jumps - 1j * u * gamma(1 - a) * (up ** (a - 1) - down ** (a - 1)))

        return _inverted(log_cf, x, 40 if rough else max(40, 25 / min(up, down)), rough)


@dataclass(frozen=True)
class Stable(NumericalDistribution):
    """The α-stable distribution in SciPy's S1 form, scaled by 1/√2 to be N(0, 1) at alpha = 2."""

    alpha: float
    beta: float
    search = ((1.85, 1.1, 1.9999), (-0.1, -0.999, 0.999))
    variance = math.inf

    def __post_init__(self) -> None:
        if not (1.05 <= self.alpha <= 2 and abs(self.beta) <= 1):
            raise InputError(f"A stable model needs 1.05 ≤ alpha ≤ 2 and |beta| ≤ 1, got {self}")

    def density(self, x: Floats, rough: bool = False) -> Floats:
        a, lean = self.alpha, self.beta * math.tan(math.pi * self.alpha / 2)
        scale, reach, powers = 2 ** (-a / 2), 50.0 if rough else 200.0, a * _TERMS + 1
        sizes = (
            (-1.0) ** (_TERMS + 1)
            * gamma(powers)
            / gamma(_TERMS + 1)
            * (scale * math.hypot(1, lean)) ** _TERMS
        )
        right, left = (
            sizes * np.sin(_TERMS * (math.pi * a / 2 + side * math.atan(lean))) / math.pi
            for side in (1, -1)
        )

        def log_cf(u: Floats) -> np.ndarray:
            return -scale * np.abs(u) ** a * (1 - 1j * lean * np.sign(u))

        # The tails are so heavy that the transform's copies matter. Their sum is smooth.
        knots = np.linspace(-_SERIES_FROM, _SERIES_FROM, 9 if rough else 201)
        shift = knots / (2 * reach)
        copies = (2 * reach) ** -powers * (
            right * zeta(powers, 1 + shift) + left * zeta(powers, 1 - shift)
        )
        flat = np.ravel(x)
        density = _inverted(log_cf, flat, reach, rough) - np.interp(flat, knots, copies.sum(axis=0))
        far = np.abs(flat) > _SERIES_FROM
        density[far] = (np.where(flat[far] > 0, right, left) * np.abs(flat[far]) ** -powers).sum(
            axis=0
        )
        return np.maximum(density, 0).reshape(np.shape(x))

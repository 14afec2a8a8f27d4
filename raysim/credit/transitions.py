"""The probabilities with which an issuer changes its rating or defaults, over any time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats
from raysim.credit.ratings import GRADES, STATES

_RAREST = 1e-12


@dataclass(frozen=True)
class TransitionMatrix:
    """One year's probabilities from each grade to each grade or to default, which is absorbing."""

    name: str
    rows: tuple[tuple[float, ...], ...]  # (grades, states), in any unit

    @cached_property
    def yearly(self) -> Floats:
        """The probabilities (states, states), with each row rescaled to sum to one."""
        rows = np.vstack([self.rows, np.eye(len(STATES))[-1]])
        return np.asarray(rows / rows.sum(axis=1, keepdims=True))

    @cached_property
    def generator(self) -> Floats:
        """The matrix logarithm, adjusted on its diagonal as by Israel, Rosenthal and Wei (2001)."""
        from scipy.linalg import logm  # SciPy is slow to import.

        rates = np.maximum(np.real(logm(self.yearly)), 0)
        np.fill_diagonal(rates, 0)
        return np.asarray(rates - np.diag(rates.sum(axis=1)))

    def over(self, years: ArrayLike) -> Floats:
        """Return the probabilities (..., states, states) over each of these times."""
        from scipy.linalg import expm

        return np.asarray(expm(np.asarray(years)[..., None, None] * self.generator))

    def thresholds(self, years: ArrayLike) -> Floats:
        """Return the CreditMetrics thresholds (..., grades, grades) of a standard normal variable.

        An issuer of grade i ends in a state worse than grade j if its variable is below [i, j]. So
        the last threshold is that of default.
        """
        return thresholds_of(self.over(years)[..., : len(GRADES), :])


def thresholds_of(probabilities: Floats) -> Floats:
    """Convert probabilities (..., states) to the normal quantiles between neighbouring states."""
    from scipy.special import ndtri

    worse = probabilities[..., ::-1].cumsum(axis=-1)[..., -2::-1]
    return np.asarray(ndtri(worse.clip(_RAREST, 1 - _RAREST)))


# Gupton, Finger and Bhatia (1997), CreditMetrics Technical Document, Table 1.8, in percent.
PUBLISHED = TransitionMatrix(
    "S&P's one-year matrix as CreditMetrics publishes it",
    (
        (90.81, 8.33, 0.68, 0.06, 0.12, 0, 0, 0),
        (0.70, 90.65, 7.79, 0.64, 0.06, 0.14, 0.02, 0),
        (0.09, 2.27, 91.05, 5.52, 0.74, 0.26, 0.01, 0.06),
        (0.02, 0.33, 5.95, 86.93, 5.30, 1.17, 0.12, 0.18),
        (0.03, 0.14, 0.67, 7.73, 80.53, 8.84, 1.00, 1.06),
        (0, 0.11, 0.24, 0.43, 6.48, 83.46, 4.07, 5.20),
        (0.22, 0, 0.22, 1.30, 2.38, 11.24, 64.86, 19.79),
    ),
)

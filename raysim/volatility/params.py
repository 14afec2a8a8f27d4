"""The specification, parameters and state of a regime-switching GARCH.

K variances run in parallel, all fed by the same shock u = return - mean, and a Markov chain picks
the one in force (Haas, Mittnik and Paolella, 2004):

    h[k, t] = omega[k] + (a[k] + g[k] 1[u[t-1] < 0]) u[t-1]^2 + b[k] h[k, t-1]
"""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats
from raysim.core.errors import InputError

MAX_REGIMES = 3
_MINIMUM_DAYS: dict[int | str, int] = {1: 100, 2: 250, 3: 500, "auto": 100, "descending": 100}
RegimeChoice = Literal["auto", "descending"]


def minimum_days(regimes: int | str) -> int:
    """Return the fewest observed days to which this many regimes are fitted.

    "auto" and "descending" only try the counts that the history allows.
    """
    if isinstance(regimes, bool) or not (
        isinstance(regimes, Integral | str) and regimes in _MINIMUM_DAYS
    ):
        raise InputError(f"regimes must be 1, 2, 3, 'auto' or 'descending', got {regimes!r}")
    return _MINIMUM_DAYS[regimes]


@dataclass(frozen=True)
class GarchSpec:
    """The specification of a regime-switching GARCH that is to be fitted.

    nu fixes the degrees of freedom of the t distribution. stickiness times the sum of ln P[k, k] is
    added to the objective, so that regimes last; it is no part of the reported log-likelihood.
    highest_stay caps every P[k, k], so that regimes do not last.
    """

    regimes: int | RegimeChoice = 2
    leverage: bool = True
    law: Literal["t", "normal"] = "t"
    mean: Literal["zero", "constant"] = "zero"
    nu: float | None = None
    stickiness: float = 0.0
    highest_stay: float = 1.0

    def __post_init__(self) -> None:
        minimum_days(self.regimes)
        if not isinstance(self.leverage, bool | np.bool_):
            raise InputError(f"leverage must be True or False, got {self.leverage!r}")
        if self.law not in ("t", "normal"):
            raise InputError(f"law must be 't' or 'normal', got {self.law!r}")
        if self.mean not in ("zero", "constant"):
            raise InputError(f"mean must be 'zero' or 'constant', got {self.mean!r}")
        if self.nu is not None and self.law != "t":
            raise InputError("nu belongs to the t distribution; leave it out when law is 'normal'")
        if self.nu is not None and not (isinstance(self.nu, Real) and 2 < self.nu < math.inf):
            raise InputError(f"nu must be a finite number above 2, got {self.nu!r}")
        if not (isinstance(self.stickiness, Real) and 0 <= self.stickiness < math.inf):
            raise InputError(f"stickiness must be finite and at least 0, got {self.stickiness!r}")


@dataclass(frozen=True, eq=False)
class GarchParams:
    """Parameters in the units of the series. The arrays are copied and have one entry per regime.

    nu is inf for the normal distribution. transition[i, j] is the probability of moving from i to
    j.
    """

    omega: Floats
    a: Floats
    g: Floats
    b: Floats
    nu: Floats
    transition: Floats
    mean: float = 0.0

    def __post_init__(self) -> None:
        count = np.size(self.omega)
        if not 1 <= count <= MAX_REGIMES:
            raise InputError(f"omega must hold 1 to {MAX_REGIMES} regimes, got {count}")
        for name in ("omega", "a", "g", "b"):
            object.__setattr__(self, name, _non_negative(name, getattr(self, name), (count,)))
        nu = _copy("nu", self.nu, (count,))
        if not (nu > 2).all():
            raise InputError(f"nu must be above 2, or inf for the normal, got {nu}")
        if not math.isfinite(self.mean):
            raise InputError(f"mean must be finite, got {self.mean}")
        transition = _probabilities("transition", self.transition, (count, count))
        object.__setattr__(self, "nu", nu)
        object.__setattr__(self, "transition", transition)
        object.__setattr__(self, "mean", float(self.mean))

    @property
    def regimes(self) -> int:
        return len(self.omega)

    @property
    def persistence(self) -> Floats:
        """The GARCH persistence of each regime, a + g/2 + b."""
        return self.a + self.g / 2 + self.b


@dataclass(frozen=True, eq=False)
class GarchState:
    """The next day's variance in each regime, and the regimes' predicted probabilities."""

    variances: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        shape = (np.size(self.variances),)
        variances = _non_negative("variances", self.variances, shape)
        probabilities = _probabilities("probabilities", self.probabilities, shape)
        object.__setattr__(self, "variances", variances)
        object.__setattr__(self, "probabilities", probabilities)


def as_series(series: ArrayLike) -> Floats:
    """Return a contiguous copy of one series, in which NaN marks a day that was not observed."""
    try:
        values = np.array(series, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"the series must hold numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"the series must have one dimension, got the shape {values.shape}")
    if np.isinf(values).any():
        raise InputError(f"the series is infinite at position {np.isinf(values).argmax()}")
    return values


def _copy(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=np.float64, order="C")
    if array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, got {array.shape}")
    return array


def _non_negative(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = _copy(name, values, shape)
    if not ((array >= 0) & (array < math.inf)).all():
        raise InputError(f"{name} must be finite and at least 0, got {array.tolist()}")
    return array


def _probabilities(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = _non_negative(name, values, shape)
    if (np.abs(array.sum(axis=-1) - 1) > 1e-6).any():
        raise InputError(f"{name} must sum to 1 over the regimes, got {array.tolist()}")
    return array

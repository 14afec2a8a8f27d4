"""The volatility of the drivers: one state each, and a bank that holds many."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Floats
from raysim.volatility.estimation import estimate
from raysim.volatility.filtering import FilterResult, run_filter
from raysim.volatility.params import GarchParams, GarchSpec, GarchState
from raysim.volatility.standard_errors import standard_errors

ESTIMATES = ("omega", "a", "g", "b", "nu")
_BATCH = 8
_WARM_UP = 60  # days on which a fit's variances still reflect their arbitrary start
_LARGEST_RESIDUAL = 10.0  # the first move after a flat stretch must not decide a correlation


@dataclass(frozen=True, eq=False)
class Driver:
    """One driver's fitted volatility and where it stands for the next day."""

    params: GarchParams
    state: GarchState
    regime_means: Floats  # mean shock in each regime
    peak_variance: float  # the highest variance expected on any day seen
    loglik: float
    stderr: Floats  # (regimes, ESTIMATES); NaN where unavailable
    fallback: str | None
    on_bound: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FilteredDriver:
    """A driver after some days, and its residuals on those days."""

    driver: Driver
    residuals: Floats


# How a driver begins: to be fitted by a specification, or to be filtered on from a state.
Origin = GarchSpec | Driver
# Takes shocks (drivers, days) and an origin for each. An engine supplies one.
Tracker = Callable[[Floats, Sequence[Origin]], list[FilteredDriver]]


def track(shocks: Floats, origin: Origin) -> tuple[FilteredDriver, FilterResult]:
    """Fit or filter one driver over these days."""
    if isinstance(origin, Driver):
        path = run_filter(origin.params, shocks, origin.state)
        peak = max(origin.peak_variance, _peak(path))
        driver = replace(origin, state=path.state, peak_variance=peak)
    else:
        fit = estimate(shocks, origin)
        path = run_filter(fit.params, shocks, fit.start)
        errors = standard_errors(fit.params, shocks, origin)
        seen = np.flatnonzero(~np.isnan(shocks))
        weights = path.smoothed[seen]
        driver = Driver(
            params=fit.params,
            state=path.state,
            regime_means=shocks[seen] @ weights / np.maximum(weights.sum(axis=0), 1.0),
            peak_variance=_peak(path, seen[_WARM_UP]),
            loglik=fit.loglik,
            stderr=np.column_stack([getattr(errors, name) for name in ESTIMATES]),
            fallback=fit.fallback,
            on_bound=fit.on_bound,
        )
    residuals = shocks * (path.smoothed / np.sqrt(path.variances)).sum(axis=1)
    return FilteredDriver(driver, np.clip(residuals, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)), path


def _peak(path: FilterResult, skipped: int = 0) -> float:
    return float((path.next_variances * path.next_probabilities).sum(axis=1)[skipped:].max())


def fit_in_process(shocks: Floats, origins: Sequence[Origin]) -> list[FilteredDriver]:
    """A `Tracker` for work that is itself one task."""
    return DriverGroup(shocks, origins).snapshot()


class DriverGroup:
    """Holds the history and state of many drivers. On Ray, each actor has one of these.

    Every state follows from the constructor's arguments, so a restarted actor rebuilds whatever
    it lost when it is asked for its snapshot.
    """

    def __init__(self, shocks: Floats, origins: Sequence[Origin]) -> None:
        self._shocks = shocks
        self._origins = origins
        self._held: dict[int, FilteredDriver] = {}

    @staticmethod
    def batches(count: int) -> list[range]:
        """Cut the rows into pieces worth one step of a progress bar."""
        return [range(count)[first : first + _BATCH] for first in range(0, count, _BATCH)]

    def work(self, rows: range) -> int:
        """Bring these drivers up to the last day, and return how many they are."""
        for row in rows:
            if row not in self._held:
                self._held[row], _ = track(self._shocks[row], self._origins[row])
        return len(rows)

    def snapshot(self) -> list[FilteredDriver]:
        rows = range(len(self._origins))
        self.work(rows)
        return [self._held[row] for row in rows]

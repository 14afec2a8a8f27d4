"""The drivers' GARCH volatilities: fit or filter one, or a group of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Floats
from raysim.volatility.estimation import estimate
from raysim.volatility.filtering import FilterResult, run_filter
from raysim.volatility.params import GarchParams, GarchSpec, GarchState
from raysim.volatility.standard_errors import standard_errors

GARCH_PARAMETERS = ("omega", "a", "g", "b", "nu")
_BATCH_SIZE = 8
_WARM_UP_DAYS = 60  # days on which a fit's variances still reflect their arbitrary start
_MAX_RESIDUAL = 10.0  # the first move after a flat stretch must not decide a correlation


@dataclass(frozen=True, eq=False)
class DriverVolatility:
    """One driver's fitted GARCH parameters, and its state for the next day."""

    params: GarchParams
    state: GarchState
    regime_means: Floats  # mean shock in each regime
    peak_variance: float  # the highest variance expected on any day seen
    loglik: float
    stderr: Floats  # (regimes, GARCH_PARAMETERS); NaN where unavailable
    fallback: str | None
    on_bound: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FilteredDriver:
    """A driver after some days, and its residuals on those days."""

    driver: DriverVolatility
    residuals: Floats


# A specification is to be fitted. A fitted volatility is to be filtered over later days.
SpecOrVolatility = GarchSpec | DriverVolatility
# Takes shocks (drivers, days) and a start for each driver. An engine supplies one.
VolatilityFitter = Callable[[Floats, Sequence[SpecOrVolatility]], list[FilteredDriver]]


def fit_or_filter(shocks: Floats, start: SpecOrVolatility) -> tuple[FilteredDriver, FilterResult]:
    """Fit a specification to these shocks, or filter a fitted volatility through them.

    The residual of a shock u is Σₖ pₖ·u / √hₖ, with hₖ the variance of regime k and pₖ its smoothed
    probability.
    """
    if isinstance(start, DriverVolatility):
        path = run_filter(start.params, shocks, start.state)
        peak = max(start.peak_variance, _peak_variance(path))
        driver = replace(start, state=path.state, peak_variance=peak)
    else:
        fit = estimate(shocks, start)
        path = run_filter(fit.params, shocks, fit.start)
        errors = standard_errors(fit.params, shocks, start)
        seen = np.flatnonzero(~np.isnan(shocks))
        weights = path.smoothed[seen]
        driver = DriverVolatility(
            params=fit.params,
            state=path.state,
            regime_means=shocks[seen] @ weights / np.maximum(weights.sum(axis=0), 1.0),
            peak_variance=_peak_variance(path, seen[_WARM_UP_DAYS]),
            loglik=fit.loglik,
            stderr=np.column_stack([getattr(errors, name) for name in GARCH_PARAMETERS]),
            fallback=fit.fallback,
            on_bound=fit.on_bound,
        )
    residuals = shocks * (path.smoothed / np.sqrt(path.variances)).sum(axis=1)
    return FilteredDriver(driver, np.clip(residuals, -_MAX_RESIDUAL, _MAX_RESIDUAL)), path


def _peak_variance(path: FilterResult, skipped: int = 0) -> float:
    return float((path.next_variances * path.next_probabilities).sum(axis=1)[skipped:].max())


def fit_in_process(shocks: Floats, starts: Sequence[SpecOrVolatility]) -> list[FilteredDriver]:
    """A `VolatilityFitter` for work that is itself one task."""
    return DriverGroup(shocks, starts).snapshot()


class DriverGroup:
    """Holds the history and state of many drivers. On Ray, each actor has one of these.

    Every state follows from the constructor's arguments, so a restarted actor rebuilds whatever
    it lost when it is asked for its snapshot.
    """

    def __init__(self, shocks: Floats, starts: Sequence[SpecOrVolatility]) -> None:
        self._shocks = shocks
        self._starts = starts
        self._filtered: dict[int, FilteredDriver] = {}

    @staticmethod
    def batches(count: int) -> list[range]:
        """Cut the rows into pieces worth one step of a progress bar."""
        return [range(count)[first : first + _BATCH_SIZE] for first in range(0, count, _BATCH_SIZE)]

    def work(self, rows: range) -> int:
        """Bring these drivers up to the last day, and return how many they are."""
        for row in rows:
            if row not in self._filtered:
                self._filtered[row], _ = fit_or_filter(self._shocks[row], self._starts[row])
        return len(rows)

    def snapshot(self) -> list[FilteredDriver]:
        rows = range(len(self._starts))
        self.work(rows)
        return [self._filtered[row] for row in rows]

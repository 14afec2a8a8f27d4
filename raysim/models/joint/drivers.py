"""Fit or filter the GARCH volatility of one driver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Floats
from raysim.volatility.component_estimation import ComponentSpec, estimate_components
from raysim.volatility.components import (
    ComponentParams,
    ComponentPath,
    ComponentState,
    run_component_filter,
)
from raysim.volatility.estimation import estimate
from raysim.volatility.filtering import FilterResult, run_filter
from raysim.volatility.params import GarchParams, GarchSpec, GarchState
from raysim.volatility.standard_errors import standard_errors
from raysim.volatility.stationarity import spectral_radius

GARCH_PARAMETERS = ("omega", "a", "g", "b", "nu")
PEER_FALLBACK = "borrowed"  # Saved models and parameters.csv hold this word.
_BATCH_SIZE = 8
_WARM_UP_DAYS = 60  # days on which a fit's variances still reflect their arbitrary start
# This is a multiple of the usual volatility, which the US market's worst crisis reached. A given
# history may have had no crisis.
_LOWEST_PEAK = 10.0
_MAX_RESIDUAL = 10.0  # The first move after a flat stretch must not decide a correlation.


@dataclass(frozen=True, eq=False)
class DriverVolatility:
    """The fitted GARCH of one driver (a factor or an asset's residual), and its next state."""

    params: GarchParams | ComponentParams
    state: GarchState
    # The mean shock in each regime of the driver, or of the market if `mean` says so.
    regime_means: Floats
    peak_variance: float  # The highest variance expected on any day seen.
    loglik: float
    stderr: Floats  # (regimes, GARCH_PARAMETERS), or one row by the components' coefficients
    fallback: str | None
    on_bound: tuple[str, ...]

    @property
    def persistence(self) -> float:
        params = self.params
        return spectral_radius(params) if isinstance(params, GarchParams) else params.persistence

    def filter(self, shocks: Floats, state: GarchState | None) -> FilterResult:
        """Run the filter from a state, or from the long-run one."""
        if isinstance(self.params, GarchParams):
            return run_filter(self.params, shocks, state)
        assert state is None or isinstance(state, ComponentState)
        return run_component_filter(self.params, shocks, state)


@dataclass(frozen=True, eq=False)
class FilteredDriver:
    """One series' GARCH after filtering some days, and its standardised residuals on those days."""

    driver: DriverVolatility
    residuals: Floats
    components: Floats  # The layout is that of `component_rows`.


VolatilitySpec = GarchSpec | ComponentSpec
# Takes shocks (drivers, days) and a specification for each driver. An engine supplies one.
VolatilityFitter = Callable[[Floats, Sequence[VolatilitySpec]], list[FilteredDriver]]


def fit_or_filter(
    shocks: Floats, start: VolatilitySpec | DriverVolatility
) -> tuple[FilteredDriver, FilterResult]:
    """Fit a GARCH to these shocks or, given a fitted one, only update its state through them."""
    if isinstance(start, DriverVolatility):
        path = start.filter(shocks, start.state)
        peak = max(start.peak_variance, _peak_variance(path))
        driver = replace(start, state=path.state, peak_variance=peak)
    elif isinstance(start, ComponentSpec):
        driver, path = _fit_components(shocks, start)
    else:
        driver, path = _fit_garch(shocks, start)
    return FilteredDriver(driver, smoothed_residuals(shocks, path), component_rows(path)), path


def smoothed_residuals(shocks: Floats, path: FilterResult) -> Floats:
    """Return each shock u standardised as Σₖ pₖ·u / √hₖ, by the smoothed regime probabilities."""
    residuals = shocks * (path.smoothed / np.sqrt(path.variances)).sum(axis=1)
    return np.clip(residuals, -_MAX_RESIDUAL, _MAX_RESIDUAL)


def component_rows(path: FilterResult) -> Floats:
    """Return a component GARCH's daily path as (3, days + 1), or no rows for a plain GARCH.

    The rows are the expected absolute shock, its slow component, and the ratio of the volatility to
    the expected absolute shock.
    """
    if not isinstance(path, ComponentPath):
        return np.zeros((0, 0))
    probabilities = np.vstack([path.predicted, path.state.probabilities])
    multipliers = np.sqrt(probabilities @ path.state.variances) / path.sizes[-1]
    return np.array([path.sizes, path.slow, multipliers])


def _fit_garch(shocks: Floats, spec: GarchSpec) -> tuple[DriverVolatility, FilterResult]:
    fit = estimate(shocks, spec)
    path = run_filter(fit.params, shocks, fit.start)
    errors = standard_errors(fit.params, shocks, spec)
    driver = DriverVolatility(
        params=fit.params,
        state=path.state,
        regime_means=regime_means(shocks, path),
        peak_variance=_peak_variance(path, np.flatnonzero(~np.isnan(shocks))[_WARM_UP_DAYS]),
        loglik=fit.loglik,
        stderr=np.column_stack([getattr(errors, name) for name in GARCH_PARAMETERS]),
        fallback=fit.fallback,
        on_bound=fit.on_bound,
    )
    return driver, path


def _fit_components(shocks: Floats, spec: ComponentSpec) -> tuple[DriverVolatility, FilterResult]:
    params, stderr = estimate_components(shocks, spec)
    path = run_component_filter(params, shocks)
    usual = params.state_at(params.usual_size)
    driver = DriverVolatility(
        params=params,
        state=path.state,
        regime_means=regime_means(shocks, path),
        peak_variance=max(
            _peak_variance(path), _LOWEST_PEAK**2 * float(usual.probabilities @ usual.variances)
        ),
        loglik=path.loglik,
        stderr=stderr[None],
        fallback=None if spec.peer_size is None else PEER_FALLBACK,
        on_bound=(),
    )
    return driver, path


def regime_means(shocks: Floats, path: FilterResult) -> Floats:
    seen = np.flatnonzero(~np.isnan(shocks))
    weights = path.smoothed[seen]
    return shocks[seen] @ weights / np.maximum(weights.sum(axis=0), 1.0)


def _peak_variance(path: FilterResult, skipped: int = 0) -> float:
    return float((path.next_variances * path.next_probabilities).sum(axis=1)[skipped:].max())


def fit_in_process(shocks: Floats, specs: Sequence[VolatilitySpec]) -> list[FilteredDriver]:
    """Fit each series' GARCH in this process, for a caller that is itself one parallel task."""
    return [fit_or_filter(row, spec)[0] for row, spec in zip(shocks, specs, strict=True)]


def fit_batches(count: int) -> list[slice]:
    """Split this many series into batches to fit, each of which is one step of a progress bar."""
    return [slice(first, first + _BATCH_SIZE) for first in range(0, count, _BATCH_SIZE)]

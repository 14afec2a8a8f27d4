"""Many drivers' states as arrays, and the filters that move them all over later days."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, overload

import numpy as np

from raysim.core.arrays import Floats
from raysim.models.joint.drivers import DriverVolatility
from raysim.models.joint.state import DriverStates, stack_regimes
from raysim.volatility.components import ComponentParams, ComponentState, StackedComponents
from raysim.volatility.filtering import run_filter
from raysim.volatility.params import GarchParams, GarchState


class DriverPaths(NamedTuple):
    """The GARCH states of the factors and residuals, before each day and after the last."""

    states: DriverStates  # Each array has a first axis of days + 1.
    # (3, days + 1, drivers), laid out by `component_rows`; it may have no drivers
    components: Floats

    def after(self, days: int) -> DriverStates:
        return DriverStates(*(x[days].copy() for x in self.states))


class FilteredStates(NamedTuple):
    """The result of running several series' GARCH filters through some days.

    It holds their final states and, for a component GARCH, each day's expected absolute shock, the
    long-run part of that, and the ratio of the volatility to the expected absolute shock.
    """

    states: DriverStates
    components: Floats

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        components = np.concatenate([x.components for x in parts], axis=-1)
        return cls(DriverStates.joined([x.states for x in parts]), components)


@dataclass(frozen=True, eq=False)
class DriverGroup:
    """The GARCH parameters and states of some factors and residuals, as one Ray actor holds."""

    params: StackedComponents | tuple[GarchParams, ...]
    states: DriverStates

    def part(self, rows: slice) -> "DriverGroup":
        params = self.params
        return DriverGroup(
            params.part(rows) if isinstance(params, StackedComponents) else params[rows],
            DriverStates(*(x[rows] for x in self.states)),
        )

    def paths(self, shocks: Floats) -> DriverPaths:
        """Run each series' GARCH filter through shocks (series, days); return the daily states."""
        now, components = self.states, np.zeros((3, shocks.shape[1] + 1, 0))
        if isinstance(self.params, StackedComponents):
            fast, slow, probabilities = self.params.filter(
                shocks, now.fast, now.slow, now.probabilities
            )
            sizes = self.params.sizes(fast, slow)
            variances = (sizes[..., None] * self.params.multipliers) ** 2
            mean_squares = (probabilities * self.params.multipliers**2).sum(axis=-1)
            components = np.array([sizes, slow, np.sqrt(mean_squares)])
        else:
            variances, probabilities = _garch_paths(self.params, shocks, now)
            fast = slow = components[0]
        expected = (variances[1:] * probabilities[1:]).sum(axis=-1)
        peaks = np.maximum.accumulate(np.vstack([now.peak_variances, expected]))
        return DriverPaths(DriverStates(variances, probabilities, peaks, fast, slow), components)

    def filtered(self, shocks: Floats) -> FilteredStates:
        paths = self.paths(shocks)
        return FilteredStates(paths.after(-1), paths.components)


def _garch_paths(
    params: Sequence[GarchParams], shocks: Floats, now: DriverStates
) -> tuple[Floats, Floats]:
    variances, probabilities = np.zeros((2, shocks.shape[1] + 1, *now.variances.shape))
    variances[0], probabilities[0] = now.variances, now.probabilities
    for d, (driver_params, row) in enumerate(zip(params, shocks, strict=True)):
        used = slice(driver_params.regimes)
        path = run_filter(
            driver_params, row, GarchState(now.variances[d, used], now.probabilities[d, used])
        )
        variances[1:, d, used], probabilities[1:, d, used] = (
            path.next_variances,
            path.next_probabilities,
        )
    return variances, probabilities


class Drivers(Sequence[DriverVolatility]):
    """The GARCH models of all drivers (factors and residuals), with their states on one day.

    The object never changes, so an engine may hold a copy of it. Later days share the fitted
    parameters, and differ only in their arrays of states. So a day's update makes no object for
    each driver.
    """

    def __init__(
        self, fitted: Iterable[DriverVolatility], later: DriverGroup | None = None
    ) -> None:
        self._fitted, self._later = tuple(fitted), later

    @cached_property
    def group(self) -> DriverGroup:
        if self._later is not None:
            return self._later
        params, states = [x.params for x in self._fitted], [x.state for x in self._fitted]
        garch = tuple(x for x in params if isinstance(x, GarchParams))
        components = [x for x in params if isinstance(x, ComponentParams)]
        assert not (garch and components)
        return DriverGroup(
            garch or StackedComponents.of(components),
            DriverStates(
                variances=stack_regimes([x.variances for x in states]),
                probabilities=stack_regimes([x.probabilities for x in states]),
                peak_variances=np.array([x.peak_variance for x in self._fitted]),
                fast=np.array([x.fast for x in states if isinstance(x, ComponentState)]),
                slow=np.array([x.slow for x in states if isinstance(x, ComponentState)]),
            ),
        )

    @property
    def fitted(self) -> tuple[DriverVolatility, ...]:
        """Each series' GARCH as it was fitted. This is fast, but its state may be out of date."""
        return self._fitted

    def at(self, states: DriverStates) -> "Drivers":
        return Drivers(self._fitted, replace(self.group, states=states))

    def __len__(self) -> int:
        return len(self._fitted)

    def __iter__(self) -> Iterator[DriverVolatility]:
        return map(self._driver, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> DriverVolatility: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[DriverVolatility]: ...
    def __getitem__(self, index: int | slice) -> DriverVolatility | Sequence[DriverVolatility]:
        if isinstance(index, slice):
            return [self._driver(d) for d in range(len(self))[index]]
        return self._driver(index)

    def _driver(self, d: int) -> DriverVolatility:
        driver = self._fitted[d]
        if self._later is None:
            return driver
        now, used = self._later.states, slice(driver.params.regimes)
        arrays = now.variances[d, used], now.probabilities[d, used]
        state = (
            ComponentState(*arrays, float(now.fast[d]), float(now.slow[d]))
            if len(now.slow)
            else GarchState(*arrays)
        )
        return replace(driver, state=state, peak_variance=float(now.peak_variances[d]))


class LaterDrivers(NamedTuple):
    drivers: Drivers
    components: Floats  # The layout is that of `DriverPaths.components`.


def filter_in_process(drivers: Drivers, shocks: Floats) -> LaterDrivers:
    """Update each series' GARCH state through shocks (series, days), without parallel tasks."""
    states, components = drivers.group.filtered(shocks)
    return LaterDrivers(drivers.at(states), components)

"""Component GARCH in absolute shocks, with a bounded update and switching regimes.

A series' size s, its expected absolute shock, is the sum of a fast and a slow component
(Engle and Lee, 1999), each a threshold GARCH (Zakoian, 1994):

    x[t]      = min(|u[t]|, cap·s[t])
    fast[t+1] = (a + g·1[u[t] < 0])·x[t] + b·fast[t]
    slow[t+1] = omega + a_slow·x[t] + b_slow·slow[t]
    s[t]      = max(fast[t] + slow[t], slow[t] / 2)

The volatility in regime k is multipliers[k]·s. Absolute shocks keep a crisis from feeding on
itself, and the cap keeps a single jump from lingering. a may be negative, so that a rise calms.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.core.compilation import compiled
from raysim.volatility.filtering import FilterResult, smoothed_probabilities
from raysim.volatility.params import MAX_REGIMES, GarchState

# Days are scored by a t with these degrees of freedom. `_density` has its power written out.
NU = 8.0
LOWEST_SHARE = 0.5  # The size is at least this share of the slow component.
COEFFICIENTS = ("omega", "a", "g", "b", "a_slow", "b_slow", "cap")
OMEGA, A, G, B, A_SLOW, B_SLOW, CAP = range(7)
_DENSITY_AT_ZERO = math.gamma((NU + 1) / 2) / math.gamma(NU / 2) / math.sqrt(math.pi * (NU - 2))
# A squared standardised shock is capped here, so that no density underflows.
_LARGEST_SQUARE = 1e20


@dataclass(frozen=True, eq=False)
class ComponentState(GarchState):
    """The next day's variances, regime probabilities, and short- and long-run volatility parts."""

    fast: float
    slow: float


@dataclass(frozen=True, eq=False)
class ComponentPath(FilterResult):
    """A component GARCH filter's result, with the expected absolute shock and its long-run part.

    Those two are given before each day and after the last.
    """

    sizes: Floats  # (n + 1,)
    slow: Floats


@dataclass(frozen=True, eq=False)
class ComponentParams:
    """The parameters of a component GARCH, in the units of the series.

    Without regime_volatilities, the regime is inferred by comparing each shock with the current
    GARCH volatility of each regime, so a high regime is a day of jumps. With them, the shock is
    compared with those fixed levels, so a high regime is a lasting spell of high volatility.
    """

    coefficients: Floats  # The indices are OMEGA, A, G, B, A_SLOW, B_SLOW and CAP.
    multipliers: Floats  # (K,), ascending
    transition: Floats  # (K, K), from the row's regime to the column's
    regime_volatilities: Floats  # (K,), or empty
    usual_size: float  # The mean absolute shock of the sample.
    mean_update: float  # The sample's mean of x / s.
    regime_skews: Floats  # (K,): the mean of u / s in each regime, which paths add to it

    @property
    def regimes(self) -> int:
        return len(self.multipliers)

    @cached_property
    def shares(self) -> Floats:
        """The stationary distribution of the regimes."""
        return stationary_distribution(self.transition)

    @property
    def gains(self) -> tuple[float, float]:
        """The long-run rise in the fast and the slow component per unit rise in absolute shocks."""
        c = self.coefficients
        return (c[A] + c[G] / 2) / (1 - c[B]), c[A_SLOW] / (1 - c[B_SLOW])

    @property
    def persistence(self) -> float:
        """The daily factor by which volatility's expected gap from its long-run level shrinks."""
        c = self.coefficients
        fast, slow = c[A] + c[G] / 2, c[A_SLOW]
        return float(np.linalg.eigvals([[c[B] + fast, fast], [slow, c[B_SLOW] + slow]]).real.max())

    def state_at(self, size: float) -> ComponentState:
        """Return the steady state after a long run of shocks with this absolute value."""
        c, (fast, slow) = self.coefficients, self.gains
        return self.state(fast * size, c[OMEGA] / (1 - c[B_SLOW]) + slow * size, self.shares)

    def state(self, fast: float, slow: float, probabilities: Floats) -> ComponentState:
        size = max(fast + slow, LOWEST_SHARE * slow)
        return ComponentState((self.multipliers * size) ** 2, probabilities, fast, slow)


def stationary_distribution(transition: Floats) -> Floats:
    """Return the stationary distribution of a Markov chain (K, K), or of several (..., K, K)."""
    count = transition.shape[-1]
    return np.linalg.inv(np.eye(count) - transition + 1).sum(axis=-2)


def run_component_filter(
    params: ComponentParams, shocks: Floats, state: ComponentState | None = None
) -> ComponentPath:
    """Run the component GARCH filter from a state, or else from the sample's usual volatility.

    NaN marks a day that was not observed. It adds nothing to the likelihood, the regime
    probabilities move by the transition matrix alone, and the components are updated with the
    expected absolute shock.
    """
    state = state or params.state_at(params.usual_size)
    days, count = len(shocks), params.regimes
    components, predicted = np.empty((days + 1, 2)), np.empty((days + 1, count))
    components[0], predicted[0] = (state.fast, state.slow), state.probabilities
    filtered, densities = np.empty((days, count)), np.empty(days)
    given = (params.coefficients, params.multipliers, params.transition, params.regime_volatilities)
    # Copies, because arrays that came through Ray are read-only, which would compile again.
    filter_days(*map(np.array, (shocks, *given)), components, predicted, filtered, densities)
    fast, slow = components.T
    sizes = StackedComponents.sizes(fast, slow)
    variances = np.outer(sizes, params.multipliers) ** 2
    return ComponentPath(
        loglik=float(np.log(densities).sum()),
        variances=variances[:-1],
        predicted=predicted[:-1],
        filtered=filtered,
        smoothed=smoothed_probabilities(params.transition, predicted, filtered),
        next_variances=variances[1:],
        next_probabilities=predicted[1:],
        state=params.state(float(fast[-1]), float(slow[-1]), predicted[-1]),
        sizes=sizes,
        slow=slow,
    )


class StackedComponents(NamedTuple):
    """The component GARCH parameters of D series, each padded to three regimes with unused ones."""

    coefficients: Floats  # (D, 7)
    multipliers: Floats  # (D, 3), padded with zeros
    transitions: Floats  # (D, 3, 3)
    regime_volatilities: Floats  # (D, 3), padded with ones
    by_level: Bools  # This marks the series that have regime volatilities.

    @classmethod
    def of(cls, params: Sequence[ComponentParams]) -> Self:
        multipliers, levels = (
            np.zeros((len(params), MAX_REGIMES)),
            np.ones((len(params), MAX_REGIMES)),
        )
        transitions = np.zeros((len(params), MAX_REGIMES, MAX_REGIMES))
        for d, x in enumerate(params):
            multipliers[d, : x.regimes] = x.multipliers
            transitions[d, : x.regimes, : x.regimes] = x.transition
            levels[d, : len(x.regime_volatilities)] = x.regime_volatilities
        by_level = np.array([len(x.regime_volatilities) > 0 for x in params])
        return cls(
            np.array([x.coefficients for x in params]), multipliers, transitions, levels, by_level
        )

    def part(self, rows: slice) -> "StackedComponents":
        return StackedComponents._make(np.asarray(x)[rows] for x in self)

    @staticmethod
    def sizes(fast: Floats, slow: Floats) -> Floats:
        return np.maximum(fast + slow, LOWEST_SHARE * slow)

    def filter(
        self, shocks: Floats, fast: Floats, slow: Floats, probabilities: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Run the component filter on each row of shocks (D, days), from the given states.

        Return the fast and slow components and the regime probabilities, before each day and after
        the last. Days are the first axis.
        """
        count, days = shocks.shape
        components, predicted = (
            np.empty((count, days + 1, 2)),
            np.empty((count, days + 1, MAX_REGIMES)),
        )
        components[:, 0], predicted[:, 0] = np.column_stack([fast, slow]), probabilities
        positive = self._replace(multipliers=np.where(self.multipliers > 0, self.multipliers, 1.0))
        _filter_each(*(np.array(x, order="C") for x in (shocks, *positive)), components, predicted)
        by_day = np.ascontiguousarray(components.T)
        return by_day[0], by_day[1], np.ascontiguousarray(predicted.transpose(1, 0, 2))


@compiled()
def _filter_each(
    shocks: Floats,
    coefficients: Floats,
    multipliers: Floats,
    transitions: Floats,
    levels: Floats,
    by_level: Bools,
    components: Floats,
    predicted: Floats,
) -> None:
    filtered, densities = np.empty((shocks.shape[1], MAX_REGIMES)), np.empty(shocks.shape[1])
    for d in range(len(shocks)):
        filter_days(
            shocks[d],
            coefficients[d],
            multipliers[d],
            transitions[d],
            levels[d, : MAX_REGIMES * by_level[d]],
            components[d],
            predicted[d],
            filtered,
            densities,
        )


@compiled()
def _density(shock: float, volatility: float) -> float:
    inverse = 1 / volatility
    base = 1 / (1 + min((shock * inverse) ** 2, _LARGEST_SQUARE) * (1 / (NU - 2)))
    return _DENSITY_AT_ZERO * inverse * (base * base) * (base * base) * math.sqrt(base)


@compiled()
def filter_days(
    shocks: Floats,
    c: Floats,
    multipliers: Floats,
    transition: Floats,
    regime_volatilities: Floats,
    components: Floats,
    predicted: Floats,
    filtered: Floats,
    densities: Floats,
) -> None:
    """Run the component GARCH filter through the shocks, and fill the output arrays day by day.

    They get the short- and long-run parts of volatility, the regime probabilities, and each shock's
    forecast density, which is 1 if it was not observed. The first rows of `components` and
    `predicted` hold the starting state.
    """
    count, fast, slow = len(multipliers), components[0, 0], components[0, 1]
    for t in range(len(shocks)):
        shock, size = shocks[t], max(fast + slow, LOWEST_SHARE * slow)
        if math.isnan(shock):
            update, response, densities[t] = size, c[A] + c[G] / 2, 1.0
            for k in range(count):
                filtered[t, k] = predicted[t, k]
        else:
            update, response = min(abs(shock), c[CAP] * size), c[A] + c[G] * (shock < 0)
            density = total = 0.0
            for k in range(count):
                joint = predicted[t, k] * _density(shock, multipliers[k] * size)
                density += joint
                if len(regime_volatilities):
                    joint = predicted[t, k] * _density(shock, regime_volatilities[k])
                filtered[t, k] = joint
                total += joint
            for k in range(count):
                filtered[t, k] /= total
            densities[t] = density
        fast = response * update + c[B] * fast
        slow = c[OMEGA] + c[A_SLOW] * update + c[B_SLOW] * slow
        components[t + 1, 0], components[t + 1, 1] = fast, slow
        for k in range(count):
            arriving = 0.0
            for i in range(count):
                arriving += filtered[t, i] * transition[i, k]
            predicted[t + 1, k] = arriving

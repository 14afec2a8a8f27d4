"""The Hamilton filter and smoother, at given parameters."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats
from raysim.core.compilation import compiled
from raysim.core.errors import InputError
from raysim.volatility.params import GarchParams, GarchState, as_series

# With omega = 0, a long flat stretch would otherwise take a variance to exactly zero.
_SMALLEST_VARIANCE = 1e-200


@dataclass(frozen=True, eq=False)
class FilterResult:
    """The result of the Hamilton filter over n days. Every array has the shape (n, regimes)."""

    loglik: float
    variances: Floats  # The variances of each day, given the days before it.
    predicted: Floats  # regime probabilities given the days before
    filtered: Floats  # regime probabilities given the day itself too
    smoothed: Floats  # regime probabilities given the whole series
    next_variances: Floats  # The state after each day.
    next_probabilities: Floats
    state: GarchState  # The state after the last day.


def run_filter(
    params: GarchParams, series: ArrayLike, state: GarchState | None = None
) -> FilterResult:
    """Filter a series, from which params.mean is subtracted.

    With a state, the filter continues from it and scores every day. Without one it follows the R
    package MSGARCH (Ardia et al., 2019): it starts from each regime's long-run variance and the
    chain's stationary distribution, and the first observation only feeds the variances.

    NaN marks a day that was not observed. It is not scored, the probabilities move by the chain
    alone, and the variances are fed the expected squared shock, half of it as a fall. NaNs that
    lead a series filtered without a state are skipped: their rows hold the starting values.
    """
    shocks = as_series(series) - params.mean
    days, count = len(shocks), params.regimes
    first, first_scored = 0, 0
    if state is None:
        state = long_run_state(params)
        first = int(np.append(~np.isnan(shocks), True).argmax())
        first_scored = first + 1
    elif len(state.variances) != count:
        raise InputError(f"the state has {len(state.variances)} regimes, the parameters {count}")

    variances, predicted = np.empty((2, days + 1, count))
    variances[: first + 1] = np.maximum(state.variances, _SMALLEST_VARIANCE)
    predicted[: first + 1] = state.probabilities
    filtered = np.empty((days, count))
    filtered[:first] = state.probabilities
    coefficients = np.array([params.omega, params.a, params.g, params.b])
    tails = np.array([params.nu, [_log_constant(nu) for nu in params.nu]])
    transition = params.transition.copy()  # Unpickled arrays may be read-only.
    loglik = _filter(
        shocks, first, first_scored, coefficients, tails, transition, variances, predicted, filtered
    )
    return FilterResult(
        loglik=loglik,
        variances=variances[:-1],
        predicted=predicted[:-1],
        filtered=filtered,
        smoothed=smoothed_probabilities(transition, predicted, filtered, first),
        next_variances=variances[1:],
        next_probabilities=predicted[1:],
        state=GarchState(variances[-1], predicted[-1]),
    )


def smoothed_probabilities(
    transition: Floats, predicted: Floats, filtered: Floats, first: int = 0
) -> Floats:
    """Return the regimes' probabilities given the whole series, from the day first on."""
    smoothed = filtered.copy()
    _smooth(first, transition.copy(), predicted, filtered, smoothed)
    return smoothed


def long_run_state(params: GarchParams) -> GarchState:
    """Return each regime's own long-run variance, and the stationary distribution of the chain."""
    slack = 1 - params.persistence
    if (slack <= 0).any() or (params.omega == 0).any():
        raise InputError(
            "a regime has no long-run variance to start from (omega is 0, or a + g/2 + b is at "
            "least 1), so the filter needs a state"
        )
    count = params.regimes
    balance = np.vstack([params.transition.T - np.eye(count), np.ones(count)])
    shares = np.maximum(np.linalg.lstsq(balance, np.eye(count + 1)[-1])[0], 0)
    return GarchState(params.omega / slack, shares / shares.sum())


def standardised_residuals(shocks: Floats, path: FilterResult) -> Floats:
    """Return each shock over the volatility that was predicted for its day."""
    return shocks / np.sqrt((path.predicted * path.variances).sum(axis=1))


def _log_constant(nu: float) -> float:
    """Return the log density at 0 of the unit-variance t distribution."""
    if nu > 1e7:  # Beyond this, the difference of log-gammas loses more than the limit does.
        return -0.5 * math.log(2 * math.pi)
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))


@compiled()
def _filter(
    shocks: Floats,
    first: int,
    first_scored: int,
    coefficients: Floats,
    tails: Floats,
    transition: Floats,
    variances: Floats,
    predicted: Floats,
    filtered: Floats,
) -> float:
    """Fill the variances and probabilities from day `first` on. Return the log-likelihood."""
    count = len(transition)
    loglik = 0.0
    for t in range(first, len(shocks)):
        observed = not math.isnan(shocks[t])
        square = 0.0
        if observed:
            square = shocks[t] * shocks[t]
            fall = square if shocks[t] < 0 else 0.0
        else:
            for k in range(count):
                square += predicted[t, k] * variances[t, k]
            fall = square / 2

        if observed and t >= first_scored:
            # In logs, so that a day which no regime can explain does not underflow.
            largest = -math.inf
            for k in range(count):
                nu, h = tails[0, k], variances[t, k]
                if nu == math.inf:
                    decay = square / (2 * h)
                else:
                    decay = (nu + 1) / 2 * math.log1p(square / ((nu - 2) * h))
                filtered[t, k] = tails[1, k] + math.log(predicted[t, k] / math.sqrt(h)) - decay
                if filtered[t, k] > largest:
                    largest = filtered[t, k]
            total = 0.0
            for k in range(count):
                filtered[t, k] = math.exp(filtered[t, k] - largest)
                total += filtered[t, k]
            for k in range(count):
                filtered[t, k] /= total
            loglik += largest + math.log(total)
        else:
            for k in range(count):
                filtered[t, k] = predicted[t, k]

        for k in range(count):
            h = coefficients[0, k] + coefficients[1, k] * square + coefficients[2, k] * fall
            h += coefficients[3, k] * variances[t, k]
            variances[t + 1, k] = _SMALLEST_VARIANCE if h < _SMALLEST_VARIANCE else h
            arriving = 0.0
            for i in range(count):
                arriving += filtered[t, i] * transition[i, k]
            predicted[t + 1, k] = arriving
    return loglik


@compiled()
def _smooth(
    first: int, transition: Floats, predicted: Floats, filtered: Floats, smoothed: Floats
) -> None:
    """Fill smoothed backwards from its last row, which holds the filtered probabilities."""
    count = len(transition)
    for t in range(len(filtered) - 2, first - 1, -1):
        for i in range(count):
            total = 0.0
            for k in range(count):
                if predicted[t + 1, k] > 0:
                    came_from = filtered[t, i] * transition[i, k] / predicted[t + 1, k]
                    total += came_from * smoothed[t + 1, k]
            smoothed[t, i] = total

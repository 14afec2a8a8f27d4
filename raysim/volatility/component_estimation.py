"""Fit a component GARCH under priors from typical markets.

The priors leave one optimum in practice, so a day more or less of data cannot flip the fit. They
also let a short history be fitted like a long one. With the weights w adding up to 1, and L the
sample's mean absolute shock, the size is

    s = w[usual]·L + w[fast]·(a fast mean of x, by the sign of u) + w[slow]·(a slow mean of x)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from raysim.core.arrays import Floats
from raysim.core.compilation import compiled
from raysim.volatility.components import (
    A_SLOW,
    B_SLOW,
    CAP,
    OMEGA,
    A,
    B,
    ComponentParams,
    G,
    filter_days,
    run_component_filter,
    stationary_distribution,
)
from raysim.volatility.dormant_days import without_dormant_days
from raysim.volatility.params import MAX_REGIMES
from raysim.volatility.posterior_mode import posterior_mode

_MOST_ASYMMETRY = 1.5  # At an asymmetry of 1, a rise adds nothing to the fast component.
# Scores are clipped to this size in the variance that calibrates the multipliers.
_LARGEST_SCORE = 8.0
_VARIANCE_PRIOR_DAYS = 60
_SKEW_PRIOR_DAYS = 30
_SKEW_GAIN = 1.7  # The regimes are inferred with a symmetric density, which evens out their means.
# These set how far the priors of the fast and slow weights are cut if there is no clustering.
_LEAD_PER_CUT, _LARGEST_CUT = 2.0, 4.0
_PEER_DAYS = 20  # The typical size of a short series' peers counts as this many days of data.
_WINSORISED = 0.005  # The share of shocks that are winsorised in the usual size.
_NEGLIGIBLE = 1e-4  # A shock below this share of the usual size is an unchanged price.


class Coordinates(NamedTuple):
    """The component GARCH parameters that are estimated, each on an unbounded scale."""

    fast_weight: float  # ln of w[fast] / w[usual]
    slow_weight: float
    asymmetry: float  # the fast mean counts a fall 1 + y times and a rise 1 − y; y = 1.5·tanh
    fast_decay: float  # The logit of the fast decay.
    slow_decay: float
    cap: float  # ln of the cap
    multiplier: float  # ln of the first regime's multiplier
    ratio: float  # ln of the highest regime's multiplier over the first's
    entry: float  # logit of the probability of moving to a higher regime
    exit: float  # logit of the probability of moving to a lower regime


class Prior(NamedTuple):
    """Independent normal priors on the coordinates."""

    means: Coordinates
    deviations: Coordinates


# Means from US and Chinese stocks and from indices, to 2015; then the deviations about them.
INDEX_PRIOR = Coordinates(1.6, 1.6, 0.8, 1.7, 3.4, 2.0, 0.28, 0.05, -4.6, -3.5)
INDEX_SPREAD = Coordinates(0.5, 0.5, 0.5, 0.3, 0.3, 0.3, 0.2, 0.05, 0.0, 0.0)
RESIDUAL_PRIOR = Coordinates(0.8, 2.0, 0.0, 1.1, 3.7, 1.5, 0.18, 1.1, -3.3, 1.1)
RESIDUAL_SPREAD = Coordinates(0.35, 0.35, 0.12, 0.25, 0.25, 0.15, 0.2, 0.25, 0.5, 0.3)
# Spells of calm and turbulence, as a chain between fixed volatilities.
SPELL_PRIOR = Coordinates(0, 0, 0, 0, 0, 0, 0.0, 0.85, -4.6, -3.5)
SPELL_SPREAD = Coordinates(0, 0, 0, 0, 0, 0, 0.05, 0.05, 0.15, 0.15)


@dataclass(frozen=True)
class ComponentSpec:
    """The specification of a component GARCH that is to be fitted."""

    regimes: int | Literal["auto"] = 2
    leverage: bool = True
    spells: bool = False  # The regimes are calm and turbulent spells, and not days of jumps.
    # It runs from 0 for one asset's idiosyncratic moves to 1 for a broad index.
    breadth: float = 0.0
    # The usual shock size of similar series, if this series is short.
    peer_size: float | None = None
    prior: Prior | None = None  # None is that of stocks, at the breadth.


class ComponentEstimate(NamedTuple):
    params: ComponentParams
    stderr: Floats  # The coefficients' standard errors, from the posterior.


def estimate_components(shocks: Floats, spec: ComponentSpec) -> ComponentEstimate:
    """Fit one series, in which NaN marks a day not observed. "auto" takes the lowest BIC."""
    shocks = without_dormant_days(shocks)
    usual = _usual_size(shocks, spec.peer_size)
    scaled = np.where(np.abs(shocks) > _NEGLIGIBLE * usual, shocks / usual, np.nan)
    counts = range(1, MAX_REGIMES + 1) if spec.regimes == "auto" else [spec.regimes]
    if spec.spells:
        spells = _best([_fit_spells(scaled, count) for count in counts], scaled)
        fit = _fit_components(scaled, spec, spells.params.regimes, spells.params)
    else:
        fit = _best([_fit_components(scaled, spec, count, None) for count in counts], scaled)
    units = np.where(np.arange(CAP + 1) == OMEGA, usual, 1.0)
    params = replace(
        fit.params,
        coefficients=fit.params.coefficients * units,
        regime_volatilities=fit.params.regime_volatilities * usual,
        usual_size=usual,
    )
    return ComponentEstimate(_calibrated(params, shocks), fit.stderr * units)


def constant_components(variance: float) -> ComponentParams:
    """Return the component GARCH parameters of a constant volatility."""
    coefficients = np.zeros(CAP + 1)
    coefficients[[OMEGA, CAP]] = math.sqrt(variance), 1.0
    one = np.ones(1)
    return ComponentParams(coefficients, one, one[None], one[:0], math.sqrt(variance), 1.0, 0 * one)


def _usual_size(shocks: Floats, peer_size: float | None) -> float:
    """Return the winsorised mean absolute shock, shrunk towards similar series' if given."""
    sizes = np.sort(np.abs(shocks[~np.isnan(shocks)]))
    moved = np.count_nonzero(sizes)
    if moved > 20:
        sizes = np.minimum(sizes, sizes[-1 - max(2, int(_WINSORISED * moved))])
    days = _PEER_DAYS * (peer_size is not None)
    return max(float(sizes.sum() + days * (peer_size or 0)) / max(len(sizes) + days, 1), 1e-12)


def _best(fits: list[ComponentEstimate], scaled: Floats) -> ComponentEstimate:
    def bic(fit: ComponentEstimate) -> float:
        penalty = 3 * (fit.params.regimes - 1) * math.log(max((~np.isnan(scaled)).sum(), 2))
        return penalty - 2 * run_component_filter(fit.params, scaled).loglik

    return fits[0] if len(fits) == 1 else min(fits, key=bic)


def _fit_spells(scaled: Floats, count: int) -> ComponentEstimate:
    """Fit a hidden Markov model with a constant volatility in each regime."""
    constant = constant_components(1.0).coefficients

    def decode(points: Floats) -> tuple[Floats, Floats, Floats]:
        return np.tile(constant, (len(points), 1)), *_regimes(points, count, spells=True)

    return _fit(scaled, decode, np.array(SPELL_PRIOR), np.array(SPELL_SPREAD), np.zeros(0))


def _fit_components(
    scaled: Floats, spec: ComponentSpec, count: int, spells: ComponentParams | None
) -> ComponentEstimate:
    residual, index = (np.array(x) for x in (RESIDUAL_PRIOR, INDEX_PRIOR))
    mean = Coordinates(*(residual + spec.breadth * (index - residual)))
    spread = INDEX_SPREAD if spec.spells else RESIDUAL_SPREAD
    if spec.prior:
        mean, spread = spec.prior
    if spec.spells:
        mean = mean._replace(multiplier=INDEX_PRIOR.multiplier, ratio=INDEX_PRIOR.ratio)
        spread = spread._replace(ratio=INDEX_SPREAD.ratio, entry=0.0, exit=0.0)
    if not spec.leverage:
        mean, spread = mean._replace(asymmetry=0.0), spread._replace(asymmetry=0.0)
    if count == 1:
        spread = spread._replace(ratio=0.0, entry=0.0, exit=0.0)

    def decode(points: Floats) -> tuple[Floats, Floats, Floats]:
        multipliers, transitions = _regimes(points, count, spec.spells)
        if spells:
            transitions[:] = spells.transition
        return _coefficients(points), multipliers, transitions

    levels = spells.multipliers if spells else np.zeros(0)
    fit = _fit(scaled, decode, np.array(mean), np.array(spread), levels)
    if (lead := _lead_of_constant(fit.params, scaled)) <= 0:
        return fit
    cut = min(lead / _LEAD_PER_CUT, _LARGEST_CUT)
    mean = mean._replace(fast_weight=mean.fast_weight - cut, slow_weight=mean.slow_weight - cut)
    return _fit(scaled, decode, np.array(mean), np.array(spread), levels)


def _lead_of_constant(params: ComponentParams, scaled: Floats) -> float:
    """Return the log-likelihood of a constant volatility, less that of the component GARCH.

    It is positive where the series lacks the volatility clustering that the priors assume.
    """
    constant = replace(params, coefficients=constant_components(1.0).coefficients)
    first, second = (run_component_filter(x, scaled).loglik for x in (constant, params))
    return first - second


def _fit(
    scaled: Floats,
    decode: Callable[[Floats], tuple[Floats, Floats, Floats]],
    means: Floats,
    deviations: Floats,
    regime_volatilities: Floats,
) -> ComponentEstimate:
    scaled = scaled[np.append(~np.isnan(scaled), True).argmax() :]

    def densities(points: Floats) -> Floats:
        coefficients, multipliers, transitions = decode(points)
        shares = stationary_distribution(transitions)
        return _densities(
            scaled, coefficients, multipliers, transitions, regime_volatilities, shares
        )

    mode = posterior_mode(densities, means, deviations)
    # The delta method, along each column of the covariance's root.
    coefficients, multipliers, transitions = decode(
        mode.point + 0.01 * np.vstack([0 * means, mode.root.T])
    )
    stderr = np.linalg.norm(coefficients[1:] - coefficients[0], axis=0) / 0.01
    params = ComponentParams(
        coefficients[0],
        multipliers[0],
        transitions[0],
        regime_volatilities,
        1.0,
        1.0,
        0 * multipliers[0],
    )
    return ComponentEstimate(params, stderr)


def _coefficients(points: Floats) -> Floats:
    x = Coordinates(*points.T)
    usual = 1 / (1 + np.exp(x.fast_weight) + np.exp(x.slow_weight))
    c = np.empty((len(points), CAP + 1))
    c[:, B], c[:, B_SLOW], c[:, CAP] = expit(x.fast_decay), expit(x.slow_decay), np.exp(x.cap)
    fast = usual * np.exp(x.fast_weight) * (1 - c[:, B])
    asymmetry = _MOST_ASYMMETRY * np.tanh(x.asymmetry)
    c[:, A], c[:, G] = fast * (1 - asymmetry), 2 * fast * asymmetry
    c[:, OMEGA] = usual * (1 - c[:, B_SLOW])
    c[:, A_SLOW] = np.exp(x.slow_weight) * c[:, OMEGA]
    return c


def _regimes(points: Floats, count: int, spells: bool) -> tuple[Floats, Floats]:
    """Return the regimes' volatility multipliers and transition matrix for each parameter vector.

    With spells, regimes are lasting volatility levels, and the chain moves only to the next higher
    or lower one. Otherwise the higher regimes are days of jumps, entered from and left for the
    quiet regime; of three regimes, the highest is entered a fifth as often as the middle one.
    """
    x = Coordinates(*points.T)
    steps = np.array([[0], [0, 1], [-0.25, 0.45, 1.25] if spells else [0, 0.8, 1.4]][count - 1])
    transitions = np.zeros((len(points), count, count))
    for k in range(1, count):
        lower = k - 1 if spells else 0
        transitions[:, lower, k] = expit(x.entry) * (1 if spells else 0.2 ** (k - 1))
        transitions[:, k, lower] = expit(x.exit)
    transitions[:, range(count), range(count)] = 1 - transitions.sum(axis=2)
    return np.exp(np.asarray(x.multiplier)[:, None] + np.outer(x.ratio, steps)), transitions


def _calibrated(params: ComponentParams, shocks: Floats) -> ComponentParams:
    """Scale the regimes' volatility multipliers so that the standardised shocks have variance 1.

    The Student t likelihood alone would ensure that only if the shocks had exactly its tails.
    """
    path, seen = run_component_filter(params, shocks), ~np.isnan(shocks)
    squares = (shocks**2 / (path.predicted * path.variances).sum(axis=1))[seen]
    updates = np.minimum(np.abs(shocks) / path.sizes[:-1], params.coefficients[CAP])[seen]

    def mean(values: Floats) -> float:
        prior = max(_VARIANCE_PRIOR_DAYS - len(values) / 10, 0)
        return float((values.sum() + prior) / (len(values) + prior))

    variance = max(mean(np.minimum(squares, _LARGEST_SCORE**2)), 0.01)
    multipliers = params.multipliers * math.sqrt(variance)
    skews = params.regime_skews
    if not len(params.regime_volatilities):
        scores = (shocks / path.sizes[:-1])[seen].clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        weights = path.smoothed[seen]
        skews = scores @ weights / (weights.sum(axis=0) + _SKEW_PRIOR_DAYS)
        skews = (_SKEW_GAIN * (skews - params.shares @ skews)).clip(
            -multipliers / 2, multipliers / 2
        )
    return replace(params, multipliers=multipliers, mean_update=mean(updates), regime_skews=skews)


@compiled()
def _densities(
    scaled: Floats,
    coefficients: Floats,
    multipliers: Floats,
    transitions: Floats,
    regime_volatilities: Floats,
    shares: Floats,
) -> Floats:
    """Return each day's predictive density (sets, days) under each set of parameters."""
    days, count = len(scaled), multipliers.shape[1]
    out, components = np.empty((len(coefficients), days)), np.empty((days + 1, 2))
    predicted, filtered = np.empty((days + 1, count)), np.empty((days, count))
    for i in range(len(out)):
        c = coefficients[i]
        components[0, 0] = (c[A] + c[G] / 2) / (1 - c[B])
        components[0, 1] = 1 - components[0, 0]
        for k in range(count):
            predicted[0, k] = shares[i, k]
        filter_days(
            scaled,
            c,
            multipliers[i],
            transitions[i],
            regime_volatilities,
            components,
            predicted,
            filtered,
            out[i],
        )
    return out

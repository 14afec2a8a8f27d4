"""Maximum-likelihood estimation, with fallbacks to fewer regimes and to EWMA."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.volatility.degenerate_fits import DegeneracyCheck
from raysim.volatility.dip import looks_unimodal
from raysim.volatility.filtering import FilterResult, run_filter, standardised_residuals
from raysim.volatility.likelihood import from_table, prepare
from raysim.volatility.optimizer import BoundedBFGS
from raysim.volatility.params import (
    MAX_REGIMES,
    GarchParams,
    GarchSpec,
    GarchState,
    as_series,
    minimum_days,
)
from raysim.volatility.reparameterization import on_bound, parameter_bounds
from raysim.volatility.starting_values import starting_points

_EWMA_WEIGHT = 0.06
_DAYS_AS_LIKELIEST = 40
# Likelihood evaluations for each start in the race, and the share of the starts that then go on.
_HEATS = ((20, 0.5), (15, 0.5))
_FINAL_EVALUATIONS = 500
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class GarchEstimate:
    """A fitted GARCH. Calling run_filter(params, series, start) reproduces its likelihood."""

    params: GarchParams
    loglik: float
    start: GarchState | None = None  # Only EWMA has a starting state.
    fallback: str | None = None  # What was fitted instead of the specification, and why.
    # The parameters on a bound, such as "a[1]" or "transition[2,1]". Regimes count from 1.
    on_bound: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Fit:
    params: GarchParams
    path: FilterResult
    degeneracy: str | None


def estimate(series: ArrayLike, spec: GarchSpec) -> GarchEstimate:
    """Fit a regime-switching GARCH to one series, in which NaN marks a day not observed.

    A fit is credible if every regime is the likeliest on at least 40 days and the residuals pass
    the dip test of unimodality. If the number of regimes is "descending", the credible fit with the
    most regimes is taken, as Peng, Kim and Mittnik (2022) did. If it is "auto", that with the
    lowest BIC is. Where none is credible, both take the fewest regimes.
    """
    values = as_series(series)
    observed = values[~np.isnan(values)]
    days = len(observed)
    if days < minimum_days(spec.regimes):
        raise InputError(
            f"regimes={spec.regimes} needs at least {minimum_days(spec.regimes)} days of returns, "
            f"got {days}"
        )
    if observed.min() == observed.max():
        raise InputError(f"the series is constant at {observed[0]:g}, so it has no volatility")
    centre, scale = location_and_scale(values, spec)

    allowed = max(k for k in range(1, MAX_REGIMES + 1) if minimum_days(k) <= days)
    most = allowed if isinstance(spec.regimes, str) else int(spec.regimes)
    screen = DegeneracyCheck(values, centre)
    fits: list[_Fit] = []
    for count in range(1, most + 1):
        points = starting_points(spec, fits[-1].params if fits else None, scale, centre / scale)
        fits.append(_best_fit(values, scale, spec, count, points, screen))

    sound = [fit for fit in fits if fit.degeneracy is None]
    if not sound:
        return _ewma(values, centre, scale, spec, f"EWMA: {fits[0].degeneracy}")
    chosen, fallback = sound[-1], None
    if isinstance(spec.regimes, str):
        by_bic = sorted(sound, key=lambda fit: _bic(fit, spec, days))
        ranked = by_bic if spec.regimes == "auto" else sound[::-1]
        chosen = next((fit for fit in ranked if _is_credible(fit, values)), sound[0])
    elif (count := chosen.params.regimes) < most:
        fallback = (
            f"{count} regime{'s' if count > 1 else ''} instead of {most}: {fits[-1].degeneracy}"
        )
    names = tuple(name for name, _, _ in on_bound(chosen.params, spec, scale))
    return GarchEstimate(chosen.params, chosen.path.loglik, fallback=fallback, on_bound=names)


def location_and_scale(values: Floats, spec: GarchSpec) -> tuple[float, float]:
    """Return a series' mean, or 0 if the model has none, and its root mean square about that."""
    observed = values[~np.isnan(values)]
    with np.errstate(over="ignore", invalid="ignore"):
        centre = float(observed.mean()) if spec.mean == "constant" else 0.0
        scale = math.sqrt(np.mean((observed - centre) ** 2))
    if not 1e-50 < scale < 1e50:
        raise InputError(f"the series is of size {np.abs(observed).max():g}: rescale it")
    return centre, scale


def parameter_count(spec: GarchSpec, regimes: int) -> int:
    """Return the number of parameters that are estimated."""
    return len(parameter_bounds(spec, regimes).rows)


def _best_fit(
    values: Floats,
    scale: float,
    spec: GarchSpec,
    count: int,
    points: list[Floats],
    screen: DegeneracyCheck,
) -> _Fit:
    """Return the best GARCH fit from these starting points, degenerate only if all of them are."""
    sample = prepare(values / scale, count, spec.nu)
    box = parameter_bounds(spec, count)
    leaders = [BoundedBFGS(sample, box, spec.stickiness, point) for point in points]
    reserves: list[BoundedBFGS] = []
    for evaluations, share in _HEATS:
        leaders = _multistart(leaders, evaluations)
        kept = math.ceil(share * len(leaders))
        leaders, reserves = leaders[:kept], leaders[kept:] + reserves

    flawed = []
    for ascent in _multistart(leaders, _FINAL_EVALUATIONS) + reserves:
        if ascent in reserves:
            ascent.climb(_FINAL_EVALUATIONS, _TOLERANCE)
        params = from_table(ascent.table, count, scale)
        if spec.nu is not None:  # 1 / (1 / nu) can be off in the last place.
            params = replace(params, nu=np.full(count, spec.nu))
        path = run_filter(params, values)
        fit = _Fit(params, path, screen.degeneracy(params, path))
        if fit.degeneracy is None:
            return fit
        flawed.append(fit)
    return flawed[0]


def _multistart(ascents: list[BoundedBFGS], evaluations: int) -> list[BoundedBFGS]:
    for ascent in ascents:
        ascent.climb(evaluations, _TOLERANCE)
    return sorted(ascents, key=lambda ascent: -ascent.objective)


def _bic(fit: _Fit, spec: GarchSpec, days: int) -> float:
    return parameter_count(spec, fit.params.regimes) * math.log(days) - 2 * fit.path.loglik


def _is_credible(fit: _Fit, values: Floats) -> bool:
    observed = ~np.isnan(values)
    likeliest = fit.path.smoothed[observed].argmax(axis=1)
    if np.bincount(likeliest, minlength=fit.params.regimes).min() < _DAYS_AS_LIKELIEST:
        return False
    return looks_unimodal(standardised_residuals(values - fit.params.mean, fit.path)[observed])


def _ewma(
    values: Floats, centre: float, scale: float, spec: GarchSpec, reason: str
) -> GarchEstimate:
    one = np.ones(1)
    params = GarchParams(
        omega=0 * one,
        a=_EWMA_WEIGHT * one,
        g=0 * one,
        b=0.94 * one,
        nu=(math.inf if spec.law == "normal" else spec.nu or 8.0) * one,
        transition=np.ones((1, 1)),
        mean=centre,
    )
    start = GarchState(scale**2 * one, one)
    return GarchEstimate(params, run_filter(params, values, start).loglik, start, reason)

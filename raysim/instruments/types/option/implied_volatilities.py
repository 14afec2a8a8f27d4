"""Solve the volatilities at which options are worth their prices."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.instruments.types.option.pricer import Options
from raysim.scenarios.market import DAYS_A_YEAR

LEAST_VOL, MOST_VOL, USUAL_VOL = 1e-3, 10.0, 0.2
_MOST_STEPS, _PRECISION = 60, 1e-11


def implied_volatilities(options: Options, prices: Floats) -> Floats:
    """Return the volatilities at which the pricer gives these prices, or NaN for a missing price.

    The prices must lie within their no-arbitrage bounds. QuantLib solves a European option's. That
    is the starting point for an American option, whose volatility must be solved with this pricer,
    or its value would jump on the first day of every path.
    """
    vols = _european_volatilities(options, prices)
    early = options.terms.american & ~np.isnan(prices)
    chosen = np.flatnonzero(early | (np.isnan(vols) & ~np.isnan(prices)))
    if len(chosen):
        unsolved = replace(options, positions=chosen, terms=options.terms.only(chosen))
        vols[chosen] = _solved(unsolved, prices[chosen], np.nan_to_num(vols[chosen], nan=USUAL_VOL))
    return vols


def _european_volatilities(options: Options, prices: Floats) -> Floats:
    import QuantLib as ql

    terms, spot, (rates, yields, _) = options.terms, options.spot, options.rates
    years, vols = terms.days_to_expiry / DAYS_A_YEAR, np.full(len(prices), np.nan)
    forwards = spot.level * np.exp((rates - yields) * years)
    undiscounted = prices * np.exp(rates * years)
    for k in np.flatnonzero(~np.isnan(prices)):
        quote = int(terms.signs[k]), terms.strikes[k], forwards[k]
        with suppress(RuntimeError):  # an American's price may be out of a European's range
            if options.is_normal:
                vols[k] = (
                    ql.bachelierBlackFormulaImpliedVol(*quote, years[k], undiscounted[k])
                    / spot.size
                )
            else:
                deviation = ql.blackFormulaImpliedStdDev(
                    *quote, undiscounted[k], 1.0, 0.0, ql.nullDouble(), 1e-12, 200
                )
                vols[k] = deviation / np.sqrt(years[k])
    return vols


def _solved(options: Options, prices: Floats, start: Floats) -> Floats:
    """Solve implied volatilities by the secant method, safeguarded by bisection."""
    low, high = np.full(len(prices), LEAST_VOL), np.full(len(prices), MOST_VOL)
    vols = start.clip(low, high)
    last_vols, last_errors = 1.01 * vols, options.with_terms(vols=1.01 * vols).prices - prices
    for _ in range(_MOST_STEPS):
        errors = options.with_terms(vols=vols).prices - prices
        done: Bools = np.abs(errors) <= _PRECISION * options.spot.size
        if done.all():
            break
        low, high = np.where(errors < 0, vols, low), np.where(errors > 0, vols, high)
        with np.errstate(all="ignore"):
            secant = vols - errors * (vols - last_vols) / (errors - last_errors)
        step = np.where((secant > low) & (secant < high), secant, np.sqrt(low * high))
        last_vols, last_errors, vols = vols, errors, np.where(done, vols, step)
    return vols

"""The dividend yields that options' own prices imply, where the rows give none.

The yield stands for all that sets the forward apart from the spot carried at the curve's rate:
dividends, the cost of funding, and a spot that was taken at another time than the quotes.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.instruments.types.option.pricer import Options
from raysim.scenarios.market import DAYS_A_YEAR

STALE_SPOT = 0.005  # the spot may have been this far away when the quotes were taken
_LEAST_YIELD, _MOST_YIELD = -0.02, 0.10
_NEAREST_STRIKES = 5
_TELLING_LIFE = 30  # days: a shorter forward says more of the spot's time than of dividends
_BISECTIONS = 48


def lacks_dividends(options: Options) -> Bools:
    """Return which options' underlying may pay dividends, while their rows give no yield."""
    underlying = options.underlying
    may_pay = not (underlying.on_future or underlying.pair or options.is_normal)
    return np.isnan(options.terms.yields) & (options.terms.days_to_expiry > 0) & may_pay


def parity_yields(options: Options, prices: Floats) -> Floats:
    """Return the dividend yields that put-call parity implies near the money, or else NaN.

    Only European calls and puts of one strike and expiry count. An expiry without such a pair takes
    its yield by interpolation between the other expiries.
    """
    terms, yields = options.terms, np.full(len(prices), np.nan)
    lacking = lacks_dividends(options) & ~terms.american
    quoted = lacking & (prices > 0)
    if len(set(terms.signs[quoted])) < 2:
        return yields
    quotes = pd.DataFrame(
        {"life": terms.days_to_expiry, "strike": terms.strikes, "rate": options.rates[0]}
    )
    quotes = quotes.assign(sign=terms.signs, price=prices)[quoted]
    sides = quotes.pivot_table("price", ["life", "rate", "strike"], "sign").dropna()
    if sides.empty:
        return yields
    pairs = (sides[1.0] - sides[-1.0]).rename("gap").reset_index().sort_values("gap", key=abs)
    pairs = pairs.groupby("life").head(_NEAREST_STRIKES)
    years = pairs["life"] / DAYS_A_YEAR
    prepaid_forwards = (pairs["strike"] * np.exp(-pairs["rate"] * years) + pairs["gap"]).clip(
        lower=1e-300
    )
    implied = (
        (-np.log(prepaid_forwards / options.spot.level) / years).groupby(pairs["life"]).median()
    )
    implied = implied[implied.between(*_bounds(implied.index.to_numpy()))]
    if len(telling := implied[implied.index >= _TELLING_LIFE]):
        yields = np.interp(terms.days_to_expiry, telling.index, telling)
    of_same_expiry = implied.reindex(terms.days_to_expiry).to_numpy()
    return np.where(lacking, np.where(np.isnan(of_same_expiry), yields, of_same_expiry), np.nan)


def chain_yields(options: Options) -> Floats:
    """Return the yields that put the options on the forwards of their chain, or else NaN.

    Between its expiries the carry is linear in the life. Before the first there are no dividends,
    and after the last they go on at its yield.
    """
    chain, days = options.chain, options.terms.days_to_expiry
    if chain is None or not len(chain.lives):
        return np.full(len(days), np.nan)
    rates = options.underlying.rates(options.market, chain.lives, np.zeros(len(chain.lives)))[0]
    paid = rates * chain.lives / DAYS_A_YEAR - chain.log_forwards
    last_yield = np.clip(paid[-1] / chain.lives[-1] * DAYS_A_YEAR, _LEAST_YIELD, _MOST_YIELD)
    later = last_yield * np.maximum(days - chain.lives[-1], 0) / DAYS_A_YEAR
    yields = (np.interp(days, chain.lives, paid) + later) * DAYS_A_YEAR / np.maximum(days, 1e-9)
    return np.where(lacks_dividends(options), yields, np.nan)


def yields_at_prices(options: Options, prices: Floats) -> Floats:
    """Return the dividend yield at which each option is worth its price, at its volatility.

    The result is NaN where no plausible yield gives that price.
    """
    yields = np.full(len(prices), np.nan)
    if not len(chosen := np.flatnonzero(~np.isnan(prices))):
        return yields
    quoted = replace(options, positions=chosen, terms=options.terms.only(chosen))

    def is_too_low(tried: Floats) -> Bools:
        return quoted.terms.signs * (quoted.with_terms(yields=tried).prices - prices[chosen]) > 0

    low, high = _bounds(quoted.terms.days_to_expiry)
    is_within = is_too_low(low) & ~is_too_low(high)
    for _ in range(_BISECTIONS):
        below = is_too_low(middle := (low + high) / 2)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    yields[chosen] = np.where(is_within, low, np.nan)
    return yields


def _bounds(days_to_expiry: Floats) -> tuple[Floats, Floats]:
    slack = STALE_SPOT * DAYS_A_YEAR / days_to_expiry
    return _LEAST_YIELD - slack, _MOST_YIELD + slack

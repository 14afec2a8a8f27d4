"""Stand real contracts in for a book's options on a past date, and find what they gained.

Each option becomes the listed contract that is nearest in its life, and in the strike's standard
deviations from the forward. The choice uses that day's chain and the one before, and nothing later.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.pricer import TradedContracts
from raysim.instruments.types.option.implied_volatilities import implied_volatilities
from raysim.instruments.types.option.live import OptionTerms
from raysim.instruments.types.option.pricer import Options
from raysim.riskfactors.surface import shape
from raysim.riskfactors.surface.chains import ChainHistory, DayQuotes
from raysim.scenarios.market import DAYS_A_YEAR, Market

_LONGEST_RATIO = 2.0  # of a contract's life and the option's
_FARTHEST = 0.5  # standard deviations between their strikes
# A contract counts as so much farther if it had no quote the day before, and an expiry for each
# factor of e by which it has fewer quotes than the busiest.
_IF_NEW, _IF_THIN = 0.15, 0.2
_ADJUSTED = 0.03  # A spot that is farther from the nearest forward has been adjusted for dividends.
_LEAST_VOL = 0.01


class ListedTerms(NamedTuple):
    """What sets the real contracts of a date apart from the options that they stand for."""

    terms: OptionTerms
    scale: float  # the traded spot over that of the data

    def applied_to(self, options: Options) -> Options:
        underlying = replace(options.underlying, scale=self.scale)
        return replace(options, underlying=underlying, terms=self.terms)


def traded_contracts(
    last: Options, market: Market, chains: ChainHistory, later: pd.Timestamp
) -> TradedContracts | None:
    """Return the contracts that stand for the options on the market's date, if it has a chain."""
    day, rolled = pd.Timestamp(market.as_of), last.rolled_to(market)
    if rolled.chain is None or rolled.chain.day != market.as_of:
        return None
    quotes = chains.day_quotes(day)
    ratio = quotes.forwards[0] / market.price(last.underlying.name).level
    scale = ratio if abs(np.log(ratio)) > _ADJUSTED and not last.underlying.on_future else 1.0
    ratio = scale / rolled.underlying.scale
    rolled = ListedTerms(
        rolled.terms._replace(strikes=ratio * rolled.terms.strikes), scale
    ).applied_to(rolled)
    rows = _nearest_rows(last, rolled, quotes, chains.day_quotes(day, -1), (later - day).days)
    is_listed, signs = rows >= 0, last.terms.signs
    days, strikes = quotes.days[rows], quotes.strikes[rows]

    rates = rolled.underlying.rates(market, days, rolled.terms.yields)[0]
    growth = np.log(quotes.forwards[rows] / rolled.spot.level) * DAYS_A_YEAR / np.maximum(days, 1)
    listed = rolled.terms._replace(strikes=strikes, days_to_expiry=days, yields=rates - growth)
    prices = np.where(is_listed, quotes.prices_of(days, strikes, signs), np.nan)
    vols = implied_volatilities(replace(rolled, terms=listed), prices)
    is_listed &= vols > _LEAST_VOL
    terms = OptionTerms._make(
        np.where(is_listed, x, y)
        for x, y in zip(listed._replace(vols=vols), rolled.terms, strict=True)
    )
    elapsed = (later - day).days
    gains = chains.day_quotes(later).prices_of(days - elapsed, strikes, signs) - prices
    contracts = np.where(is_listed, 2 * rows + (signs > 0), -1 - np.arange(len(rows)))
    gains = np.where(is_listed, terms.multipliers * gains, np.nan)
    return TradedContracts(
        ListedTerms(terms, scale), gains, contracts, terms.days_to_expiry <= elapsed
    )


def _nearest_rows(
    last: Options, rolled: Options, quotes: DayQuotes, before: DayQuotes, elapsed: int
) -> np.ndarray:
    """Return for each option the first row of its contract's strike in `quotes`, or −1."""
    assert rolled.chain is not None
    lives, wanted = last.terms.days_to_expiry, _distances(last)
    log_strikes = np.log(quotes.strikes / quotes.forwards)
    levels = shape.terms_at(rolled.chain.fit, quotes.days)[0]
    distances = shape.distances(log_strikes, quotes.days, levels)
    is_new = np.isnan(before.prices_of(quotes.days + quotes.day - before.day, quotes.strikes, 1))
    expiries, firsts, counts = np.unique(quotes.days, return_index=True, return_counts=True)
    rows = np.full(len(lives), -1)
    for life in np.unique(lives[lives > 0]):
        gaps = np.abs(np.log(np.maximum(expiries, 1e-9) / life))
        is_near = (gaps <= np.log(_LONGEST_RATIO)) & ((expiries > elapsed) | (life <= elapsed))
        if not is_near.any():
            continue
        expiry = np.where(is_near, gaps - _IF_THIN * np.log(counts), np.inf).argmin()
        listed, chosen = slice(firsts[expiry], firsts[expiry] + counts[expiry]), lives == life
        gaps = np.abs(distances[listed] - wanted[chosen, None])
        nearest = (gaps + _IF_NEW * is_new[listed]).argmin(axis=1)
        is_near = gaps[np.arange(len(nearest)), nearest] <= _FARTHEST
        rows[chosen] = np.where(is_near, listed.start + nearest, -1)
    return rows


def _distances(options: Options) -> Floats:
    if options.on_surface:
        return options.on_surface.distances
    terms = options.terms
    return shape.distances(options.log_strikes, terms.days_to_expiry, np.log(terms.vols))

"""From the rows of options to their pricers: check the terms, and solve each volatility."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import join_names
from raysim.instruments.market import DAYS_A_YEAR, Market
from raysim.instruments.options import Options, OptionTerms
from raysim.instruments.pricer import Pricer
from raysim.instruments.terms import Remarks, lives, refuse
from raysim.instruments.underlying import by_underlying, rate_remarks

MULTIPLIER = 100.0
_LEAST_VOL, _MOST_VOL, _USUAL_VOL, _DOUBTFUL_VOL = 1e-3, 10.0, 0.2, 3.0
_FAR_FROM_SPOT = 10.0
_STALE_QUOTE = 0.005  # of the spot: a price may be so far below its least value
_VOLS_DIFFER = 0.25
_MOST_STEPS, _PRECISION = 60, 1e-11


def option_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    remarks.note(terms, terms["style"] == "", "priced as European, for lack of a style")
    pricers = []
    for underlying, rows in by_underlying(terms, market, remarks):
        rate_remarks(underlying, rows, market, remarks)
        spot = underlying.spot(market)
        own = OptionTerms(
            signs=rows["sign"].to_numpy(),
            strikes=rows["strike"].to_numpy() * np.where(rows["strike_is_share"], spot.level, 1),
            lives=lives(rows, market.as_of, remarks),
            vols=rows["implied_vol"].to_numpy(),
            yields=rows["dividend_yield"].to_numpy(),
            american=(rows["style"] == "american").to_numpy(),
            multipliers=rows["multiplier"].fillna(MULTIPLIER).to_numpy(),
        )
        options = Options(rows.index.to_numpy(), market, underlying.currency, underlying, own)
        _check(options, rows, remarks)
        pricers.append(options.with_terms(vols=_volatilities(options, rows, remarks)))
    if by_rule := [x.underlying.name for x in pricers if x.rule]:
        remarks.warnings.append(
            f"data.implied has no history for {join_names(dict.fromkeys(by_rule))}, so the "
            "options' volatility moves by a rule that is typical of its kind of underlying."
        )
    return [*pricers]


def _check(options: Options, rows: pd.DataFrame, remarks: Remarks) -> None:
    strikes, spot, name = options.terms.strikes, options.spot.level, options.underlying.name
    remarks.warn(
        rows,
        rows["multiplier"].isna() & bool(options.underlying.pair or options.underlying.on_future),
        f"a contract is taken to be {MULTIPLIER:g} units, as for stocks. Give its multiplier",
    )
    if options.is_normal:
        remarks.note(rows, True, f"priced by Bachelier's model, since {name} may go negative")
        remarks.warn(
            rows, options.terms.american, "early exercise counts only where it pays at once"
        )
        return
    refuse(rows, strikes <= 0, "has the strike {strike:g}. Give a positive one")
    remarks.warn(
        rows,
        (strikes > _FAR_FROM_SPOT * spot) | (strikes < spot / _FAR_FROM_SPOT),
        f"the strike is far from the price of {name}, {spot:,.6g}. Write a share of that as 95%, "
        "or give an underlying_price",
    )


def _volatilities(options: Options, rows: pd.DataFrame, remarks: Remarks) -> Floats:
    """From the price, or else the row's own, or else the underlying's implied series."""
    prices, given, live = rows["price"].to_numpy(), options.terms.vols, options.terms.lives > 0
    least, most = (
        options.with_terms(vols=np.full(len(rows), x)).prices for x in (_LEAST_VOL, _MOST_VOL)
    )
    priced = live & ~np.isnan(prices)
    refuse(
        rows,
        priced & (prices < least - _STALE_QUOTE * options.spot.size),
        "has the price {price:g}, below its intrinsic value of {least:.6g} at a spot of "
        "{spot:.6g}. Mend the price, or give the spot that it was quoted at as underlying_price",
        least=least,
        spot=options.spot.level,
    )
    refuse(
        rows,
        priced & (prices >= most),
        "has the price {price:g}, more than it can be worth. Give the price of one unit, "
        "and not of a contract",
    )
    solvable = priced & (prices > least)
    solved = implied_volatilities(options, np.where(solvable, prices, np.nan))
    remarks.warn(
        rows,
        solved > _DOUBTFUL_VOL,
        "the price implies a volatility of over 300%. Check that it is for one unit",
    )
    remarks.warn(
        rows,
        np.abs(solved / given - 1) > _VOLS_DIFFER,
        "the price is used, which implies a volatility far from the implied_vol",
    )

    vols = np.where(solvable, solved, given)
    lacking, series = live & np.isnan(vols), options.implied
    refuse(
        rows,
        lacking & ~priced & (series is None),
        "has neither a price nor an implied_vol. Add one, "
        "or give {underlying} a series in data.implied",
    )
    remarks.warn(
        rows,
        lacking & ~priced,
        "there is neither a price nor an implied_vol, so the volatility is that of data.implied, "
        "with no skew",
    )
    remarks.warn(
        rows,
        priced & ~solvable,
        "the price is not above the intrinsic value, and so tells no volatility. "
        "It is valued at the implied_vol, or else at one of its underlying",
    )
    known = vols[~np.isnan(vols)]
    usual = np.median(known) if len(known) else _USUAL_VOL
    return np.where(
        np.isnan(vols),
        np.exp(series.at(options.terms.lives / DAYS_A_YEAR)) if series else usual,
        vols,
    )


def implied_volatilities(options: Options, prices: Floats) -> Floats:
    """Those at which the pricer gives these prices, which lie within its range. NaN gives NaN.

    QuantLib solves a European's. That is the start for an American, whose volatility must be the
    pricer's own, or its value would jump on the first day of every path.
    """
    vols = _european_volatilities(options, prices)
    early = options.terms.american & ~np.isnan(prices)
    chosen = np.flatnonzero(early | (np.isnan(vols) & ~np.isnan(prices)))
    if len(chosen):
        own = replace(options, positions=chosen, terms=options.terms.only(chosen))
        vols[chosen] = _solved(own, prices[chosen], np.nan_to_num(vols[chosen], nan=_USUAL_VOL))
    return vols


def _european_volatilities(options: Options, prices: Floats) -> Floats:
    import QuantLib as ql

    terms, spot, (rates, yields, _) = options.terms, options.spot, options.rates
    years, vols = terms.lives / DAYS_A_YEAR, np.full(len(prices), np.nan)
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
    """Secant steps on all at once, with bisection where one would leave its bracket."""
    low, high = np.full(len(prices), _LEAST_VOL), np.full(len(prices), _MOST_VOL)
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

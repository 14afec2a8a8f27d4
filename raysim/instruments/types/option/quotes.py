"""Build the pricers of options from their rows: check the terms, and solve each volatility."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.instruments.dates import days_to_expiry
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.types.option.implied_dividends import (
    STALE_SPOT,
    chain_yields,
    lacks_dividends,
    parity_yields,
    yields_at_prices,
)
from raysim.instruments.types.option.implied_volatilities import (
    LEAST_VOL,
    MOST_VOL,
    USUAL_VOL,
    implied_volatilities,
)
from raysim.instruments.types.option.live import OptionTerms
from raysim.instruments.types.option.plain import PlainOptions
from raysim.instruments.types.option.pricer import Options
from raysim.instruments.underlying import Underlying, by_underlying, rate_remarks
from raysim.riskfactors.surface import defaults, shape
from raysim.scenarios.market import DAYS_A_YEAR, Market

USUAL_MULTIPLIER = 100.0
_DOUBTFUL_VOL = 3.0
_FAR_FROM_SPOT = 10.0
_SESSION = 6.5 / 24  # the part of a day from the open to the close
_VOLS_DIFFER = 0.25


def option_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    remarks.note(
        "default-european", terms, terms["style"] == "", "priced as European, for lack of a style"
    )
    pricers = by_underlying(terms, market, remarks, _options)
    if by_rule := [x.underlying.name for x in pricers if x.rule]:
        remarks.warnings.append(
            Remark.warning(
                "volatility-by-rule",
                f"data.implied has no history for {join_names(dict.fromkeys(by_rule))}, so the "
                "options' volatility moves by a rule that is typical of its kind of underlying.",
                by_rule,
            )
        )
    return [*pricers]


def _options(
    underlying: Underlying, rows: pd.DataFrame, market: Market, remarks: Remarks
) -> Options:
    rate_remarks(underlying, rows, market, remarks)
    spot, days = underlying.spot(market), days_to_expiry(rows, market.as_of, remarks)
    multipliers = rows["multiplier"].to_numpy()
    terms = OptionTerms(
        signs=rows["sign"].to_numpy(),
        strikes=rows["strike"].to_numpy() * np.where(rows["strike_is_share"], spot.level, 1),
        days_to_expiry=np.maximum(days - _SESSION * rows["settles_at_open"].to_numpy(), 0),
        vols=rows["implied_vol"].to_numpy(),
        yields=rows["dividend_yield"].to_numpy(),
        american=rows["style"].to_numpy() == "american",
        multipliers=np.where(np.isnan(multipliers), USUAL_MULTIPLIER, multipliers),
    )
    options = PlainOptions(rows.index.to_numpy(), market, underlying.currency, underlying, terms)
    _check(options, rows, remarks)
    return _at_quotes(options, rows, remarks)


def _check(options: Options, rows: pd.DataFrame, remarks: Remarks) -> None:
    strikes, spot, name = options.terms.strikes, options.spot.level, options.underlying.name
    if options.underlying.pair or options.underlying.on_future:
        remarks.warn(
            "default-multiplier",
            rows,
            rows["multiplier"].isna(),
            f"a contract is taken to be {USUAL_MULTIPLIER:g} units, as for stocks. "
            "Give its multiplier",
        )
    if options.is_normal:
        remarks.note(
            "bachelier-model",
            rows,
            True,
            f"priced by Bachelier's model, since {name} may go negative",
        )
        remarks.warn(
            "bachelier-early-exercise",
            rows,
            options.terms.american,
            "early exercise counts only where it pays at once",
        )
        return
    refuse(rows, strikes <= 0, "has the strike {strike:g}. Give a positive one")
    remarks.warn(
        "strike-far-from-spot",
        rows,
        (strikes > _FAR_FROM_SPOT * spot) | (strikes < spot / _FAR_FROM_SPOT),
        f"the strike is far from the price of {name}, {spot:,.6g}. Write a share of that as 95%, "
        "or give an underlying_price",
    )


def _at_quotes(options: Options, rows: pd.DataFrame, remarks: Remarks) -> Options:
    """Solve the volatilities and dividend yields that make each option worth its quoted price."""
    prices, lacked = rows["price"].to_numpy(), lacks_dividends(options)
    if np.isnan(prices).all():
        options = _with_chain_yields(options, rows, remarks)
        if not np.isnan(options.terms.vols).any():
            return options
        unsolvable = np.zeros(len(rows), dtype=bool)
        return options.with_terms(vols=_volatilities(options, rows, unsolvable, remarks))
    by_parity = parity_yields(options, prices)
    options = _with_yields(options, by_parity)
    remarks.note(
        "parity-forward",
        rows,
        by_parity**2 > 1e-6,
        "on the forward that calls and puts together imply",
    )
    options = _with_chain_yields(options, rows, remarks)
    least, most = (
        options.with_terms(vols=np.full(len(rows), x)).prices for x in (LEAST_VOL, MOST_VOL)
    )
    priced = (options.terms.days_to_expiry > 0) & ~np.isnan(prices)
    slack = STALE_SPOT * options.spot.size
    remarks.stand_in(
        "expiring-option-price",
        rows,
        ~priced & (np.abs(prices - least) > slack),
        "the option ends on the as-of date, and its price is not what it pays at the last spot",
        "the cash that it pays at that spot",
    )
    # A day from its expiry, a few ticks of a deep option's price span every volatility.
    too_dear = priced & (prices >= most)
    refuse(
        rows,
        too_dear & (prices > least + slack),
        "has the price {price:g}, more than it can be worth. Give the price of one unit, "
        "and not of a contract",
    )
    solvable = priced & (prices > least) & ~too_dear
    options = options.with_terms(vols=_volatilities(options, rows, solvable, remarks))

    # A price below its no-arbitrage bound may only mean that the row lacks its dividend yield.
    payoffs = options.terms.signs * (options.spot.level - options.terms.strikes)
    too_cheap = priced & ~solvable & (prices > np.where(options.terms.american, payoffs, 0).clip(0))
    by_price = yields_at_prices(options, np.where(too_cheap & lacked, prices, np.nan))
    unexplained = priced & ~solvable & np.isnan(by_price)
    refuse(
        rows,
        unexplained & (prices < least - slack),
        "has the price {price:g}, below its intrinsic value of {least:.6g} at a spot of "
        "{spot:.6g}. Mend the price, or give the spot that it was quoted at as underlying_price, "
        "or the dividend_yield",
        least=least,
        spot=options.spot.level,
    )
    remarks.warn(
        "dividends-from-price",
        rows,
        ~np.isnan(by_price) & np.isnan(by_parity),
        "the price is not above the intrinsic value without dividends, so they are implied from "
        "it, at the implied_vol or else at a volatility of its underlying. Give the dividend_yield",
    )
    remarks.stand_in(
        "no-implied-volatility",
        rows,
        unexplained,
        "the price is no more than about the intrinsic value, and so tells no volatility",
        "an option at the implied_vol, or else at a volatility of its underlying",
    )
    remarks.stand_in(
        "no-implied-volatility",
        rows,
        ~np.isnan(by_price) & ~np.isnan(by_parity),
        "the price tells no volatility on the forward that calls and puts together imply",
        "an option that is worth its price, at the implied_vol or that of the nearest strikes",
    )
    return _with_yields(options, by_price)


def _with_yields(options: Options, implied: Floats) -> Options:
    return options.with_terms(yields=np.where(np.isnan(implied), options.terms.yields, implied))


def _with_chain_yields(options: Options, rows: pd.DataFrame, remarks: Remarks) -> Options:
    if options.chain is None:
        return options
    yields = chain_yields(options)
    remarks.note("parity-forward", rows, ~np.isnan(yields), "on the forward that data.chains imply")
    return _with_yields(options, yields)


def _volatilities(
    options: Options, rows: pd.DataFrame, solvable: Bools, remarks: Remarks
) -> Floats:
    """Return each option's volatility: implied by its price, or else as its row gives it.

    An option that has neither takes that of nearby strikes, or of the implied series.
    """
    prices, given, series = rows["price"].to_numpy(), options.terms.vols, options.implied
    unquoted = (options.terms.days_to_expiry > 0) & np.isnan(prices) & np.isnan(given)
    refuse(
        rows,
        unquoted & (series is None),
        "has neither a price nor an implied_vol. Add one, "
        "or give {underlying} a series in data.implied",
    )
    skew = "with a typical skew" if options.surface else "with no skew"
    (remarks.note if options.chain else remarks.warn)(
        "unquoted-option",
        rows,
        unquoted,
        "there is neither a price nor an implied_vol, so the volatility is that of "
        + ("the surface of data.chains" if options.chain else f"data.implied, {skew}"),
    )
    solved = implied_volatilities(options, np.where(solvable, prices, np.nan))
    remarks.warn(
        "extreme-implied-volatility",
        rows,
        solved > _DOUBTFUL_VOL,
        "the price implies a volatility of over 300%. Check that it is for one unit",
    )
    remarks.warn(
        "implied-volatility-mismatch",
        rows,
        np.abs(solved / given - 1) > _VOLS_DIFFER,
        "the price is used, which implies a volatility far from the implied_vol",
    )
    vols = np.where(solvable, solved, given)
    known = vols[~np.isnan(vols)]
    usual = np.median(known) if len(known) else USUAL_VOL
    vols = np.where(unquoted, np.nan, _from_other_strikes(options.terms, vols))
    return np.where(np.isnan(vols), _market_volatilities(options) if series else usual, vols)


def _market_volatilities(options: Options) -> Floats:
    """Return the volatilities that the chains or data.implied give to the options."""
    assert options.implied is not None
    days = options.terms.days_to_expiry
    if options.chain:
        return np.exp(shape.log_vols(options.chain.fit, options.log_strikes, days))
    index = options.implied.at(days / DAYS_A_YEAR)
    if options.surface is None:
        return np.exp(index)
    _, skew, curvature = shape.terms_at(options.surface.start, days)
    level = index + defaults.START[1]  # An index is above the volatility at the money.
    u = shape.distances(options.log_strikes, days, level)
    return np.exp(level + u * (skew + u * curvature))


def _from_other_strikes(terms: OptionTerms, vols: Floats) -> Floats:
    """Interpolate missing volatilities from the nearest strikes of the same expiry, if any."""
    filled, is_known = vols.copy(), ~np.isnan(vols)
    for life in np.intersect1d(terms.days_to_expiry[~is_known], terms.days_to_expiry[is_known]):
        known, lacking = (
            np.flatnonzero((terms.days_to_expiry == life) & x) for x in (is_known, ~is_known)
        )
        known = known[np.argsort(terms.strikes[known], kind="stable")]
        filled[lacking] = np.interp(terms.strikes[lacking], terms.strikes[known], vols[known])
    return filled

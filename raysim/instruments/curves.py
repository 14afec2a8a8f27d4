"""Find the exchange rate, the yield curve and the underlying's level that a row of terms names."""

from contextlib import suppress

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names, suggestion
from raysim.instruments.remarks import refuse
from raysim.readers.numbers import CURRENCY_CODES
from raysim.scenarios.market import Market


def require_currency(terms: pd.DataFrame, market: Market, currency: str) -> None:
    """Refuse the rows if the market lacks the exchange rate of their currency."""
    try:
        market.exchange_rate(currency)
    except KeyError:
        refuse(
            terms,
            True,
            "needs the rate of {code} against {base}, which the model lacks. Set data.fx, "
            "and fit it with this portfolio",
            code=currency,
            base=market.base,
        )


def curve_for(terms: pd.DataFrame, market: Market, named: str, currency: str) -> str:
    """Return the name of the yield curve for some instruments, or "" if none fits.

    It is the curve that they name, or else their currency's, or else the market's only curve,
    unless that is named after another currency.
    """
    curves, currency = market.curves, currency or market.base or ""
    if named:
        alike = [x for x in curves if x.casefold() == named.casefold()]
        hint = suggestion(named, curves) or f" It has {join_names(curves) or 'none'}."
        refuse(
            terms,
            not alike,
            "names the curve {curve}, "
            "but {key} has no recent yields of that name.{hint} Add it there",
            key=market.curve_kind.origin,
            hint=hint,
        )
        return named if named in alike else alike[0]
    if of_currency := [x for x in curves if x.upper() == currency.replace("GBX", "GBP")]:
        return of_currency[0]
    only = next(iter(curves)) if len(curves) == 1 else ""
    return "" if currency and only.upper() in CURRENCY_CODES else only


def levels_of(underlyings: pd.Series, market: Market) -> Floats:
    """Return each underlying's price in the currency that it trades in, or NaN."""
    return map_distinct(underlyings, lambda x: traded_level(x, market), float)


def traded_level(name: str, market: Market) -> float:
    """Return an asset's price in the currency that it trades in, or NaN if the market lacks it."""
    with suppress(KeyError):
        return market.price(name).level
    return np.nan

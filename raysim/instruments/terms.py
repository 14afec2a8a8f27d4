"""The table of instruments' terms, and the dates, currencies and curves that they name."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import join_names, suggestion
from raysim.instruments.remarks import Remarks, refuse
from raysim.readers.numbers import CURRENCY_CODES
from raysim.scenarios.market import Market

# Each column, with what stands there when a row does not say.
TERMS: dict[str, Any] = {
    "asset": "",
    "type": "",
    "place": "",  # such as "book.csv, line 3"
    "currency": "",
    "underlying": "",
    "on_future": False,  # the underlying's prices are those of a future
    "pair": "",  # such as EURUSD, if the underlying is an exchange rate
    "sign": np.nan,  # 1 for a call and −1 for a put
    "strike": np.nan,
    "strike_is_share": False,
    "expiry": "",  # or maturity: an ISO date, or a tenor such as 3M
    "start": "",  # of a swap, likewise
    "style": "",
    "settles_at_open": False,
    "multiplier": np.nan,
    "price": np.nan,
    "implied_vol": np.nan,
    "underlying_price": np.nan,
    "underlying_share": np.nan,  # of the underlying's series: 0.1 for XSP on the S&P 500
    "dividend_yield": np.nan,
    "coupon": np.nan,  # a fraction; NaN is par
    "frequency": np.nan,
    "day_count": "",
    "reset": "",  # of a floating leg: a tenor, or "" for daily
    "curve": "",
    "spread": "",  # the name of one
    "spread_level": np.nan,  # over the curve
    "carried": False,  # what its quote implied has been brought here from another date
    "accrued": np.nan,  # per 100, where it is not that of the schedule
    "in_default": False,
    "redemption": np.nan,  # what a bond in default is taken to repay, per unit of face amount
    "duration_share": np.nan,  # the file's duration over that of the payments
    "value_gap": np.nan,  # the file's value of a unit less the curve's, for a swap or forward
    "custom": None,
}
# What else a row says. These are reconciled with its terms, and no pricer reads them.
STATED: dict[str, Any] = {
    "stated_value": np.nan,
    "stated_notional": np.nan,
    "stated_accrued": np.nan,
    "stated_delta": np.nan,
    "stated_yield": np.nan,
    "stated_duration": np.nan,
    "stated_dv01": np.nan,
    "contract": "",  # the symbol of a listed future, or the root of a listed option
    "deliverable": np.nan,  # the shares of an adjusted option; 0 where the row does not say
    "is_warrant": False,
    "factor": np.nan,  # the share of a bond's face amount that is not yet repaid
    "notional_currency": "",  # with a question mark after it, if it may only be the row's
    "other_date": "",  # a swap's date in a column that has no role, and that column
    "fault": "",  # why it cannot be priced, in words that follow its name
    "nearest": "",  # what can be priced in its place
}
# These hold on the file's own date alone.
QUOTED_TERMS = (
    *("price", "implied_vol", "underlying_price", "accrued", "value_gap"),
    *(x for x in STATED if x.startswith("stated_")),
)
_LAST_YEAR = 2190  # QuantLib's dates end in 2199
_TENOR_UNITS = {"D": "days", "W": "weeks", "M": "months", "Y": "years"}


def complete_terms(terms: pd.DataFrame) -> pd.DataFrame:
    """With every column, and its default in each empty cell."""
    columns = {}
    for name, blank in (TERMS | STATED).items():
        given = terms[name] if name in terms else pd.Series(blank, terms.index, object)
        kind = type(blank) if isinstance(blank, float | bool) else object
        columns[name] = given.astype(object).where(given.notna(), blank).astype(kind)
    return pd.DataFrame(columns)


def end_date(expiry: str, as_of: date) -> date:
    if is_tenor(expiry):
        return (
            pd.Timestamp(as_of) + pd.DateOffset(**{_TENOR_UNITS[expiry[-1]]: int(expiry[:-1])})
        ).date()
    return date.fromisoformat(expiry)


def is_tenor(expiry: str) -> bool:
    return expiry[-1:] in _TENOR_UNITS


def days_to_expiry(terms: pd.DataFrame, as_of: date, remarks: Remarks) -> Floats:
    """The calendar days left, infinite without an expiry."""
    days = {x: (end_date(x, as_of) - as_of).days if x else np.inf for x in set(terms["expiry"])}
    left = terms["expiry"].map(days).to_numpy(float)
    refuse(
        terms,
        left < 0,
        "ended on {expiry}, before the as-of date, {as_of}. Remove the row, or set data.as_of",
        as_of=as_of,
    )
    refuse(
        terms,
        np.isfinite(left) & (left > (date(_LAST_YEAR, 1, 1) - as_of).days),
        "ends on {expiry}, which is too far ahead to price. Mend the date",
    )
    remarks.warn(terms, left == 0, "ends on the as-of date, and so counts as cash")
    return left


def require_currency(terms: pd.DataFrame, market: Market, currency: str) -> None:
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
    """The curve that is named, or that of the currency, or the only one; or "" for none."""
    curves, currency = market.curves, currency or market.base or ""
    if named:
        alike = [x for x in curves if x.casefold() == named.casefold()]
        hint = suggestion(named, curves) or f" It has {join_names(curves) or 'none'}."
        refuse(
            terms,
            not alike,
            "names the curve {curve}, "
            "but data.curves has no recent yields of that name.{hint} Add it there",
            hint=hint,
        )
        return named if named in alike else alike[0]
    if own := [x for x in curves if x.upper() == currency.replace("GBX", "GBP")]:
        return own[0]
    only = next(iter(curves)) if len(curves) == 1 else ""
    return "" if currency and only.upper() in CURRENCY_CODES else only

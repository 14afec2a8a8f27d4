"""Expiries and maturities, which are ISO dates or tenors such as 3M."""

import re
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.instruments.remarks import Remarks, refuse
from raysim.readers.dates import possible_dates

_LAST_YEAR = 2190  # QuantLib's dates end in 2199
_TENOR_UNITS = {"D": "days", "W": "weeks", "M": "months", "Y": "years"}
_FIRST_YEAR = 1980
_TENOR = re.compile(r"(\d{1,4}(?:\.\d+)?) ?(d|days?|w|weeks?|m|mos?|months?|y|yrs?|years?)", re.I)


@lru_cache(maxsize=4096)
def end_date(expiry: str, as_of: date) -> date:
    """Return the date that an ISO date, or a tenor counted from the as-of date, stands for."""
    if is_tenor(expiry):
        return (
            pd.Timestamp(as_of) + pd.DateOffset(**{_TENOR_UNITS[expiry[-1]]: int(expiry[:-1])})
        ).date()
    return date.fromisoformat(expiry)


def is_tenor(expiry: str) -> bool:
    return expiry[-1:] in _TENOR_UNITS


def days_to_expiry(terms: pd.DataFrame, as_of: date, remarks: Remarks) -> Floats:
    """Return the calendar days to each row's expiry, or infinity. Refuse rows that have expired."""
    expiries = terms["expiry"].tolist()
    days = {x: (end_date(x, as_of) - as_of).days if x else np.inf for x in set(expiries)}
    left = np.array([days[x] for x in expiries], dtype=float)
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
    remarks.warn("expires-today", terms, left == 0, "ends on the as-of date, and so counts as cash")
    return left


def end_text(value: object) -> str:
    """Convert an expiry that is given in Python to an ISO date or a tenor."""
    text = "" if value is None else str(value)
    if not text or (as_tenor := tenor(text)):
        return text and as_tenor
    if len(days := set(possible_dates(text).values())) != 1:
        raise InputError(f"Write the expiry as 2025-06-20 or as 3M, not {text!r:.40}.")
    return str(days.pop())


def tenor(text: str) -> str:
    """Return a tenor in its standard form, such as 18M for "1.5 years", or "" for other text."""
    if not (match := _TENOR.fullmatch(text)):
        return ""
    count, unit = float(match[1]), match[2][0].upper()
    if count % 1:
        count, unit = (
            (12 * count, "M")
            if unit == "Y"
            else (count * {"M": 365 / 12, "W": 7, "D": 1}[unit], "D")
        )
    is_lasting = count * {"Y": 365, "M": 31, "W": 7, "D": 1}[unit] <= 150 * 365
    return f"{round(count)}{unit}" if is_lasting else ""


def full_year(two_digits: int) -> int:
    """Expand the two-digit year of an expiry or a maturity, which may lie decades ahead."""
    return _FIRST_YEAR + (two_digits - _FIRST_YEAR) % 100

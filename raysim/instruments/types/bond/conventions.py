"""The coupon frequency and the day count of each bond market, found from a bond's code or name."""

import re
from functools import lru_cache
from math import nan

_ISIN = re.compile(r"\b([A-Z]{2})[A-Z\d]{9}\d\b")
_CUSIP = re.compile(r"(?:US)?(\d{3})[A-Z\d]{5}\d\d?")
_US_TREASURY = "912"
# These patterns match governments' tickers and the names of their bonds.
_YEARLY = re.compile(
    r"^(DBR|OBL|BKO|FRTR|OAT|SPGB|BGB|NETHER|RAGB|RFGB|PGB|IRISH|GGB|SWISS|SGB|DGB|NGB|POLGB)\b"
    r"|\b(BUNDS?|BOBL|SCHATZ|BUNDESANL\w*|BUNDESOBL\w*|BUNDESREP\w*|BONOS|OATS?)\b"
)
_HALF_YEARLY = re.compile(r"^(BTPS?|UKT|JGB|ACGB|CAN|NZGB)\b|\b(BTPS?|GILTS?|BUONI POLIENNALI)\b")
_COUNTRIES_THAT_PAY_YEARLY = "DE FR ES NL BE AT FI PT IE GR LU SI SK EU CH SE DK NO PL CZ"
_COUNTRIES_THAT_PAY_TWICE = "US CA JP AU NZ"
_CURRENCIES_THAT_PAY_YEARLY = ("EUR", "CHF", "SEK", "DKK", "NOK", "PLN", "CZK")


@lru_cache(maxsize=2**16)
def conventions_of(asset: str, name: str, identifier: str, currency: str) -> tuple[float, str]:
    """Return a bond's coupons a year and its day count, or NaN and "" where nothing tells them."""
    names = [x.upper()[:200] for x in (identifier, asset, name)]
    country = isin[1] if (isin := _ISIN.search(" ".join(names))) else ""
    if cusip := next(filter(None, map(_CUSIP.fullmatch, names[:2])), None):
        is_corporate = cusip[1] != _US_TREASURY and currency in ("", "USD")
        return 2.0, "30/360 US" if is_corporate else ""
    if any(map(_HALF_YEARLY.search, names)) or country in _COUNTRIES_THAT_PAY_TWICE.split():
        return 2.0, ""
    is_european = currency in ("", *_CURRENCIES_THAT_PAY_YEARLY)
    is_yearly = any(map(_YEARLY.search, names)) or country in _COUNTRIES_THAT_PAY_YEARLY.split()
    if is_european and (is_yearly or (country == "XS" and currency)):
        return 1.0, ""
    return nan, ""

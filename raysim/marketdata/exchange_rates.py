"""Exchange rates: the value of one unit of each currency in the base currency."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.readers.numbers import CURRENCY_CODES

_HUNDREDTHS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_SPELLINGS = {"GBp": "GBX", "RMB": "CNY", "€": "EUR", "£": "GBP", "US$": "USD", "$": "USD"}
_FRED = {
    "US": "USD",
    "EU": "EUR",
    "UK": "GBP",
    "JP": "JPY",
    "CH": "CNY",
    "SZ": "CHF",
    "CA": "CAD",
    "AL": "AUD",
}
_OLDEST_RATE = pd.Timedelta(days=7)


def currency_code(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).strip(" .")
    code = _SPELLINGS.get(plain, plain.upper())
    if not re.fullmatch("[A-Z]{3}", code):
        raise InputError(f"{text!r} is not a currency. Use a code such as USD, or GBp for pence.")
    return _SPELLINGS.get(code, code)


def is_currency(text: str) -> bool:
    return _SPELLINGS.get(text, text) in (*CURRENCY_CODES, *_HUNDREDTHS)


def whole_unit(code: str) -> str:
    return _HUNDREDTHS.get(code, code)


def pair_of(name: str) -> tuple[str, str] | None:
    """EURUSD is the price of one euro in dollars."""
    text = name.upper()
    if yahoo := re.fullmatch(r"([A-Z]{3})=X", text):
        return "USD", yahoo[1]
    if (fred := re.fullmatch(r"DEX(..)(..)", text)) and {fred[1], fred[2]} <= _FRED.keys():
        return _FRED[fred[2]], _FRED[fred[1]]
    if per := re.fullmatch(r"([A-Z]{3})[ _]PER[ _]([A-Z]{3})", text):
        return per[2], per[1]
    pairs = re.findall(r"(?<![A-Z])(?=([A-Z]{3})[-/_. ]?([A-Z]{3})(?![A-Z]))", text)
    return next(((a, b) for a, b in pairs if {a, b} <= {*CURRENCY_CODES} or len(text) <= 7), None)


def rates_in(
    base: str, wanted: Iterable[str], fx: pd.DataFrame | None, dates: pd.Index
) -> pd.DataFrame:
    """One column per wanted currency. A rate may be up to a week old, and is never from later."""
    known = {base: pd.Series(1.0, dates)}
    quotes = {}
    for name, series in () if fx is None else fx.items():
        if pair := pair_of(str(name)):
            quotes[pair] = series[series > 0].reindex(dates, method="ffill", tolerance=_OLDEST_RATE)
    for _ in range(3):  # directly, then through other currencies
        for (unit, price), quote in [
            x for x in quotes.items() if len(known.keys() & set(x[0])) == 1
        ]:
            if price in known:
                known.setdefault(unit, quote * known[price])
            else:
                known[price] = known[unit] / quote

    if lacking := sorted({whole_unit(code) for code in wanted} - known.keys()):
        found = "data.fx is not set" if fx is None else f"data.fx has {join_names(fx.columns)}"
        raise InputError(
            f"Positions in {join_names(lacking)} need exchange rates against {base}, but {found}. "
            f"Give a table with a column such as {lacking[0]}{base} or {base}{lacking[0]}."
        )
    return pd.DataFrame(
        {x: known[whole_unit(x)] / (100 if x in _HUNDREDTHS else 1) for x in wanted}, dates
    )

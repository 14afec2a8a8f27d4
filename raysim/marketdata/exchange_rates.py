"""Exchange rates: the value of one unit of each currency in the base currency."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.marketdata.currency_pairs import Pair, says_per
from raysim.marketdata.currency_pairs import pair_of as pair_of
from raysim.readers.numbers import CURRENCY_CODES

_HUNDREDTHS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_SPELLINGS = {"GBp": "GBX", "RMB": "CNY", "€": "EUR", "£": "GBP", "US$": "USD", "$": "USD"}
_OLDEST_RATE = pd.Timedelta(days=7)
_RANGES_BEGIN = pd.Timestamp("1999-01-01")
# A rate may lie this many times outside its known range, and less far if its inverse lies inside.
_FARTHEST, _FARTHEST_IF_INVERSE_FITS = 3.0, 1.15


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


def rates_in(
    base: str, wanted: Iterable[str], fx: pd.DataFrame | None, dates: pd.Index
) -> pd.DataFrame:
    """Return the value in the base currency of each wanted currency on each date.

    A rate may be up to a week old, and is never taken from a later date.
    """
    known = {base: pd.Series(1.0, dates)}
    quotes, routes = {}, {base: list[Pair]()}
    for name, series in () if fx is None else fx.items():
        if pair := pair_of(str(name)):
            quotes[pair] = series[series > 0]
    for _ in range(3):  # Direct quotes come first, and then cross rates.
        for pair in [x for x in quotes if len(known.keys() & set(x)) == 1]:
            start, end = pair.inverse if pair.price in known else pair
            if end not in known:
                quote = quotes[pair].reindex(dates, method="ffill", tolerance=_OLDEST_RATE)
                known[end] = known[start] * quote if end == pair.unit else known[start] / quote
                routes[end] = [*routes[start], pair]

    if lacking := sorted({whole_unit(code) for code in wanted} - known.keys()):
        available = "data.fx is not set" if fx is None else f"data.fx has {join_names(fx.columns)}"
        raise InputError(
            f"Positions in {join_names(lacking)} need exchange rates against {base}, but "
            f"{available}. Give a table with a column such as {lacking[0]}{base} or "
            f"{base}{lacking[0]}. The first is {base} per {lacking[0]}."
        )
    for pair in dict.fromkeys(x for code in wanted for x in routes[whole_unit(code)]):
        name = str(quotes[pair].name)
        if not says_per(name) and (doubt := _size_doubt(pair, quotes[pair].loc[: dates.max()])):
            raise InputError(
                f"{doubt} If the rates are right, name it {pair.price} per {pair.unit}."
            )
    return pd.DataFrame(
        {x: known[whole_unit(x)] / (100 if x in _HUNDREDTHS else 1) for x in wanted}, dates
    )


def size_warnings(fx: pd.DataFrame) -> list[Remark]:
    """Warn of implausible exchange rates in columns with explicit units, such as "USD per EUR".

    The run still uses such rates.
    """
    pairs = {name: pair for name in fx if says_per(name) and (pair := pair_of(name))}
    return [
        Remark.warning("implausible-fx-rate", doubt, str(pair))
        for name, pair in pairs.items()
        if (doubt := _size_doubt(pair, fx[name][fx[name] > 0]))
    ]


def _size_doubt(pair: Pair, rates: pd.Series) -> str:
    """Describe why the latest exchange rates are implausible, with a remedy, or return ""."""
    if rates.empty or not pair.known_range:
        return ""
    (low, high), rate = pair.known_range, rates.tail(5).median()
    excess, inverse_fits = max(low / rate, rate / high), low <= 1 / rate <= high
    if rates.index[-1] < _RANGES_BEGIN:  # An earlier rate may lie far outside the range.
        is_odd = inverse_fits and excess > _FARTHEST**2
    else:
        is_odd = excess > (_FARTHEST_IF_INVERSE_FITS if inverse_fits else _FARTHEST)
    if not is_odd:
        return ""
    remedy = (
        f"If it is {pair.unit} per {pair.price}, name the column {pair.inverse}."
        if inverse_fits
        else f"If it is quoted for 100 {pair.unit} or in cents, divide it by 100."
    )
    low, high = (float(f"{x:.3g}") for x in (low, high))
    return (
        f"data.fx: {rates.name} is {rate:.4g} around {rates.index[-1]:%Y-%m-%d}, but one "
        f"{pair.unit} has cost from about {low:g} to {high:g} {pair.price}. {remedy}"
    )

"""Find the currency pair that a name stands for, and the range in which its rate has been."""

import re
from typing import NamedTuple

from raysim.readers.numbers import CURRENCY_CODES

# These are the Federal Reserve's country codes. FRED writes Japan as JP, and H.10 as JA.
_FED_COUNTRIES = {
    "US": "USD", "AL": "AUD", "BZ": "BRL", "CA": "CAD", "CH": "CNY", "DN": "DKK", "EU": "EUR",
    "HK": "HKD", "IN": "INR", "JA": "JPY", "JP": "JPY", "KO": "KRW", "MA": "MYR", "MX": "MXN",
    "NO": "NOK", "NZ": "NZD", "SD": "SEK", "SF": "ZAR", "SI": "SGD", "SL": "LKR", "SZ": "CHF",
    "TA": "TWD", "TH": "THB", "UK": "GBP", "VZ": "VES",
}  # fmt: skip
_COUNTRY = f"({'|'.join(_FED_COUNTRIES)})"
_FRED = re.compile(rf"(?<![A-Z])D?EX{_COUNTRY}{_COUNTRY}(?![A-Z])")
_H10 = re.compile(rf"(?<![A-Z])RXI([$.]US)?_N\.[A-Z]\.{_COUNTRY}(?![A-Z])")
# The keys of the ECB and the Bundesbank have the currency first, and then the one that it buys.
_SERIES_KEY = re.compile(r"(?<![A-Z])[ABDHMQW][._]([A-Z]{3})[._]([A-Z]{3})[._](\w\w)")
_PER = re.compile(r"(?<![A-Z])([A-Z]{3})[ _]PER[ _](?:1[ _]?)?([A-Z]{3})(?![A-Z])")
_IN = re.compile(r"(?<![A-Z])([A-Z]{3})[ _](?:TO|IN)[ _]([A-Z]{3})(?![A-Z])")
_JOINED = re.compile(r"(?<![A-Z])(?=(?:FX)?([A-Z]{3})(?: ?[-/] ?|[_. ])?([A-Z]{3})(?![A-Z]))")
_QUOTED_IN_DOLLARS = ("EUR", "GBP", "AUD", "NZD")

# These are roughly the lowest and highest prices of a dollar since 1999. A currency that inflation
# keeps weakening has room above.
_PER_DOLLAR = {
    "USD": (1, 1), "AED": (3.6, 3.7), "ARS": (1, 1e5), "AUD": (0.9, 2.1), "BRL": (1.2, 7),
    "CAD": (0.9, 1.62), "CHF": (0.72, 1.83), "CLP": (430, 1100), "CNH": (6, 7.5), "CNY": (6, 8.3),
    "COP": (1500, 5200), "CZK": (14, 43), "DKK": (4.6, 9.1), "EGP": (3.4, 200),
    "EUR": (0.62, 1.21), "GBP": (0.47, 0.97), "HKD": (7.7, 7.9), "HUF": (140, 450),
    "IDR": (6500, 18_000), "ILS": (3, 5), "INR": (42, 100), "ISK": (58, 230), "JPY": (75, 165),
    "KRW": (900, 1600), "KWD": (0.26, 0.32), "MXN": (9, 26), "MYR": (2.9, 4.8), "NGN": (85, 5000),
    "NOK": (4.9, 12), "NZD": (1.13, 2.56), "PEN": (2.5, 4.2), "PHP": (37, 62), "PKR": (49, 500),
    "PLN": (2, 5.1), "QAR": (3.6, 3.7), "RON": (1.1, 5.2), "RUB": (20, 150), "SAR": (3.7, 3.8),
    "SEK": (5.8, 11.5), "SGD": (1.2, 1.86), "THB": (28, 46), "TRY": (0.3, 200), "TWD": (27, 36),
    "UAH": (3.4, 100), "VND": (13_800, 27_000), "ZAR": (5.6, 20),
}  # fmt: skip


class Pair(NamedTuple):
    """A currency pair, whose rate is the price of one `unit` in the currency `price`."""

    unit: str
    price: str

    @property
    def inverse(self) -> "Pair":
        return Pair(self.price, self.unit)

    @property
    def known_range(self) -> tuple[float, float] | None:
        """The lowest and highest rate since 1999, or None if a currency's range is unknown."""
        if not {self.unit, self.price} <= _PER_DOLLAR.keys():
            return None
        unit, price = _PER_DOLLAR[self.unit], _PER_DOLLAR[self.price]
        return price[0] / unit[1], price[1] / unit[0]

    def __str__(self) -> str:
        return self.unit + self.price


def pair_of(name: str) -> Pair | None:
    """Return the currency pair that a name stands for. EURUSD is the price of a euro in dollars."""
    text = name.upper().strip()
    if yahoo := re.fullmatch(r"([A-Z]{3})=X", text):
        return Pair("USD", yahoo[1])
    if reuters := re.fullmatch(r"([A-Z]{3})=", text):
        pair = Pair("USD", reuters[1])
        return pair.inverse if reuters[1] in _QUOTED_IN_DOLLARS else pair
    if key := _SERIES_KEY.search(text):  # Any key but a spot rate's names an index.
        return Pair(key[2], key[1]) if key[3] in ("SP", "BB") else None
    if fred := _FRED.search(text):
        return Pair(_FED_COUNTRIES[fred[2]], _FED_COUNTRIES[fred[1]])
    if h10 := _H10.search(text):
        pair = Pair("USD", _FED_COUNTRIES[h10[2]])
        return pair.inverse if h10[1] else pair
    if per := _PER.search(text):
        return Pair(per[2], per[1])
    pairs = [Pair(*x) for x in (*_IN.findall(text), *_JOINED.findall(text))]
    return next((x for x in pairs if set(x) <= {*CURRENCY_CODES} or len(text) <= 7), None)


def says_per(name: str) -> bool:
    """Return whether a name spells out its units, as "USD per EUR" does."""
    return bool(_PER.search(name.upper()))


def is_publishers_code(name: str) -> bool:
    """Return whether a name is a central bank's series code, whose direction is certain."""
    return any(code.search(name.upper()) for code in (_SERIES_KEY, _FRED, _H10))

"""Read the prices of Treasuries and their futures, which are quoted in 32nds of a point."""

import math
import re
from fractions import Fraction
from unicodedata import normalize

_QUOTE = re.compile(
    r"(?P<points>\d{1,3})[-':](?P<ticks>[0-2]\d|3[01])"
    r"(?:'?(?P<digit>\d)|(?P<plus> ?\+)|(?P<decimals>\.\d{1,3})| (?P<fraction>[1357]/[248]))?"
)
_SPELT_OUT = re.compile(r"(?P<points>\d{1,3})[ -](?P<ticks>(?:[0-2]?\d|3[01])(?:\.\d{1,3})?)/32")
_CASH_DIGITS = "01234567"
_FUTURES_DIGITS = "01235678"  # the first decimal of 0, 1/8, 2/8 and so on


def price_in_32nds(text: str, futures: bool) -> float:
    """Return the price of a quote in 32nds, such as 98-16, 98-16+ or 115'105, or NaN if it is none.

    A plus adds half a 32nd. In the cash market a third digit counts eighths of a 32nd, so 98-162
    is 98 + 16.25/32. For futures CME writes the fraction's first decimal instead, so 115'105 is
    115 + 10.5/32, and 115'107 is 115 + 10.75/32.
    """
    text = _plain(text)
    if spelt_out := _SPELT_OUT.fullmatch(text):
        return int(spelt_out["points"]) + float(spelt_out["ticks"]) / 32
    if not (quote := _QUOTE.fullmatch(text)):
        return math.nan
    if quote["digit"]:
        part = (_FUTURES_DIGITS if futures else _CASH_DIGITS).find(quote["digit"]) / 8
    elif quote["plus"]:
        part = 0.5
    else:
        part = float(Fraction(quote["decimals"] or quote["fraction"] or 0))
    if not 0 <= part < 1:
        return math.nan
    return int(quote["points"]) + (int(quote["ticks"]) + part) / 32


def _plain(text: str) -> str:
    spaced = re.sub("([¼½¾⅛⅜⅝⅞])", r" \1", re.sub("[’′´]", "'", text[:40]))
    return " ".join(re.sub("[−–‒]", "-", normalize("NFKC", spaced)).replace("⁄", "/").split())

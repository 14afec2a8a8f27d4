"""Read a bond's terms from a broker's description of it."""

import re
from contextlib import suppress
from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from raysim.instruments.dates import full_year

_DAY = r"(?<![\d/.-])(?:\d{4}-\d\d-\d\d|\d\d?/\d\d?/(?:\d{4}|\d\d))(?![\d/])"
_DUE = re.compile(rf"\b(?:DUE|MAT|MTD|MTY|MATURITY|MATURES|MATURING):? ?({_DAY})")
_COUPON = r"(?<![\d./])(?P<whole>\d\d?(?:\.\d+)?)(?: (?P<part>[1357]/[248]))?"
_WITH_SIGN = re.compile(rf"{_COUPON} ?%")
_AFTER_WORD = re.compile(rf"\b(?:CPN|COUPON):? {_COUPON}(?![\d/])")
_AFTER_TICKER = re.compile(rf"^[A-Z]{{1,8}} {_COUPON} {_DAY}")  # T 3 7/8 08/15/34
_NO_COUPON = re.compile(r"\b(BILLS?|STRIPS?|ZERO)\b|\bTREASURY B \d")
_SECURITY_CODE = re.compile(r"(?:[A-Z]{2})?[A-Z\d]{8}\d(?:\d)?")  # a CUSIP or an ISIN
_US_TREASURY = re.compile(r"^(US)?912\w{6}|^T \d|\b(UST|U\.? ?S\.?|UNITED STATES) T(REAS|\b)")


class DescribedBond(NamedTuple):
    """The coupon and maturity in a bond's description, written as a statement's cells would be."""

    coupon: str
    maturity: str


@lru_cache(maxsize=2**16)
def described_bond(asset: str, name: str) -> DescribedBond | None:
    """Return the coupon and maturity in a bond's description, or None if it lacks one of them.

    An asset with a ticker gives None too, since such a note is listed and is counted in shares.
    """
    if asset and " " not in asset and not _SECURITY_CODE.fullmatch(asset):
        return None
    texts = [_plain(x) for x in (asset, name)]
    text = " ".join(texts).strip()
    days = set(_DUE.findall(text) or re.findall(_DAY, text))
    if len(days) != 1:
        return None
    if match := next(
        filter(
            None,
            (_WITH_SIGN.search(text), _AFTER_WORD.search(text), *map(_AFTER_TICKER.match, texts)),
        ),
        None,
    ):
        coupon = float(match["whole"]) + float(Fraction(match["part"] or 0))
    elif _NO_COUPON.search(text):
        coupon = 0.0
    else:
        return None
    return DescribedBond(f"{coupon:.5f}%", _maturity(days.pop(), bool(_US_TREASURY.search(text))))


def described_maturity(asset: str, name: str) -> str:
    """Return the one date in a note's description, or "". The coupon need not be there."""
    bond = described_bond(asset, f"{name} ZERO")
    return bond.maturity if bond else ""


def _plain(text: str) -> str:
    spaced = re.sub(r"([¼½¾⅛⅜⅝⅞])", r" \1", text[:200])
    return " ".join(normalize("NFKC", spaced).replace("⁄", "/").upper().split())


def _maturity(text: str, is_month_first: bool) -> str:
    if "/" not in text:
        return text
    first, second, year = map(int, text.split("/"))
    year = full_year(year) if year < 100 else year
    if is_month_first:
        with suppress(ValueError):
            return date(year, first, second).isoformat()
    return f"{first:02}/{second:02}/{year}"

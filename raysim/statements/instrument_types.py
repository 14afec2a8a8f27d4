"""Tell the rows that are to be repriced from their terms, from those with prices of their own."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from raysim.core.arrays import Bools
from raysim.instruments.types.bond.description import described_bond
from raysim.instruments.types.option.symbols import option_symbol
from raysim.readers.notation.tickers import ticker_key
from raysim.readers.numbers import CURRENCY_CODES
from raysim.statements.vocabulary import CASH_NAME, MONEY_FUND

_KINDS = {  # the first that matches
    "": r".*\b(etfs?|funds?|cfds?)\b.*",
    "bond": r".*\b(bonds?|t?bills?|notes?|govt|treasur(y|ies)|\w*anleihen?|zero|strips?|frns?|corp"
    r"|gilts?|bunds?|debentures?|munis?|tips|ust)\b.*|fixed income\b.*|renten?|obligations?"
    r"|corporates?|governments?|municipals?|sovereigns?|agenc(y|ies)|commercial paper",
    "option": r".*\b(opt|optn|fop|fsfop|options?|calls?|puts?|war|warrants?|swaptions?)\b.*",
    "swap": r".*\b(swaps?|irs|ois|cds|cdx|trs|xccy|zcis)\b.*",
    "fx_forward": r".*\b(forwards?|fwd|fxfwd|ndf)\b.*",
    "future": r".*\b(fut|futures?)\b.*",
}
# A type is understood if each of its words is listed here, for any kind or for its own.
_PLAIN_WORDS = """and or on the of to for vs a us u s uk eu long short listed otc cleared exchange
    traded bilateral plain vanilla standard other foreign domestic international intl global
    derivative security securities instrument position contract held sold purchased written"""
_WORDS = {
    "bond": """bond bill tbill t note govt gov government treasury treasuries ust anleihe anleihen
        staatsanleihe staatsanleihen unternehmensanleihe unternehmensanleihen bundesanleihe
        bundesanleihen rente renten obligation zero coupon strip corp corporate gilt bund debenture
        muni municipal sovereign agency agencies supranational fixed income rate interest debt
        credit commercial paper senior sr subordinated sub secured unsecured covered high yield hy
        ig investment grade emerging market em euro eurobond yankee green taxable tax exempt free
        medium term mtn discount bullet straight nominal callable non puttable 144a private
        placement public federal state provincial local related quasi financial industrial utility
        cd certificate deposit money cash equivalent domestic individual retail""",
    "option": """opt optn fop fsfop option call put war warrant c p equity equities stock share
        index indices etf future fut fx currency forex commodity european american weekly monthly
        leap mini covered single name listed flex bond note treasury""",
    "swap": """swap irs ois ir interest rate overnight index indexed fixed fix float floating fl
        payer receiver pay receive rec forward fwd start starting spot par sofr sonia estr ester
        tona tonar saron corra libor euribor fed fund""",
    "fx_forward": """forward fwd fxfwd ndf fx forex currency currencies outright non deliverable
        hedge""",
    "future": """fut future equity equities stock single index indices bond note treasury interest
        rate fx currency commodity commodities energy metal agricultural financial e mini micro
        crypto volatility""",
}
_KNOWN = {
    kind: {*words.split(), *_PLAIN_WORDS.split(), *map(str.lower, CURRENCY_CODES)}
    for kind, words in _WORDS.items()
}
# The name of such a row is its reference, whose prices are not its own.
NOT_ITS_REFERENCE = re.compile(
    r"\b(cds|credit[ _-]default|(variance|volatility|dividend|inflation)[ _-]swaps?|swaptions?)\b",
    re.I,
)


def fill_described_bonds(cells: dict[str, Any]) -> Bools:
    """Give the bonds without a maturity the terms in their descriptions, and mark those rows."""
    may_be_bond = {text: not text or kind_of(text) == "bond" for text in set(cells["type"])}
    found = np.zeros(len(cells["type"]), dtype=bool)
    coupons, maturities = (cells[x].copy() for x in ("coupon", "maturity"))
    for row, (asset, name) in enumerate(zip(cells["asset"], cells["name"], strict=True)):
        if not may_be_bond[cells["type"][row]] or maturities[row] or cells["expiry"][row]:
            continue
        if (" " in asset or " " in name) and (bond := described_bond(asset, name)):
            found[row], maturities[row] = True, bond.maturity
            coupons[row] = coupons[row] or bond.coupon
    cells.update(coupon=coupons, maturity=maturities)
    return found


def instrument_types(cells: dict[str, Any], cash: Sequence[str]) -> np.ndarray:
    """By row, from its texts by role: the type of instrument, or "" for anything else.

    A future, bond or swap without terms stays an asset that needs a column of the prices. A row
    that is named in cash, or a deposit that is called cash, stays cash.
    """

    def has(*roles: str) -> np.ndarray:
        return np.logical_or.reduce([[bool(x.strip("0.,")) for x in cells[role]] for role in roles])

    kinds = np.array([kind_of(x) for x in cells["type"]], dtype=object)
    by_symbol = np.array([option_symbol(x) is not None for x in cells["asset"]], dtype=bool)
    referring = {text for text in set(cells["type"]) if NOT_ITS_REFERENCE.search(text)}
    if not (
        by_symbol.any()
        or referring
        or any(any(cells[x]) for x in ("underlying", "expiry", "maturity", "strike", "right"))
    ):
        return np.full(len(kinds), "", dtype=object)
    ends, untyped = has("expiry", "maturity"), cells["type"] == ""
    has_legs = untyped & has("pay_receive") & ends
    cases = {
        "fx_forward": (kinds == "fx_forward") & (ends | has("underlying", "strike")),
        "swap": ((kinds == "swap") & ends & ~(has("underlying") & (cells["coupon"] == "")))
        | has_legs
        | np.isin(cells["type"], list(referring)),
        "bond": ends & ((kinds == "bond") | (untyped & (cells["coupon"] != ""))),
        "option": by_symbol
        | has("strike", "right")
        | ((kinds == "option") & (ends | has("underlying"))),
        "future": (kinds == "future") & (ends | has("underlying")),
    }
    types = np.select(list(cases.values()), list(cases), "").astype(object)
    declared = {ticker_key(name) for name in cash}
    for row in np.flatnonzero(types != ""):
        names = [cells[x][row] for x in ("asset", "name", "identifier") if cells[x][row]]
        is_deposit = types[row] == "bond" and (
            (names and CASH_NAME.fullmatch(names[0][:200])) or MONEY_FUND.search(cells["name"][row])
        )
        if is_deposit or (declared and declared.intersection(map(ticker_key, names))):
            types[row] = ""
    return types


@lru_cache(maxsize=2**12)
def kind_of(text: str) -> str:
    """The kind of instrument that a type speaks of, understood or not; or ""."""
    words = " ".join(_words(text))
    if re.search(r"\b(options?|futures?)\b", words):  # as in "bond future"
        words = re.sub(r"\b(bonds?|notes?|treasury)\b", "", words)
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, words)), "")


@lru_cache(maxsize=2**12)
def is_understood(text: str, kind: str) -> bool:
    """Whether a type says no more than that its row is a plain instrument of this kind."""
    known = _KNOWN[kind]
    return all(
        word in known or word.removesuffix("s") in known or re.fullmatch(r"\d+[dwmy]?", word)
        for word in _words(text)
    )


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:200])
    return re.findall(r"[^\W_]+", spaced.casefold())

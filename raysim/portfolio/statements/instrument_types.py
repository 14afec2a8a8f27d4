"""Tell the rows that are to be repriced from their terms, from those with prices of their own."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from raysim.core.arrays import Bools
from raysim.portfolio.statements.bond_text import described_bond
from raysim.portfolio.statements.option_symbols import option_symbol
from raysim.portfolio.statements.vocabulary import CASH_NAME, MONEY_FUND
from raysim.readers.tickers import ticker_key

_KINDS = {  # the first that matches
    "": r".*\b(etfs?|funds?|cfds?)\b.*",
    "bond": r".*\b(bonds?|bills?|notes?|govt|treasur(y|ies)|anleihen?|zero|strips?|frns?|corp)\b.*"
    r"|fixed income|renten?|obligations?",
    "option": r".*\b(opt|fop|options?|calls?|puts?|warrants?|swaptions?)\b.*",
    "fx_forward": r".*\b(forwards?|fwd|fxfwd|ndf)\b.*",
    "swap": r".*\b(swaps?|irs)\b.*",
    "future": r".*\b(fut|futures?)\b.*",
}


def fill_described_bonds(cells: dict[str, Any]) -> Bools:
    """Give the bonds without a maturity the terms in their descriptions, and mark those rows."""
    may_be_bond = {text: not text or _kind(text) == "bond" for text in set(cells["type"])}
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

    named = {text: _kind(text) for text in set(cells["type"])}
    kinds = np.array([named[x] for x in cells["type"]], dtype=object)
    by_symbol = np.array([option_symbol(x) is not None for x in cells["asset"]], dtype=bool)
    if not (
        by_symbol.any()
        or any(any(cells[x]) for x in ("underlying", "expiry", "maturity", "strike", "right"))
    ):
        return np.full(len(kinds), "", dtype=object)
    ends, untyped = has("expiry", "maturity"), cells["type"] == ""
    cases = {
        "fx_forward": (kinds == "fx_forward") & (ends | has("underlying", "strike")),
        "bond": ends & ((kinds == "bond") | (untyped & (cells["coupon"] != ""))),
        "swap": (kinds == "swap") & ends & ~(has("underlying") & (cells["coupon"] == "")),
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


def _kind(text: str) -> str:
    words = re.sub(r"[_-]", " ", text)
    if re.search(r"\b(options?|futures?)\b", words, re.I):  # as in "bond future"
        words = re.sub(r"(?i)\b(bonds?|notes?|treasury)\b", "", words)
    return next(
        (kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, words, re.I)), ""
    )

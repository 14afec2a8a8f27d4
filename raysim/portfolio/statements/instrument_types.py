"""Tell the rows that are to be repriced from their terms, from those with prices of their own."""

import re
from typing import Any

import numpy as np

from raysim.portfolio.statements.option_symbols import option_symbol

_KINDS = {  # the first that matches
    "": r".*\b(etfs?|funds?|cfds?)\b.*",
    "bond": r".*\b(bonds?|bills?|notes?|govt|treasur(y|ies)|anleihen?|zero|strips?|frns?|corp)\b.*"
    r"|fixed income|renten?|obligations?",
    "option": r".*\b(opt|fop|options?|calls?|puts?|warrants?|swaptions?)\b.*",
    "fx_forward": r".*\b(forwards?|fwd|fxfwd|ndf)\b.*",
    "swap": r".*\b(swaps?|irs)\b.*",
    "future": r".*\b(fut|futures?)\b.*",
}


def instrument_types(cells: dict[str, Any]) -> np.ndarray:
    """By row, from its texts by role: the type of instrument, or "" for anything else.

    A future, bond or swap without terms stays an asset that needs a column of the prices.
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
    return np.select(list(cases.values()), list(cases), "").astype(object)


def _kind(text: str) -> str:
    words = re.sub(r"[_-]", " ", text)
    if re.search(r"\b(options?|futures?)\b", words, re.I):  # as in "bond future"
        words = re.sub(r"(?i)\b(bonds?|notes?|treasury)\b", "", words)
    return next(
        (kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, words, re.I)), ""
    )

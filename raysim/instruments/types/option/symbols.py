"""Read an option's terms from its symbol, as the OCC and the brokers write it."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

from raysim.instruments.listed.contracts import index_option

_ROOT = r"(?:O:|[-.+])?(?P<root>[A-Z][A-Z0-9./]{0,5}?)"
_STRIKE, _RIGHT = r"\$?(?P<strike>\d+(?:\.\d+)?)", r"(?P<right>[CP])(?:ALL|UT)?"
# Each pattern comes with the format of its date and the unit of its strike.
_FORMS = (
    (rf"{_ROOT} *(?P<date>\d{{6}}){_RIGHT}(?P<strike>\d{{8}})", "%y%m%d", 1e-3),  # the OCC's
    (rf"{_ROOT} *(?P<date>\d{{6}}){_RIGHT}{_STRIKE}", "%y%m%d", 1.0),  # -AAPL250117C150
    (rf"{_ROOT} (?P<date>\d\d?/\d\d?/\d{{4}}) {_STRIKE} {_RIGHT}", "%m/%d/%Y", 1.0),
    (rf"{_ROOT} (?P<date>\d\d[A-Z]{{3}}\d\d) {_STRIKE} {_RIGHT}", "%d%b%y", 1.0),
    (
        rf"{_ROOT}(?: US)? (?P<date>\d\d?/\d\d?/\d\d) {_RIGHT}{_STRIKE}(?: EQUITY| INDEX)?",
        "%m/%d/%y",
        1.0,
    ),
)


class OptionSymbol(NamedTuple):
    underlying: str
    sign: float
    strike: float
    expiry: date
    style: str
    contract: str  # the root


@lru_cache(maxsize=2**16)
def option_symbol(text: str) -> OptionSymbol | None:
    """Return the terms that an option's symbol spells out, or None for any other text."""
    if not 9 <= len(text) <= 40 or not re.search(r"\d\d", text):
        return None
    for pattern, form, unit in _FORMS:
        if match := re.fullmatch(pattern, " ".join(text.upper().split())):
            try:
                expiry = datetime.strptime(match["date"], form).date()
            except ValueError:
                continue
            root, sign = match["root"], 1.0 if match["right"] == "C" else -1.0
            style = contract.style if (contract := index_option(root)) else "american"
            return OptionSymbol(
                contract.underlying if contract and contract.share == 1 else root,
                sign,
                round(float(match["strike"]) * unit, 6),
                expiry,
                style,
                root,
            )
    return None

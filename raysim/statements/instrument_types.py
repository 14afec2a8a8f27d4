"""Tell the rows that are repriced from their terms from those that have prices of their own."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.instruments.cells import RowTexts
from raysim.instruments.instrument_type import InstrumentType, plain_words
from raysim.instruments.registry import INSTRUMENT_TYPES, registered_types, where_type
from raysim.readers.notation.tickers import ticker_key
from raysim.statements.vocabulary import CASH_NAME, MONEY_FUND

_FUND = re.compile(r"\b(etfs?|funds?|cfds?)\b")  # a fund of bonds or futures is held in shares
# These classes of holdings are no instrument types. The first that matches is taken.
_PLAIN_CLASSES = {
    "cash": re.compile(r"(cash|money market|currency|liquidit\w+|geldmarkt)(\W.*)?", re.I),
    "share": re.compile(r".*\b(etfs?|funds?)\b.*", re.I),
    "fixed income": re.compile(r"fixed[ -]income|renten?|obligations?", re.I),
}


def type_named(text: str) -> str:
    """Return the instrument type that a cell of the type column mentions, or "" for none.

    The cell may have other, unknown words too.
    """
    return _type_named(plain_words(text), registered_types())


@lru_cache(maxsize=2**12)
def _type_named(words: str, types: tuple[InstrumentType, ...]) -> str:
    named = [x for x in types if words in x.phrases]
    if not named and not _FUND.search(words):
        named = [x for x in types if x.is_mentioned(words)]
    return min(named, key=lambda x: x.word_rank).name if named else ""


def holding_class(text: str) -> str:
    """Classify a row without contract terms by its type cell: as cash, a bond and so on, or "".

    The class decides how the row's quantity and price are read.
    """
    plain = (name for name, pattern in _PLAIN_CLASSES.items() if pattern.fullmatch(text))
    instruments = (x.name for x in registered_types() if x.holds_own_prices(text))
    return next(chain(plain, instruments), "")


def add_types(cells: dict[str, Any], cash: Sequence[str], reprice: bool) -> None:
    """Add each row's instrument type to a statement's cells, and any terms that its name gives.

    `type_by_terms` is a row's instrument type, or "" if it has no contract terms. `instrument` is
    the same, but only if rows are to be repriced. `type` becomes the class, such as cash or bond,
    that decides how the row's quantity is read, and `type_text` keeps what the file wrote.
    """
    texts, named = cells["type"], map_distinct(cells["type"], type_named)
    cells["type_named"] = named
    cells["is_described"] = np.logical_or.reduce(
        [
            x.fill_from_descriptions(cells, (texts == "") | (named == x.name))
            for x in registered_types()
        ]
    )
    types = _claimed_types(cells, named, cash)
    is_kept = (types != "") & reprice
    is_kept |= where_type(pd.Series(types), lambda x: x.keeps_type())
    cells.update(
        type_by_terms=types,
        instrument=types if reprice else np.full(len(types), "", object),
        has_terms=types != "",
        is_reference=map_distinct(
            texts, lambda text: any(x.names_reference(text) for x in registered_types()), bool
        ),
        type_text=texts,
        type=np.where(is_kept, types, map_distinct(texts, holding_class)),
    )


def _claimed_types(cells: dict[str, Any], named: np.ndarray, cash: Sequence[str]) -> np.ndarray:
    """Return each row's instrument type, or "" for a row that needs no pricer, such as a stock.

    A future, bond or swap without contract terms gets "", and so needs its own price history. So
    that they stay cash, rows named in portfolio.cash and deposits that are called cash get "" too.
    """
    texts, ranked = RowTexts(cells), sorted(registered_types(), key=lambda x: x.row_rank)
    claims = [x.claims(texts, named == x.name) for x in ranked]
    types = np.select(claims, [x.name for x in ranked], "").astype(object)
    declared = {ticker_key(name) for name in cash}
    for row in np.flatnonzero(types != ""):
        names = [cells[x][row] for x in ("asset", "name", "identifier") if cells[x][row]]
        is_deposit = INSTRUMENT_TYPES[types[row]].may_be_deposit and (
            (names and CASH_NAME.fullmatch(names[0][:200])) or MONEY_FUND.search(cells["name"][row])
        )
        if is_deposit or (declared and declared.intersection(map(ticker_key, names))):
            types[row] = ""
    return types

"""The table of instruments' terms and its saved forms, as the registered types declare them."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.registry import INSTRUMENT_TYPES, registered_types, types_in
from raysim.instruments.released import RELEASED_SAVED_TERMS, RELEASED_TERMS
from raysim.instruments.terms import COMMON_TERMS, Term


def all_terms() -> Mapping[str, Term]:
    """Return the terms of all instrument types by name, in the order of the table's columns."""
    return _terms_of(registered_types())


@lru_cache(maxsize=8)
def _terms_of(types: tuple[InstrumentType, ...]) -> dict[str, Term]:
    terms = {x.name: x for declared in (COMMON_TERMS, *(x.terms for x in types)) for x in declared}
    return {name: terms[name] for name in (*RELEASED_TERMS, *terms)}


def term_names(test: Callable[[Term], object] = bool) -> list[str]:
    """Return the names of the terms that pass the test, or of all, in the table's order."""
    return [name for name, term in all_terms().items() if test(term)]


def contract_terms() -> list[str]:
    """Return the names of the terms in which two rows must agree to be one contract."""
    return term_names(lambda x: x.identifies_contract)


def quoted_terms() -> list[str]:
    """Return the names of the terms that are valid only on the day of their quote, price first."""
    return term_names(lambda x: x.is_quote)


def complete_terms(terms: pd.DataFrame) -> pd.DataFrame:
    """Return a table with a column for every term, and the term's default in each empty cell."""
    columns = {}
    for name, term in all_terms().items():
        if name in terms:
            given = terms[name].astype(object)
            columns[name] = given.where(given.notna(), term.default).astype(term.dtype)
        else:
            columns[name] = pd.Series(term.default, terms.index, term.dtype)
    return pd.DataFrame(columns)


def idle_terms(types: pd.Series) -> set[str]:
    """Return the terms that saved tables leave out, since none of these instrument types has them.

    The terms in `RELEASED_TERMS` are never left out.
    """
    used = {term.name for x, _ in types_in(types) for term in x.terms}
    return all_terms().keys() - used - set(RELEASED_TERMS)


def to_saved(terms: pd.DataFrame) -> dict[str, list[Any]]:
    """Return the contract terms to write to instruments.csv, as lists of values by header."""
    known, idle = all_terms(), idle_terms(terms["type"])
    saved = (known[name] for name in dict.fromkeys([*RELEASED_SAVED_TERMS, *known]))
    return {x.column: terms[x.name].tolist() for x in saved if x.column and x.name not in idle}


def from_saved(table: pd.DataFrame, place: str) -> pd.DataFrame:
    """Return the complete terms of the rows of instruments.csv. Messages call that file `place`."""
    if unknown := set(table["type"]) - INSTRUMENT_TYPES.keys():
        raise InputError(
            f"{place} has instruments of the type {join_names(sorted(unknown))}, which is not "
            "registered. Import the module that registers it before the run."
        )
    names = {x.column: name for name, x in all_terms().items() if x.column}
    return complete_terms(table.rename(columns=names).assign(place=place))

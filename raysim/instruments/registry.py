"""The registry of instrument types, and the questions that the rest of raysim asks about rows."""

from collections.abc import Callable, Iterable, Iterator

import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.errors import join_names
from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.terms import COMMON_TERMS
from raysim.instruments.types.bond import Bond
from raysim.instruments.types.cds import CreditDefaultSwap
from raysim.instruments.types.custom import Custom
from raysim.instruments.types.frn import FloatingRateNote
from raysim.instruments.types.future import Future
from raysim.instruments.types.fx_forward import FxForward
from raysim.instruments.types.linker import Linker
from raysim.instruments.types.option import Option
from raysim.instruments.types.rate_futures import BondFuture, RateFuture
from raysim.instruments.types.rate_option import Cap, Swaption
from raysim.instruments.types.swap import Swap
from raysim.instruments.types.total_return_swap import TotalReturnSwap

# Pricers are made, and their P&L is summed, in this order. Add a new type at the end.
INSTRUMENT_TYPES: dict[str, InstrumentType] = {
    x.name: x
    for x in (
        *(Future(), FxForward(), Option(), Bond(), Swap(), Custom()),
        *(FloatingRateNote(), Linker(), CreditDefaultSwap(), BondFuture(), RateFuture()),
        *(Swaption(), Cap(), TotalReturnSwap()),
    )
}


def register(new: InstrumentType) -> None:
    """Add a type of instrument, which every reader and analysis then knows.

    Raise a ValueError if one of its names, or a different term of the same name, is taken.
    """
    taken = {*INSTRUMENT_TYPES, *(phrase for x in registered_types() for phrase in x.phrases)}
    if names := taken & {new.name, *new.phrases}:
        raise ValueError(f"Another instrument type is called {join_names(sorted(names))}.")
    terms = {*COMMON_TERMS, *(term for x in registered_types() for term in x.terms)}
    for term in set(new.terms) - terms:
        if any(term.name in (x.name, x.role, x.column) for x in terms):
            raise ValueError(
                f"Another instrument type has a different term called {term.name}. Use that "
                f"term in {new.name}, or give the new one another name."
            )
    INSTRUMENT_TYPES[new.name] = new


def registered_types() -> tuple[InstrumentType, ...]:
    """Return the instrument types as a tuple, which also keys what is cached about them."""
    return tuple(INSTRUMENT_TYPES.values())


def where_type(names: pd.Series, test: Callable[[InstrumentType], object]) -> Bools:
    """Return which rows have a type that passes the test. Stocks and cash never do."""
    return names.isin([name for name, x in INSTRUMENT_TYPES.items() if test(x)]).to_numpy()


def types_in(names: pd.Series) -> Iterator[tuple[InstrumentType, Bools]]:
    """Yield each instrument type that some rows have, with the mask of those rows."""
    present = set(names.unique())
    return (
        (x, (names == name).to_numpy()) for name, x in INSTRUMENT_TYPES.items() if name in present
    )


def config_keys_of(names: Iterable[str]) -> frozenset[str]:
    """Return the config keys that instruments of the named types use."""
    return frozenset(key for name in names for key in INSTRUMENT_TYPES[name].config_keys)

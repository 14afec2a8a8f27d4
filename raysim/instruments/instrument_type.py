"""The interface by which a type of instrument declares itself to the rest of raysim."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks
from raysim.scenarios.market import Market


class Marks(NamedTuple):
    """What two consecutive nights know about one unit of each contract, in the base currency."""

    last_values: Floats
    values: Floats  # at tonight's quotes
    expected_values: Floats  # tonight, from last night's quotes and the market's moves
    repriced_gains: Floats  # the P&L of those moves, including any cash that was paid
    price_changes: Floats  # of the quoted prices, in the contracts' own currencies
    exchange_rates: Floats


class InstrumentType(ABC):
    name: str
    is_funded = True
    is_derivative = False
    is_bought_as_hedge = False
    takes_price = True
    config_keys: frozenset[str] = frozenset()

    @abstractmethod
    def pricers(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]: ...

    def marked_gains(self, terms: pd.DataFrame, marks: Marks) -> Floats:
        """Return the overnight P&L of one unit of each contract that is quoted on both nights."""
        return marks.repriced_gains + marks.values - marks.expected_values

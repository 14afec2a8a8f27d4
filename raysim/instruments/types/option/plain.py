"""The pricer of calls and puts with all that is built on it: tables, checks and traded prices."""

import pandas as pd

from raysim.instruments.pricer import TabulatedPricer, TradedContracts
from raysim.instruments.types.option.american_check import largest_error
from raysim.instruments.types.option.pricer import Options
from raysim.instruments.types.option.tables import OptionTables
from raysim.instruments.types.option.traded import traded_contracts
from raysim.riskfactors.surface.chains import ChainHistory
from raysim.scenarios.market import Market


class PlainOptions(Options, TabulatedPricer):
    """Options on one underlying, whose P&L in large books is interpolated from grids."""

    tabulate = staticmethod(OptionTables.of)
    largest_error = staticmethod(largest_error)

    @property
    def has_first_order_tables(self) -> bool:
        return self.surface is not None

    @property
    def chain_underlying(self) -> str:
        return "" if self.is_normal else self.underlying.name

    def traded_on(
        self, market: Market, chains: ChainHistory, later: pd.Timestamp
    ) -> TradedContracts | None:
        return traded_contracts(self, market, chains, later)

"""The implied volatility of an underlying at one tenor, such as implied:SPY:30D."""

import math
from collections.abc import Mapping

from raysim.readers.dated_tables import Source
from raysim.riskfactors.change import Change
from raysim.riskfactors.dynamics import Dynamics, LongRun
from raysim.riskfactors.factor import FactorKind, FactorTable, RiskClass
from raysim.riskfactors.files.implied_volatility import ImpliedTable, load_implied
from raysim.riskfactors.files.side_files import MARKET, ReadContext
from raysim.riskfactors.tenor import Tenor
from raysim.riskfactors.units import Unit


class Implied(FactorKind):
    prefix = "implied"
    key = "implied"
    change = Change.LOG
    shock_unit = Unit.VOLATILITY
    risk_class = RiskClass.VOLATILITY
    dynamics = Dynamics(
        mean_reversion={9: 0.10, 30: 0.05, 182: 0.02},  # as log VIX reverts
        # VIX's forerunner closed at 150% in October 1987.
        long_run=LongRun(
            reversion=0.004, floor=math.log(0.05), ceiling=math.log(1.6), band=0.8, least_room=0.9
        ),
    )
    has_tenors = True
    has_underlying = True

    def read(
        self, source: Source | Mapping[str, Source], context: ReadContext
    ) -> list[FactorTable]:
        """Read the market's file, or a file for each underlying."""
        return self.factor_tables(load_implied(source, context), context.market)

    def factor_tables(
        self, by_underlying: Mapping[str, ImpliedTable], market: str | None
    ) -> list[FactorTable]:
        """Convert the tables that `load_implied` returns to risk factors."""
        tables = []
        for name, table in by_underlying.items():
            underlying = (market or MARKET) if name == MARKET else name
            values = table.values.dropna(axis=1, how="all")
            if not values.empty:
                nodes = [self.factor(underlying, Tenor.of_days(x)) for x in values.columns.tolist()]
                tables.append(
                    FactorTable.of(table.name, nodes, values, table.notes, table.warnings)
                )
        return tables

    @property
    def origin(self) -> str:
        return f"{super().origin}, or options on it"


IMPLIED = Implied()

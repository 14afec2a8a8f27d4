"""Read data.events, data.ranges and data.implied into the signals that a panel carries."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from raysim.config import DataConfig
from raysim.marketdata.history import PriceHistory
from raysim.marketdata.signal_data import SignalData, load_events
from raysim.models.panel import ReturnPanel
from raysim.riskfactors.factor import FactorTable
from raysim.riskfactors.files.implied_volatility import ImpliedTable, load_implied
from raysim.riskfactors.files.side_files import MARKET, ReadContext
from raysim.riskfactors.kinds.implied import IMPLIED
from raysim.riskfactors.kinds.surface import SurfaceTable


def read_signals(
    data: DataConfig, assets: Sequence[str], market: str | None, ranges: pd.DataFrame | None
) -> SignalData:
    """Read the events and implied volatilities. The daily ranges were read with the prices."""
    options = data.read_options()
    return SignalData(
        events=load_events(data.events, options, assets, market) if data.events else None,
        ranges=ranges,
        implied=load_implied(data.implied or {}, ReadContext(options, data.as_of, assets, market)),
        expects_ranges=data.ranges is True,
    )


def with_signal_data(history: PriceHistory, data: DataConfig) -> PriceHistory:
    """Read the events and implied volatilities into a history, which keeps its daily ranges."""
    ranges = history.signals.ranges if history.signals else None
    assets = list(history.levels.columns)
    return replace(history, signals=read_signals(data, assets, history.market, ranges))


def with_chain_signals(history: PriceHistory, tables: Sequence[FactorTable]) -> PriceHistory:
    """Let each surface's levels serve as a signal, unless data.implied has one for its asset."""
    if history.signals is None:
        return history
    implied = dict(history.signals.implied)
    for table in tables:
        if isinstance(table, SurfaceTable) and table.chain:
            nodes = {str(x): x.tenor.days for x in table.factors if x.kind == IMPLIED}
            levels = table.quotes.loc[table.chain.surfaces.dates, list(nodes)].rename(columns=nodes)
            name = MARKET if table.factors[0].name == history.market else table.factors[0].name
            implied.setdefault(name, ImpliedTable(table.name, levels, levels.isna(), (), ()))
    return replace(history, signals=replace(history.signals, implied=implied))


def with_signals(panel: ReturnPanel, history: PriceHistory) -> ReturnPanel:
    """Attach a history's events, daily ranges and implied volatilities to a panel of returns.

    The history has such signals only if a model of the run uses them.
    """
    if history.signals is None:
        return panel
    return replace(panel, signals=history.signals.on(panel, history.levels))

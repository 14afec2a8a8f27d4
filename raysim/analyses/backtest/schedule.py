"""Lay out the forecasts of a backtest: their dates, their books, and the losses that followed."""

from typing import Protocol

import numpy as np

from raysim.analyses.backtest.settings import BacktestConfig, backtest_models
from raysim.backtesting.repriced_forecasts import HeldInstruments
from raysim.backtesting.rolling import BacktestSchedule
from raysim.config import Config
from raysim.core.arrays import Bools, Floats, Ints
from raysim.inputs.capacity import require_memory
from raysim.inputs.historical_data import HistoricalData
from raysim.valuation.instrument_history import RepricedHoldings


class WeightsByDate(Protocol):
    """The weights that some books of assets have on each row of a history."""

    @property
    def books(self) -> tuple[str, ...]: ...

    def weights_on(self, row: int, holdable: Bools, /) -> Floats: ...


def backtest_schedule(
    config: Config,
    history: HistoricalData,
    weight_history: WeightsByDate | RepricedHoldings,
    rows: Ints,
    refits: Ints,
    horizon: int,
) -> BacktestSchedule:
    """Return the forecasts on `rows`, each by the model fitted on its row of `refits`."""
    backtest, timeline = config.section(BacktestConfig), history.point_in_time
    cells = (
        len(rows)
        * len(weight_history.books)
        * len(config.risk.confidence)
        * len(backtest_models(config))
    )
    require_memory(
        600 * cells + 24 * backtest.paths * (len(weight_history.books) + backtest.horizon * 4),
        f"{cells:,} forecasts on {backtest.paths:,} paths",
        "Ask for fewer.",
    )
    in_fit = {
        x: history.data.has_returns(max(0, x + 1 - history.window), x) for x in set(refits.tolist())
    }
    weights, losses = [], np.empty((len(rows), len(weight_history.books)))
    fitted, quantities = [in_fit[x] for x in refits.tolist()], []
    for index, row in enumerate(rows.tolist()):
        holdable = fitted[index] & (timeline.ages[row] <= config.portfolio.max_age)
        if isinstance(weight_history, RepricedHoldings):
            on_row, units, instrument_losses = weight_history.holdings_on(
                row, fitted[index], horizon
            )
            quantities.append(units)
            has_positions = on_row.any(axis=1) | units.any(axis=1)
        else:
            on_row, instrument_losses = weight_history.weights_on(row, holdable), np.zeros(1)
            has_positions = on_row.any(axis=1)
        weights.append(on_row)
        can_forecast = has_positions & ~on_row[:, ~holdable].any(axis=1)
        losses[index] = np.where(
            can_forecast, timeline.losses(row, horizon, on_row) + instrument_losses, np.nan
        )

    instruments = None
    if isinstance(weight_history, RepricedHoldings):
        instruments = HeldInstruments(weight_history.instruments, rows, fitted, quantities)
    return BacktestSchedule(
        data=history.data,
        window=history.window,
        rows=rows,
        refits=refits,
        books=weight_history.books,
        weights=weights,
        only_held=history.positions is not None,
        losses=losses,
        horizon=horizon,
        confidence=config.risk.confidence,
        paths=backtest.paths,
        seed=config.simulation.seed,
        instruments=instruments,
    )

"""The P&L of books on any set of scenarios: `pnl` by book, and `position_pnl` by position."""

from dataclasses import replace
from typing import overload

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import Drawdown
from raysim.core.parallel import Executor
from raysim.instruments.positions import PricedInstruments
from raysim.portfolio.books import Books
from raysim.scenarios.historical import HistoricalScenarios
from raysim.scenarios.scenario_set import PartlyStill, ScenarioSet
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.simulation.paths import BookPaths
from raysim.valuation.in_memory_paths import InMemoryPaths
from raysim.valuation.revaluation import Revaluation
from raysim.valuation.revalued_paths import RevaluedPaths
from raysim.valuation.stock_defaults import StockDefaults
from raysim.valuation.volatility_shocks import shocked_gains

SimulatedPaths = BookPaths | RevaluedPaths
_VALUES_AT_ONCE = 2**22


@overload
def pnl(
    books: Books,
    scenarios: SimulatedScenarios,
    horizons: tuple[int, ...] = ...,
    drawdown: Drawdown | None = ...,
    executor: Executor | None = ...,
) -> SimulatedPaths: ...


@overload
def pnl(
    books: Books,
    scenarios: HistoricalScenarios | PartlyStill,
    horizons: tuple[int, ...] = ...,
    drawdown: Drawdown | None = ...,
) -> InMemoryPaths: ...


def pnl(
    books: Books,
    scenarios: ScenarioSet,
    horizons: tuple[int, ...] = (),
    drawdown: Drawdown | None = None,
    executor: Executor | None = None,
) -> SimulatedPaths | InMemoryPaths:
    """Return the paths of each book's P&L, as fractions of its capital, for measuring its risk.

    The last horizon, and by default the only one, is the scenarios' last day. Unless a `drawdown`
    is asked for, instruments are priced only at the horizons. With an `executor`, options on
    simulated paths may be interpolated from grids of prices, which its workers build and which are
    checked against exact prices.
    """
    horizons = horizons or (scenarios.days,)
    assert horizons[-1] == scenarios.days
    priced_on = list(range(1, scenarios.days + 1) if drawdown else horizons)
    if not isinstance(scenarios, SimulatedScenarios):
        returns, gains = _repriced(books, scenarios, priced_on)
        return InMemoryPaths(returns, gains, drawdown or "absolute", horizons)

    greeks = books.greek_terms(scenarios.model)
    fused = scenarios.kernel.books(books.weights, horizons, drawdown or "absolute", greeks)
    if not books.instruments:
        return fused
    priced, quantities = books.instruments.priced, books.instruments.quantities
    reader = scenarios.reader(priced.layout)
    stock_defaults = StockDefaults.of(priced.layout, scenarios.assets)
    if executor is not None:
        return RevaluedPaths.checked(fused, reader, stock_defaults, priced, quantities, executor)
    revaluation = Revaluation.direct(priced, quantities, reader.elapsed[[0, *priced_on]])
    return RevaluedPaths(fused, reader, revaluation, stock_defaults)


def at_horizons(paths: SimulatedPaths, horizons: tuple[int, ...]) -> SimulatedPaths:
    """Return the same paths, reported at other horizons up to the same last day."""
    if isinstance(paths, BookPaths):
        return replace(paths, horizons=horizons)
    return replace(paths, stocks=replace(paths.stocks, horizons=horizons))


def position_pnl(
    books: Books, scenarios: ScenarioSet, path: int = 0, last_day_only: bool = False
) -> Floats:
    """Return the exact cumulative P&L of one unit of each position, on each day of one path.

    The result is (days, columns), with the columns of `Books.holdings`.
    """
    which, days = np.array([path]), slice(-1 if last_day_only else 0, None)
    assets = scenarios.returns(np.arange(books.asset_count), which).cumulative[0, days]
    greeks = np.zeros((len(assets), 0))
    if books.greeks:
        common_factors = scenarios.common_factor_moves(which)[0, days]
        greeks = books.greek_terms(scenarios.model).values(assets, common_factors)
    instruments = instrument_pnl(books.instruments.priced, scenarios, path, last_day_only)
    return np.hstack([assets, greeks, instruments])


def instrument_pnl(
    priced: PricedInstruments, scenarios: ScenarioSet, path: int = 0, last_day_only: bool = False
) -> Floats:
    """Return the cumulative P&L (days, instruments) of one unit of each instrument on one path.

    It is in the base currency, and makes up the instruments' columns of `position_pnl`.
    """
    days = [scenarios.days] if last_day_only else range(1, scenarios.days + 1)
    gains = np.zeros((len(days), len(priced)))
    if len(priced):
        paths = scenarios.paths(priced.layout, np.array([path]))
        for pricer in priced.pricers:
            if pricer.volatility_series and pricer.volatility_series[0] in scenarios.point_levels:
                gains[:, pricer.positions] = shocked_gains(
                    pricer, paths, scenarios.point_levels, scenarios.named
                )
            else:
                gains[:, pricer.positions] = [pricer.gains(paths, day)[:, 0] for day in days]
    return gains


def _repriced(books: Books, scenarios: ScenarioSet, priced_on: list[int]) -> tuple[Floats, Floats]:
    """Return the books' daily returns and cumulative gains, each (books, paths, days)."""
    assert not books.greeks, "Only a joint model's scenarios move the factors that greeks name."
    priced, days = books.instruments.priced, scenarios.days
    columns: Ints = np.flatnonzero(books.weights.any(axis=0))
    widest = max(days * (len(columns) + len(priced.layout.rows)), len(priced), 1)
    step, revaluation = max(_VALUES_AT_ONCE // widest, 1), None
    returns, gains = np.empty((2, len(books.weights), scenarios.count, days))
    for first in range(0, scenarios.count, step):
        which = np.arange(first, min(first + step, scenarios.count))
        paths = scenarios.paths(priced.layout, which)
        revaluation = revaluation or Revaluation.direct(
            priced, books.instruments.quantities, paths.elapsed[[0, *priced_on]]
        )
        stocks = scenarios.returns(columns, which)
        for book, instruments in enumerate(revaluation.gains(paths, priced_on)):
            weights = books.weights[book, columns]
            returns[book, which] = stocks.daily @ weights + np.diff(instruments.T)
            gains[book, which] = stocks.cumulative @ weights + instruments.T[:, 1:]
    return returns, gains

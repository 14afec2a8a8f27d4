"""The forecasts that any model makes from one fit, until the next."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, cast

import numpy as np

from raysim.backtesting.repriced_forecasts import HeldInstruments
from raysim.core.arrays import Floats, Ints
from raysim.core.errors import RaysimError
from raysim.models.classical.day_sampling import DaySampler
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.classical.loss_distributions import EmpiricalLosses, LossDistribution
from raysim.models.classical.univariate import BookReturns, SimulationSize
from raysim.models.interface import ModelFamily
from raysim.models.panel import ReturnPanel
from raysim.scenarios.historical import HistoricalScenarios
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.simulation.scenario_sources import FitCache, SimulatedSource, fit_scenario_sources
from raysim.valuation.pnl import pnl

FIT_FAILURES = (RaysimError, np.linalg.LinAlgError)


@dataclass(frozen=True, eq=False)
class RollingWindow:
    """The data for one refit of a backtest, and for the forecasts made from it until the next."""

    in_sample: ReturnPanel
    later: ReturnPanel  # The days after the fit window, up to the last as-of date.
    market: str | None
    offsets: Ints  # The number of later days that each forecast may see.
    # (books, assets) for each forecast; one object while the weights stay the same
    weights: list[Floats]
    realized_losses: Floats  # (forecasts, books), for the probability integral transform alone
    horizon: int
    confidence: tuple[float, ...]
    paths: int
    seeds: list[int]
    fits: FitCache  # The known fits to this window. New fits are added to it.
    instruments: HeldInstruments | None = None


class RollingForecasts(NamedTuple):
    """The VaR, ES, volatility and PIT of each forecast and book between two refits.

    var and es have a last axis of confidence levels. NaN marks a forecast that failed.
    """

    var: Floats
    es: Floats
    volatility: Floats
    pit: Floats

    @classmethod
    def blank(cls, window: RollingWindow) -> "RollingForecasts":
        shape = window.realized_losses.shape
        levels = np.full((2, *shape, len(window.confidence)), np.nan)
        return cls(*levels, *np.full((2, *shape), np.nan))

    def put(self, where: Any, losses: LossDistribution, window: RollingWindow) -> None:
        """Store a loss distribution's figures at `where`, an index into (forecasts, books)."""
        var, es = losses.var_and_es(window.confidence)
        figures = (var, es, losses.sd, losses.cdf(window.realized_losses[where]))
        for whole, part in zip(self, figures, strict=True):
            whole[where] = part


def forecast_window(
    family: ModelFamily, window: RollingWindow
) -> tuple[RollingForecasts, list[str]]:
    """Return a model's risk forecasts from one refit to the next, and the reasons for failures."""
    forecasts = RollingForecasts.blank(window)
    fill = _from_book_returns if family.has_book_model else _from_asset_forecasts
    if window.instruments and family.has_book_model:
        fill = _from_repriced_days
    failures = fill(forecasts, family, window)
    if not family.has_variance:
        forecasts.volatility[:] = np.nan
    return forecasts, failures


def _from_asset_forecasts(
    forecasts: RollingForecasts, family: ModelFamily, window: RollingWindow
) -> list[str]:
    try:
        after = fit_scenario_sources(
            family, window.in_sample, window.later, window.market, window.fits
        )
        for index, offset in enumerate(window.offsets.tolist()):
            source, weights = after(offset, window.seeds[index]), window.weights[index]
            if instruments := window.instruments:  # only models that simulate can reprice
                scenarios = SimulatedScenarios(
                    window.in_sample.assets,
                    cast(SimulatedSource, source).scenarios,
                    window.horizon,
                    history=instruments.known_history(index),
                )
                paths = pnl(instruments.books(index, weights), scenarios)
                losses: LossDistribution = EmpiricalLosses(paths.losses(window.paths))
            else:
                losses = source.losses(weights, window.horizon, window.paths)
            forecasts.put(index, losses, window)
    except FIT_FAILURES as error:
        return [str(error)]
    return []


def _from_book_returns(
    forecasts: RollingForecasts, family: ModelFamily, window: RollingWindow
) -> list[str]:
    """Forecast each book from its own returns, with a new fit whenever its weights change."""
    failures = []
    split = len(window.in_sample.dates)
    returns = gap_filled_returns(window.in_sample, window.later, window.market)
    for _, group in groupby(range(len(window.offsets)), lambda i: id(window.weights[i])):
        days = np.array(list(group))
        size = SimulationSize(window.horizon, window.paths, window.seeds[days[0]])
        for book, weights in enumerate(window.weights[days[0]]):
            history = np.concatenate(
                [returns[:split] @ weights, (returns[split:] * weights).sum(axis=1)]
            )
            try:
                forecast = family.fit_book(BookReturns(history, split), size)
                losses = forecast.losses(split + window.offsets[days], window.horizon)
                forecasts.put((days, book), losses, window)
            except FIT_FAILURES as error:
                failures.append(str(error))
    return failures


def _from_repriced_days(
    forecasts: RollingForecasts, family: ModelFamily, window: RollingWindow
) -> list[str]:
    """Forecast books with instruments by repricing them on past days.

    A book's model is fitted to the P&L that it would have made on each past day, as it stands on
    the window's first date.
    """
    instruments, split, failures = window.instruments, len(window.in_sample.dates), []
    assert instruments is not None
    moves = gap_filled_returns(window.in_sample, window.later, window.market)
    samplers = dict[int, DaySampler]()
    size = SimulationSize(window.horizon, window.paths, window.seeds[0])
    for index, known in enumerate((split + window.offsets).tolist()):
        history = HistoricalScenarios.each_day(window.in_sample.assets, moves, known)
        for book, holdings in enumerate(instruments.books(index, window.weights[index]).each()):
            try:
                if book not in samplers:
                    daily_returns = -pnl(holdings, history).losses(history.count)[0]
                    samplers[book] = family.day_sampler(BookReturns(daily_returns, split), size)
                scenarios = history.sampled(samplers[book](known, window.horizon))
                losses = pnl(holdings, scenarios).losses(scenarios.count)
                forecasts.put(([index], book), EmpiricalLosses(losses), window)
            except FIT_FAILURES as error:
                failures.append(str(error))
    return failures

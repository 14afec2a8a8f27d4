"""The forecaster for any preset."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from raysim.core.errors import RaysimError
from raysim.models.classical.elliptical import ELLIPTICAL_MODELS
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.classical.loss_distributions import EmpiricalLosses
from raysim.models.classical.univariate import (
    BOOK_MODELS,
    BookReturns,
    SimulationSize,
    fit_univariate,
)
from raysim.models.rolling import Forecaster, RollingForecasts, RollingWindow
from raysim.models.settings import ClassicalSettings, JointSettings, Settings
from raysim.simulation.paths import Scenarios
from raysim.simulation.scenario_sources import scenario_sources
from raysim.volatility.params import minimum_days

FIT_FAILURES = (RaysimError, np.linalg.LinAlgError)


def forecaster(settings: Settings) -> Forecaster:
    if isinstance(settings, JointSettings):
        return Joint(settings)
    return Classical(settings) if settings.preset in BOOK_MODELS else Elliptical(settings)


@dataclass(frozen=True)
class Joint:
    settings: JointSettings

    @property
    def fewest_days(self) -> int:
        return minimum_days(self.settings.regimes)

    def roll(self, window: RollingWindow) -> tuple[RollingForecasts, list[str]]:
        forecasts = RollingForecasts.blank(window)
        try:
            after = scenario_sources(
                self.settings, window.fitted, window.later, window.market, window.fits
            )
            for index, offset in enumerate(window.offsets.tolist()):
                scenarios = after(offset, window.seeds[index]).source
                assert isinstance(scenarios, Scenarios)
                losses = EmpiricalLosses(
                    scenarios.losses(window.weights[index], window.horizon, window.paths)
                )
                forecasts.put(index, losses, window.confidence, window.losses[index])
        except FIT_FAILURES as error:
            return forecasts, [str(error)]
        return forecasts, []


@dataclass(frozen=True)
class Classical:
    settings: ClassicalSettings

    @property
    def fewest_days(self) -> int:
        return self.settings.lookback or minimum_days(1)

    def roll(self, window: RollingWindow) -> tuple[RollingForecasts, list[str]]:
        forecasts = RollingForecasts.blank(window)
        failures = []
        fitted = len(window.fitted.dates)
        returns = gap_filled_returns(window.fitted, window.later, window.market)
        for _, group in groupby(range(len(window.offsets)), lambda i: id(window.weights[i])):
            days = np.array(list(group))
            draws = SimulationSize(window.horizon, window.paths, window.seeds[days[0]])
            for book, weights in enumerate(window.weights[days[0]]):
                history = np.concatenate(
                    [returns[:fitted] @ weights, (returns[fitted:] * weights).sum(axis=1)]
                )
                try:
                    model = fit_univariate(BookReturns(history, fitted), self.settings, draws)
                    losses = model.losses(fitted + window.offsets[days], window.horizon)
                    forecasts.put(
                        (days, book), losses, window.confidence, window.losses[days, book]
                    )
                except FIT_FAILURES as error:
                    failures.append(str(error))
        return forecasts, failures


@dataclass(frozen=True)
class Elliptical(Classical):
    def roll(self, window: RollingWindow) -> tuple[RollingForecasts, list[str]]:
        forecasts = RollingForecasts.blank(window)
        try:
            after = ELLIPTICAL_MODELS[self.settings.preset](
                window.fitted, window.later, window.market, self.settings
            )
        except FIT_FAILURES as error:
            return forecasts, [str(error)]
        for index, offset in enumerate(window.offsets.tolist()):
            losses = after(offset).losses(window.weights[index], window.horizon)
            forecasts.put(index, losses, window.confidence, window.losses[index])
        return forecasts, []

"""The forecaster for any preset."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from raysim.errors import RaysimError
from raysim.forecasting.base import Forecaster, Forecasts, Window
from raysim.forecasting.classical import BOOK_MODELS, Book, Draws, outlook
from raysim.forecasting.completion import completed_returns
from raysim.forecasting.elliptical import ELLIPSES
from raysim.forecasting.futures import futures
from raysim.forecasting.losses import Sampled
from raysim.model.settings import ClassicalSettings, ModelSettings, Settings
from raysim.scenarios.paths import Scenarios
from raysim.volatility.params import minimum_days

FIT_FAILURES = (RaysimError, np.linalg.LinAlgError)


def forecaster(settings: Settings) -> Forecaster:
    if isinstance(settings, ModelSettings):
        return Joint(settings)
    return Classical(settings) if settings.preset in BOOK_MODELS else Elliptical(settings)


@dataclass(frozen=True)
class Joint:
    settings: ModelSettings

    @property
    def fewest_days(self) -> int:
        return minimum_days(self.settings.regimes)

    def roll(self, window: Window) -> tuple[Forecasts, list[str]]:
        forecasts = Forecasts.blank(window)
        try:
            after = futures(self.settings, window.fitted, window.later, window.market, window.fits)
            for index, offset in enumerate(window.offsets.tolist()):
                scenarios = after(offset, window.seeds[index]).source
                assert isinstance(scenarios, Scenarios)
                losses = Sampled(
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

    def roll(self, window: Window) -> tuple[Forecasts, list[str]]:
        forecasts = Forecasts.blank(window)
        failures = []
        fitted = len(window.fitted.dates)
        returns = completed_returns(window.fitted, window.later, window.market)
        for _, group in groupby(range(len(window.offsets)), lambda i: id(window.weights[i])):
            days = np.array(list(group))
            draws = Draws(window.horizon, window.paths, window.seeds[days[0]])
            for book, weights in enumerate(window.weights[days[0]]):
                history = np.concatenate(
                    [returns[:fitted] @ weights, (returns[fitted:] * weights).sum(axis=1)]
                )
                try:
                    model = outlook(Book(history, fitted), self.settings, draws)
                    losses = model.losses(fitted + window.offsets[days], window.horizon)
                    forecasts.put(
                        (days, book), losses, window.confidence, window.losses[days, book]
                    )
                except FIT_FAILURES as error:
                    failures.append(str(error))
        return forecasts, failures


@dataclass(frozen=True)
class Elliptical(Classical):
    def roll(self, window: Window) -> tuple[Forecasts, list[str]]:
        forecasts = Forecasts.blank(window)
        try:
            after = ELLIPSES[self.settings.preset](
                window.fitted, window.later, window.market, self.settings
            )
        except FIT_FAILURES as error:
            return forecasts, [str(error)]
        for index, offset in enumerate(window.offsets.tolist()):
            losses = after(offset).losses(window.weights[index], window.horizon)
            forecasts.put(index, losses, window.confidence, window.losses[index])
        return forecasts, []

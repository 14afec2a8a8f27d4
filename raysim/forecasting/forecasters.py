"""The forecaster for any preset."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from raysim.arrays import Floats
from raysim.errors import RaysimError
from raysim.forecasting.base import Forecaster, Forecasts, Window
from raysim.forecasting.classical import Book, Draws, outlook
from raysim.forecasting.losses import Sampled
from raysim.model.drivers import DriverBank
from raysim.model.fitting import fit_model
from raysim.model.panel import Panel
from raysim.model.settings import ClassicalSettings, ModelSettings, Settings
from raysim.model.updating import stances
from raysim.scenarios.packing import Packer
from raysim.scenarios.paths import Scenarios
from raysim.volatility.params import minimum_days

FIT_FAILURES = (RaysimError, np.linalg.LinAlgError)


def forecaster(settings: Settings) -> Forecaster:
    return Joint(settings) if isinstance(settings, ModelSettings) else Classical(settings)


@dataclass(frozen=True)
class Joint:
    settings: ModelSettings

    @property
    def fewest_days(self) -> int:
        return minimum_days(self.settings.regimes)

    def roll(self, window: Window) -> tuple[Forecasts, list[str]]:
        forecasts = Forecasts.blank(window)
        try:
            if (model := window.fits.get(self.settings)) is None:
                model = window.fits[self.settings] = fit_model(
                    window.fitted,
                    window.market,
                    self.settings,
                    lambda *x: DriverBank(*x).snapshot(),
                )[0]
            packer, (daily, valid) = Packer(model), stances(model, window.later)
            for index, offset in enumerate(window.offsets.tolist()):
                if offset >= valid:
                    return forecasts, ["an asset that was constant, or a copy, began to move"]
                scenarios = Scenarios(packer.at(daily.on(offset)), window.seeds[index])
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
        forecasts, failures, fitted = Forecasts.blank(window), [], len(window.fitted.dates)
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


def completed_returns(fitted: Panel, later: Panel | None, market: str | None) -> Floats:
    """Returns with no gaps, since a book's history needs every asset on every day.

    Where an asset has none, it gets the market's return times its beta, and one of its own past
    residuals in turn, so that the day does not pass for a calm one.
    """
    panels = [fitted] if later is None else [fitted, later]
    returns, days = np.vstack([panel.scaled for panel in panels]), len(fitted.dates)
    if not np.isnan(returns).any():
        return returns
    members = fitted.members(market)
    index = np.concatenate([panel.market_returns(members) for panel in panels])
    for column in returns.T:
        gaps, seen = np.isnan(column), np.flatnonzero(~np.isnan(column[:days]))
        if gaps.any():
            x, y, prior = (
                index[seen],
                column[seen],
                20 * np.mean(index[:days] ** 2) * (len(seen) < 60),
            )
            beta = (x @ y + prior) / (x @ x + prior)
            residuals = y - beta * x if len(seen) >= 20 else np.roll(index[:days], days // 2)
            column[gaps] = beta * index[gaps] + np.resize(
                np.roll(residuals, len(residuals) // 3), gaps.sum()
            )
    return returns

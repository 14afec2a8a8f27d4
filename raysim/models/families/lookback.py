"""The families that see the last `lookback` returns alone, and weight them equally."""

from functools import partial

import numpy as np

from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.distributions.multivariate_t import fit_multivariate_t
from raysim.models.classical.day_sampling import DaySampler, consecutive_days
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.classical.univariate import (
    BookForecast,
    BookReturns,
    CornishFisherForecast,
    HistoricalForecast,
    NormalForecast,
    SimulationSize,
)
from raysim.models.families.classical import ClassicalFamily, ClassicalFit
from raysim.models.interface import AssetForecast, AssetForecaster
from raysim.models.panel import ReturnPanel


class HistoricalFamily(ClassicalFamily):
    """Historical simulation: each run of consecutive days is one equally likely scenario."""

    has_book_model = True
    has_history = True
    can_reprice = True

    def resolution(self, paths: int, days: int) -> float:
        return 1 / self.fewest_days

    def check_horizon(self, horizon: int) -> None:
        if 2 * horizon > self.fewest_days:
            raise InputError(
                f"{self.settings.preset} needs model.lookback of at least {2 * horizon} for "
                f"{horizon} days."
            )

    def confidence_warnings(self, confidence: float) -> list[Remark]:
        if (days := self.fewest_days) * (1 - confidence) < 1:
            return [
                Remark.warning(
                    "short-lookback",
                    f"{days} days cannot show a loss at {confidence:g}. Raise model.lookback.",
                    "model.lookback",
                )
            ]
        return []

    def fit_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        return HistoricalForecast(book.returns, self.fewest_days)

    def day_sampler(self, book: BookReturns, size: SimulationSize) -> DaySampler:
        return partial(consecutive_days, self.fewest_days)

    def forecaster(self, fitted: ClassicalFit, later: ReturnPanel | None = None) -> AssetForecaster:
        returns, window = fitted.returns(later), len(fitted.panel.dates)
        return lambda days: AssetForecast(history=returns[: window + days][-self.fewest_days :])


class NormalFamily(ClassicalFamily):
    """The variance-covariance method: a normal distribution with the sample's covariance."""

    has_book_model = True
    has_closed_form = True

    def fit_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        return NormalForecast(book.returns, self.fewest_days, self.settings.mean != "zero")

    def forecaster(self, fitted: ClassicalFit, later: ReturnPanel | None = None) -> AssetForecaster:
        returns, window = fitted.returns(later), len(fitted.panel.dates)

        def after(days: int) -> AssetForecast:
            recent = returns[: window + days][-self.fewest_days :]
            mean = recent.mean(axis=0)
            root = (recent - mean) / np.sqrt(len(recent) - 1)
            return AssetForecast(
                closed_form=EllipticalForecast(mean * (self.settings.mean != "zero"), root)
            )

        return after


class CornishFisherFamily(ClassicalFamily):
    """Normal quantiles, corrected for the sample's skewness and kurtosis."""

    has_book_model = True

    def fit_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        return CornishFisherForecast(book.returns, self.fewest_days, self.settings.mean != "zero")


class MultivariateTFamily(ClassicalFamily):
    """A multivariate Student t, which stays as it is until the next fit."""

    has_closed_form = True

    def estimate(self, panel: ReturnPanel, market: str | None) -> EllipticalForecast:
        settings = self.settings
        recent = gap_filled_returns(panel, None, market)[-self.fewest_days :]
        t = fit_multivariate_t(recent, settings.estimator or "mmf", settings.max_nu or 100)
        return EllipticalForecast(t.mean * (settings.mean != "zero"), t.root, t.nu)

    def forecaster(self, fitted: ClassicalFit, later: ReturnPanel | None = None) -> AssetForecaster:
        return lambda days: AssetForecast(closed_form=fitted.estimates)

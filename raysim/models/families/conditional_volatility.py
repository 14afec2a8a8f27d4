"""The families in which a book's variance follows its own returns: EWMA and GARCH."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from raysim.core.arrays import Floats
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.factors.factor_map import NEGLIGIBLE_RETURN
from raysim.models.classical.day_sampling import DaySampler, filtered_days
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.models.classical.loss_distributions import (
    BootstrappedLoss,
    NegatedReturn,
    StandardizedLoss,
    StudentTLoss,
)
from raysim.models.classical.normal_mixture import NORMAL, NormalMixture
from raysim.models.classical.univariate import (
    ArmaMean,
    BookForecast,
    BookReturns,
    ConditionalVolatilityForecast,
    GarchCoefficients,
    SimulationSize,
)
from raysim.models.families.classical import ClassicalFamily, ClassicalFit
from raysim.models.interface import AssetForecast, AssetForecaster
from raysim.models.panel import ReturnPanel
from raysim.models.settings import Decay
from raysim.volatility.arma import fit_arma_garch
from raysim.volatility.estimation import estimate
from raysim.volatility.ewma import best_decay, ewma_variances, ewma_weights
from raysim.volatility.filtering import run_filter
from raysim.volatility.params import GarchSpec

_EWMA_BURN_IN = 30  # This is in days.


class ConditionalVolatilityFamily(ClassicalFamily):
    has_book_model = True

    def fit_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        if book.in_sample.std() < NEGLIGIBLE_RETURN:  # The book is cash, whose return is certain.
            variances, mean = 0 * np.append(book.returns, 0), float(book.returns[0])
            return ConditionalVolatilityForecast(
                variances, NORMAL, size, mean, GarchCoefficients(0, 0, 0, 0)
            )
        return self.fit_risky_book(book, size)

    @abstractmethod
    def fit_risky_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        """Fit the model to a book whose returns are not constant."""


class EwmaFamily(ConditionalVolatilityFamily):
    """RiskMetrics: normal returns with σ²(t+1) = λ σ²(t) + (1 − λ) r(t)², where λ is the decay."""

    @property
    def has_closed_form(self) -> bool:
        """Whether the assets have one joint normal forecast, which needs a fixed decay.

        A decay that is chosen for each book gives no single covariance matrix.
        """
        return not isinstance(self.settings.decay, str)

    def fit_risky_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        variances = ewma_variances(book.returns, _decay_for(book, self.settings.decay))
        return ConditionalVolatilityForecast(variances, NORMAL, size)

    def forecaster(self, fitted: ClassicalFit, later: ReturnPanel | None = None) -> AssetForecaster:
        if not self.has_closed_form:
            return super().forecaster(fitted, later)
        returns, window = fitted.returns(later), len(fitted.panel.dates)

        def after(days: int) -> AssetForecast:
            observed = returns[: window + days]
            weights = ewma_weights(len(observed), float(self.settings.decay or 0))
            root = np.sqrt(weights)[:, None] * observed
            return AssetForecast(closed_form=EllipticalForecast(0 * observed[0], root))

        return after


class EwmaNormalMixtureFamily(ConditionalVolatilityFamily):
    """An EWMA variance, and a mixture of two normals for the standardised losses (Ou, 2007)."""

    draws_paths = True

    def fit_risky_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        decay = _decay_for(book, self.settings.decay)
        variances = ewma_variances(book.returns, decay)
        mixture = NormalMixture.fit(_standardized_losses(book, 0.0, variances, _EWMA_BURN_IN))
        garch = GarchCoefficients(0.0, 1 - decay, 0.0, decay)
        return ConditionalVolatilityForecast(variances, mixture, size, garch=garch)


@dataclass(frozen=True)
class GarchFamily(ConditionalVolatilityFamily):
    """GARCH(1, 1), or with leverage GJR-GARCH.

    With bootstrapped innovations this is filtered historical simulation, on the residuals of a
    fit with the t's likelihood.
    """

    innovations: Literal["normal", "t", "bootstrapped"]

    draws_paths = True

    @property
    def can_reprice(self) -> bool:
        return self.innovations == "bootstrapped"

    def day_sampler(self, book: BookReturns, size: SimulationSize) -> DaySampler:
        forecast = self.fit_book(book, size)
        assert isinstance(forecast, ConditionalVolatilityForecast)
        return partial(filtered_days, book, forecast)

    def resolution(self, paths: int, days: int) -> float:
        return 1 / days if self.innovations == "bootstrapped" else super().resolution(paths, days)

    def fit_risky_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        spec = GarchSpec(
            regimes=1,
            leverage=bool(self.settings.leverage),
            law="normal" if self.innovations == "normal" else "t",
            mean="zero" if self.settings.mean == "zero" else "constant",
        )
        fit = estimate(book.in_sample, spec)
        params, filtered = fit.params, run_filter(fit.params, book.returns, fit.start)
        variances = np.append(filtered.variances, filtered.state.variances)
        distribution: StandardizedLoss = NORMAL
        if self.innovations == "t":
            distribution = StudentTLoss(float(params.nu[0]))
        elif self.innovations == "bootstrapped":
            distribution = BootstrappedLoss(_standardized_losses(book, params.mean, variances, 1))
        garch = GarchCoefficients(
            *(float(x[0]) for x in (params.omega, params.a, params.g, params.b))
        )
        return ConditionalVolatilityForecast(variances, distribution, size, params.mean, garch)


class ArmaGarchFamily(ConditionalVolatilityFamily):
    """ARMA(1, 1)-GARCH(1, 1).

    Any distribution but the normal and the t is fitted to the residuals of the t's fit.
    """

    draws_paths = True

    def fit_risky_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        name = str(self.settings.law)
        fit = fit_arma_garch(book.in_sample, normal=name == "normal")
        means, variances = fit.filtered(book.returns)
        distribution: StandardizedLoss = NORMAL if name == "normal" else StudentTLoss(fit.nu)
        if name not in ("normal", "t"):
            residuals = (book.returns - means[:-1]) / np.sqrt(variances[:-1])
            distribution = NegatedReturn(DISTRIBUTIONS[name].fit(residuals[: book.in_sample_days]))
        garch = GarchCoefficients(fit.omega, fit.response, 0.0, fit.memory)
        arma = ArmaMean(fit.a, fit.b, means - fit.mean)
        return ConditionalVolatilityForecast(variances, distribution, size, fit.mean, garch, arma)


def _decay_for(book: BookReturns, decay: Decay | None) -> float:
    """Return the EWMA decay that was given, or the best one by the criterion that was named."""
    return best_decay(book.in_sample, decay) if isinstance(decay, str) else decay or 0.94


def _standardized_losses(book: BookReturns, mean: float, variances: Floats, first: int) -> Floats:
    """Return the in-sample standardised losses (mean − r) / σ from day `first` on, ascending."""
    days = slice(first, book.in_sample_days)
    floor = 1e-2 * book.returns[days].var()  # A run of flat days takes an EWMA to zero.
    return np.sort((mean - book.returns[days]) / np.sqrt(np.maximum(variances[days], floor)))

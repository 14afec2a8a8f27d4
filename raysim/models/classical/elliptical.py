"""The presets whose forecast is an `EllipticalForecast`."""

from collections.abc import Callable

import numpy as np

from raysim.distributions.multivariate_t import fit_multivariate_t
from raysim.models.classical.elliptical_forecast import EllipticalForecast, EllipticalForecasts
from raysim.models.classical.factor_covariance import FACTOR_LAWS, factor_covariance_forecasts
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.panel import ReturnPanel
from raysim.models.settings import ClassicalSettings
from raysim.volatility.ewma import ewma_weights


def _t(
    fitted: ReturnPanel, later: ReturnPanel | None, market: str | None, settings: ClassicalSettings
) -> EllipticalForecasts:
    recent = gap_filled_returns(fitted, None, market)[-(settings.lookback or 0) :]
    law = fit_multivariate_t(recent, settings.estimator or "mmf", settings.max_nu or 100)
    return lambda _: EllipticalForecast(law.mean * (settings.mean != "zero"), law.root, law.nu)


def _normal(
    fitted: ReturnPanel, later: ReturnPanel | None, market: str | None, settings: ClassicalSettings
) -> EllipticalForecasts:
    returns = gap_filled_returns(fitted, later, market)

    def after(days: int) -> EllipticalForecast:
        recent = returns[: len(fitted.dates) + days][-(settings.lookback or 0) :]
        mean = recent.mean(axis=0)
        return EllipticalForecast(
            mean * (settings.mean != "zero"), (recent - mean) / np.sqrt(len(recent) - 1)
        )

    return after


def _ewma(
    fitted: ReturnPanel, later: ReturnPanel | None, market: str | None, settings: ClassicalSettings
) -> EllipticalForecasts:
    returns = gap_filled_returns(fitted, later, market)

    def after(days: int) -> EllipticalForecast:
        seen = returns[: len(fitted.dates) + days]
        return EllipticalForecast(
            0 * seen[0],
            np.sqrt(ewma_weights(len(seen), float(settings.decay or 0)))[:, None] * seen,
        )

    return after


ELLIPTICAL_MODELS: dict[
    str,
    Callable[[ReturnPanel, ReturnPanel | None, str | None, ClassicalSettings], EllipticalForecasts],
] = {
    "mvt": _t,
    "normal": _normal,
    "ewma": _ewma,
    **dict.fromkeys(FACTOR_LAWS, factor_covariance_forecasts),
}


def is_elliptical(settings: ClassicalSettings) -> bool:
    return settings.preset in ELLIPTICAL_MODELS and not (
        settings.preset == "ewma" and isinstance(settings.decay, str)
    )

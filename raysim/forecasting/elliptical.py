"""The presets whose forecast is an `Ellipse`."""

from collections.abc import Callable

import numpy as np

from raysim.forecasting.completion import completed_returns
from raysim.forecasting.ellipse import Ellipse, Ellipses
from raysim.forecasting.factor_covariance import FACTOR_LAWS, factor_ellipses
from raysim.laws.multivariate_t import fit_multivariate_t
from raysim.model.panel import Panel
from raysim.model.settings import ClassicalSettings
from raysim.volatility.ewma import ewma_weights


def _t(
    fitted: Panel, later: Panel | None, market: str | None, settings: ClassicalSettings
) -> Ellipses:
    recent = completed_returns(fitted, None, market)[-(settings.lookback or 0) :]
    law = fit_multivariate_t(recent, settings.estimator or "mmf", settings.max_nu or 100)
    return lambda _: Ellipse(law.mean * (settings.mean != "zero"), law.root, law.nu)


def _normal(
    fitted: Panel, later: Panel | None, market: str | None, settings: ClassicalSettings
) -> Ellipses:
    returns = completed_returns(fitted, later, market)

    def after(days: int) -> Ellipse:
        recent = returns[: len(fitted.dates) + days][-(settings.lookback or 0) :]
        mean = recent.mean(axis=0)
        return Ellipse(mean * (settings.mean != "zero"), (recent - mean) / np.sqrt(len(recent) - 1))

    return after


def _ewma(
    fitted: Panel, later: Panel | None, market: str | None, settings: ClassicalSettings
) -> Ellipses:
    returns = completed_returns(fitted, later, market)

    def after(days: int) -> Ellipse:
        seen = returns[: len(fitted.dates) + days]
        return Ellipse(
            0 * seen[0],
            np.sqrt(ewma_weights(len(seen), float(settings.decay or 0)))[:, None] * seen,
        )

    return after


ELLIPSES: dict[str, Callable[[Panel, Panel | None, str | None, ClassicalSettings], Ellipses]] = {
    "mvt": _t,
    "normal": _normal,
    "ewma": _ewma,
    **dict.fromkeys(FACTOR_LAWS, factor_ellipses),
}


def is_elliptical(settings: ClassicalSettings) -> bool:
    return settings.preset in ELLIPSES and not (
        settings.preset == "ewma" and isinstance(settings.decay, str)
    )

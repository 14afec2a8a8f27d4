"""Normal forecasts from a factor model's covariance, BΘB′ + Ω (Lu, 2013)."""

from collections.abc import Callable

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.factors.factor_map import varying
from raysim.factors.inputs import FactorSpec
from raysim.factors.multifactor import MultiFactorModel
from raysim.models.classical.elliptical_forecast import EllipticalForecast, EllipticalForecasts
from raysim.models.joint.model import BUILT_MARKET
from raysim.models.joint.specific_risk_tiers import steady_variances, tiers_of
from raysim.models.panel import ReturnPanel
from raysim.models.settings import ClassicalSettings
from raysim.volatility.arma import fit_arma_garch

# Of all the factors' returns and the days to fit on: after so many days, their means and Θ's root.
FactorLaw = Callable[[int], tuple[Floats, Floats]]


def _weighted(factors: Floats, fitted: int, settings: ClassicalSettings) -> FactorLaw:
    if not isinstance(decay := settings.decay, float):
        raise InputError(f"{settings.preset} needs a number for model.decay.")
    weights = decay ** np.arange(fitted)[::-1, None]

    def after(days: int) -> tuple[Floats, Floats]:
        recent = factors[days : days + fitted]
        return 0 * recent[0], np.linalg.qr(
            np.sqrt(weights / weights.sum()) * (recent - recent.mean(axis=0))
        ).R

    return after


def _constant_correlation(factors: Floats, fitted: int, settings: ClassicalSettings) -> FactorLaw:
    means, variances = _filtered(factors, fitted, varying(factors[:fitted]))
    scores = ((factors - means[:-1]) / np.sqrt(np.maximum(variances[:-1], 1e-300)))[:fitted]
    scores = scores - scores.mean(axis=0)
    root = np.linalg.qr(scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-300)).R
    return lambda days: (means[fitted + days], root * np.sqrt(variances[fitted + days]))


def _filtered(series: Floats, fitted: int, chosen: np.ndarray) -> Floats:
    """The normal ARMA-GARCH means and variances (2, days + 1, series); zero where not chosen."""
    out = np.zeros((2, len(series) + 1, series.shape[1]))
    for k in np.flatnonzero(chosen):
        out[:, :, k] = fit_arma_garch(np.array(series[:fitted, k]), normal=True).filtered(
            np.array(series[:, k])
        )
    return out


FACTOR_LAWS = {"vc-ewma": _weighted, "vc-mgarch": _constant_correlation}


def factor_covariance_forecasts(
    fitted: ReturnPanel, later: ReturnPanel | None, market: str | None, settings: ClassicalSettings
) -> EllipticalForecasts:
    if settings.factors == "none":
        raise InputError(f"{settings.preset} needs factors. Remove model.factors: none.")
    spec = settings.factors if isinstance(settings.factors, FactorSpec) else FactorSpec("market")
    members, days = fitted.members(market), len(fitted.dates)
    layer, reading, _ = MultiFactorModel.fitted(
        fitted.days(members), spec, False, fitted.stocks(market), market or BUILT_MARKET, 1.0
    )
    left, layer = layer.advance(reading, fitted.returns, fitted.spans)
    factors = reading.factors
    residuals = left / np.sqrt(fitted.spans)
    has_later = later is not None and bool(later.dates)
    if later is not None and has_later:
        reading = layer.model.read(later.days(members))
        left = layer.advance(reading, later.returns, later.spans)[0] / np.sqrt(later.spans)
        factors = np.vstack([factors, reading.factors])
        residuals = np.vstack([residuals, left])

    risky = varying(residuals[:days])
    tiers = tiers_of(residuals[:days])
    steady = np.zeros(len(fitted.assets))
    if risky.any():
        sizes, industries = layer.sizes_and_industries
        steady[risky] = steady_variances(
            residuals[:days, risky], tiers[risky], sizes[risky], industries[risky]
        )
    specific = _filtered(residuals, days, risky & (tiers == 1))[1] + steady * (tiers > 1)
    law = FACTOR_LAWS[settings.preset](factors, days, settings)

    def after(known: int) -> EllipticalForecast:
        means, root = law(known)
        loadings = reading.exposures(known) if has_later else layer.model.exposures
        by_factor = dict(zip(layer.terms, loadings.T, strict=True))
        return EllipticalForecast(
            loadings @ means,
            root @ loadings.T,
            np.inf,
            np.sqrt(specific[days + known]),
            by_factor,
            root,
        )

    return after

"""Normal forecasts from a factor model's covariance, BΘB′ + Ω (Lu, 2013).

B holds the exposures, Θ is the factors' covariance, and Ω the diagonal of specific variances.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import InputError
from raysim.factors.factor_map import varying
from raysim.factors.inputs import FactorSpec
from raysim.factors.multifactor import MultiFactorModel
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.models.families.classical import ClassicalFamily, ClassicalFit
from raysim.models.interface import AssetForecast, AssetForecaster
from raysim.models.joint.model import MARKET_PROXY
from raysim.models.joint.specific_risk_tiers import constant_variances, specific_risk_tiers
from raysim.models.panel import ReturnPanel
from raysim.volatility.arma import ArmaGarch, fit_arma_garch

# This maps the number of days since the fit to the factors' means and a root of Θ.
FactorMoments = Callable[[int], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class FactorCovarianceEstimates:
    factor_model: MultiFactorModel
    market_members: Ints
    factor_returns: Floats  # (days, factors) in the estimation window
    residuals: Floats  # (days, assets)
    factor_parameters: Any  # The result of the family's `estimate_factors`.
    # The GARCH model of each asset that has enough recent returns.
    specific_garch: dict[int, ArmaGarch]
    # The other assets' specific variances. It is zero for an asset with a GARCH model.
    constant_variances: Floats


class FactorCovarianceFamily(ClassicalFamily):
    """A factor covariance model. A subclass defines the dynamics of the factors' covariance Θ."""

    has_closed_form = True

    @abstractmethod
    def estimate_factors(self, factor_returns: Floats) -> Any:
        """Estimate the parameters of the factors' covariance Θ."""

    @abstractmethod
    def factor_moments(self, parameters: Any, factor_returns: Floats, window: int) -> FactorMoments:
        """Return the factors' means and covariance root, as a function of the days since the fit.

        factor_returns holds the `window` days of the fit, and then the later ones.
        """

    def estimate(self, panel: ReturnPanel, market: str | None) -> FactorCovarianceEstimates:
        factors = self.settings.factors
        if factors == "none":
            raise InputError(f"{self.settings.preset} needs factors. Remove model.factors: none.")
        spec = factors if isinstance(factors, FactorSpec) else FactorSpec("market")
        members = panel.members(market)
        factor_model, observed, _ = MultiFactorModel.fitted(
            panel.days(members), spec, False, panel.stocks(market), market or MARKET_PROXY, 1.0
        )
        unexplained, factor_model = factor_model.advance(observed, panel.returns, panel.spans)
        residuals = unexplained / np.sqrt(panel.spans)

        risky, tiers = varying(residuals), specific_risk_tiers(residuals)
        constant = np.zeros(len(panel.assets))
        if risky.any():
            sizes, industries = factor_model.sizes_and_industries
            constant[risky] = constant_variances(
                residuals[:, risky], tiers[risky], sizes[risky], industries[risky]
            )
        return FactorCovarianceEstimates(
            factor_model=factor_model,
            market_members=members,
            factor_returns=observed.factors,
            residuals=residuals,
            factor_parameters=self.estimate_factors(observed.factors),
            specific_garch=_fit_columns(residuals, risky & (tiers == 1)),
            constant_variances=constant * (tiers > 1),
        )

    def forecaster(self, fitted: ClassicalFit, later: ReturnPanel | None = None) -> AssetForecaster:
        estimates: FactorCovarianceEstimates = fitted.estimates
        factor_model, window = estimates.factor_model, len(fitted.panel.dates)
        factor_returns, residuals, observed = estimates.factor_returns, estimates.residuals, None
        if later is not None and later.dates:
            observed = factor_model.model.factor_returns(later.days(estimates.market_members))
            unexplained = factor_model.advance(observed, later.returns, later.spans)[0]
            factor_returns = np.vstack([factor_returns, observed.factors])
            residuals = np.vstack([residuals, unexplained / np.sqrt(later.spans)])
        specific = _filter_columns(estimates.specific_garch, residuals)[1]
        specific = specific + estimates.constant_variances
        moments = self.factor_moments(estimates.factor_parameters, factor_returns, window)

        def after(days: int) -> AssetForecast:
            means, root = moments(days)
            loadings = observed.exposures(days) if observed else factor_model.model.exposures
            closed_form = EllipticalForecast(
                mean=loadings @ means,
                root=root @ loadings.T,
                specific=np.sqrt(specific[window + days]),
                factor_root=root,
            )
            exposures = dict(zip(factor_model.terms, loadings.T, strict=True))
            return AssetForecast(closed_form=closed_form, exposures=exposures)

        return after


class FactorEwmaFamily(FactorCovarianceFamily):
    """A factor model whose factor covariance is an EWMA over a rolling window."""

    def estimate_factors(self, factor_returns: Floats) -> float:
        if not isinstance(decay := self.settings.decay, float):
            raise InputError(f"{self.settings.preset} needs a number for model.decay.")
        return decay

    def factor_moments(
        self, parameters: float, factor_returns: Floats, window: int
    ) -> FactorMoments:
        weights = parameters ** np.arange(window)[::-1, None]

        def after(days: int) -> tuple[Floats, Floats]:
            recent = factor_returns[days : days + window]
            weighted = np.sqrt(weights / weights.sum()) * (recent - recent.mean(axis=0))
            return 0 * recent[0], np.linalg.qr(weighted).R

        return after


class FactorGarchFamily(FactorCovarianceFamily):
    """A factor model with ARMA-GARCH factor volatilities and a constant correlation."""

    def estimate_factors(self, factor_returns: Floats) -> dict[int, ArmaGarch]:
        return _fit_columns(factor_returns, varying(factor_returns))

    def factor_moments(
        self, parameters: dict[int, ArmaGarch], factor_returns: Floats, window: int
    ) -> FactorMoments:
        means, variances = _filter_columns(parameters, factor_returns)
        scores = (factor_returns - means[:-1]) / np.sqrt(np.maximum(variances[:-1], 1e-300))
        scores = scores[:window] - scores[:window].mean(axis=0)
        root = np.linalg.qr(scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-300)).R
        return lambda days: (means[window + days], root * np.sqrt(variances[window + days]))


def _fit_columns(series: Floats, chosen: Bools) -> dict[int, ArmaGarch]:
    """Fit an ARMA-GARCH model with normal innovations to each chosen column."""
    columns = np.flatnonzero(chosen).tolist()
    return {k: fit_arma_garch(np.array(series[:, k]), normal=True) for k in columns}


def _filter_columns(fits: dict[int, ArmaGarch], series: Floats) -> Floats:
    """Return conditional means and variances (2, days + 1, columns), or 0 without a fit."""
    out = np.zeros((2, len(series) + 1, series.shape[1]))
    for k, fit in fits.items():
        out[:, :, k] = fit.filtered(np.array(series[:, k]))
    return out

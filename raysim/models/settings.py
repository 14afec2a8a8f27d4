"""The settings of the models. `raysim.models.presets` names the usual choices."""

from dataclasses import dataclass
from typing import Literal

from raysim.distributions.multivariate_t import Estimator
from raysim.factors.forecasts import ForecastMethod, Order
from raysim.factors.inputs import FactorSpec
from raysim.volatility.params import GarchSpec

Regimes = Literal[1, 2, 3, "auto", "descending"]
Mean = Literal["zero", "constant", "regime", "market-regime", "arma"]
Copula = Literal["none", "t", "skewed-t"]
Factors = Literal["none", "market"] | FactorSpec
Map = Literal["linear", "quadratic"]
Correlation = Literal["auto", "full", "components", "factors"]
AssetClass = Literal["equity", "rates", "credit", "currency", "commodity", "volatility", "other"]
Decay = float | Literal["mse", "likelihood"]

SHORTEST_LOOKBACK = 20


@dataclass(frozen=True)
class JointSettings:
    """The settings of a joint model. Fields that are not config keys come from the preset."""

    preset: str
    regimes: Regimes
    leverage: bool
    mean: Mean
    factors: Factors
    correlation: Correlation
    twins: bool  # Link highly correlated residuals in the factor map.
    scaled: bool  # Divide out a slow level of volatility.
    own_mean: float  # The share kept of an asset's mean beyond what its beta earns.
    stickiness: float  # reward for market regimes that last
    # It is fixed, so that a second regime carries an asset's idiosyncratic jumps.
    residual_nu: float | None
    # It is capped for the same reason, since the variances carry slow changes.
    residual_stay: float
    follow_market: bool  # Assets get as many regimes as the market ended up with.
    fit_betas: bool  # Fit a skew for each driver, instead of inheriting the market's.
    correlation_half_life: float | None  # With None, the days of each regime count equally.
    denoise: bool
    map: Map = "linear"
    law: str = "nts"  # the innovations' distribution; a field has the name of its key
    copula: Copula = "none"
    forecast: ForecastMethod = "none"
    # The ARIMA forecast's orders. "aic" also chooses the orders of other means.
    order: Order = (1, 1, 1)
    # Component GARCH under priors, corrected by what the drivers share, with moving correlations.
    robust: bool = False
    lags: bool = False  # Allow for smoothed, lagging and seldom marked prices.
    signals: bool = False  # Use events, ranges and implied volatility where they are given.
    # Dynamics by asset class, bounds on levels, and volatility that feeds on itself less when high.
    by_class: bool = False
    classes: tuple[tuple[str, AssetClass], ...] = ()  # those that the user gives, by asset

    @property
    def layered(self) -> FactorSpec | None:
        """The factor model's specification, or None if at most rolling market betas are used."""
        if isinstance(self.factors, FactorSpec):
            return self.factors
        return FactorSpec("market") if self.map == "quadratic" else None

    def market_spec(self) -> GarchSpec:
        return GarchSpec(regimes=self.regimes, leverage=self.leverage, stickiness=self.stickiness)

    def asset_spec(self, market_regimes: int) -> GarchSpec:
        regimes = market_regimes if self.follow_market else self.regimes
        return GarchSpec(
            regimes=regimes,
            leverage=self.leverage,
            nu=self.residual_nu,
            highest_stay=self.residual_stay,
        )


@dataclass(frozen=True)
class ClassicalSettings:
    """The settings of a classical model. A field that is None does not apply."""

    preset: str
    mean: Mean | None = None
    leverage: bool | None = None
    lookback: int | None = None
    decay: Decay | None = None
    estimator: Estimator | None = None
    max_nu: float | None = None
    law: str | None = None
    factors: Factors | None = None


Settings = JointSettings | ClassicalSettings

"""What a joint model is made of, and the presets that name the usual choices."""

import math
from dataclasses import dataclass
from typing import Literal

from raysim.distributions.multivariate_t import Estimator
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.factors.forecasts import Method
from raysim.factors.inputs import FactorSpec
from raysim.volatility.params import GarchSpec

Regimes = Literal[1, 2, 3, "auto"]
Mean = Literal["zero", "constant", "regime", "arma"]
Copula = Literal["none", "t", "skewed-t"]
Factors = Literal["none", "market"] | FactorSpec
Map = Literal["linear", "quadratic"]
Correlation = Literal["auto", "full", "components", "factors"]


@dataclass(frozen=True)
class JointSettings:
    """A field that is no key of the config comes with the preset."""

    preset: str
    regimes: Regimes
    leverage: bool
    mean: Mean
    factors: Factors
    correlation: Correlation
    twins: bool  # link close residuals in the map
    scaled: bool  # divide out a slow level of volatility
    own_mean: float  # the share kept of an asset's mean beyond what its beta earns
    stickiness: float  # reward for market regimes that last
    residual_nu: float | None  # fixed, so that a second regime carries an asset's own jumps
    residual_stay: float  # capped for the same reason; slow changes are the variances' job
    follow_market: bool  # assets get as many regimes as the market ended up with
    fit_betas: bool  # skewness fitted per driver, not inherited from the market
    correlation_half_life: float | None  # None: the days of each regime count equally
    denoise: bool
    map: Map = "linear"
    law: str = "nts"
    copula: Copula = "none"
    forecast: Method = "none"
    order: tuple[int, int, int] = (1, 1, 1)  # of an ARIMA forecast

    @property
    def layered(self) -> FactorSpec | None:
        """The factor model, unless it is at most the market's rolling beta."""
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


DEFAULT_PRESET = "factor-mnts"
PRESETS = {
    settings.preset: settings
    for settings in (
        JointSettings(
            preset="factor-mnts",
            regimes=2,
            leverage=True,
            mean="constant",
            factors="market",
            correlation="auto",
            twins=True,
            scaled=True,
            own_mean=0.5,
            stickiness=50.0,
            residual_nu=8.0,
            residual_stay=0.95,
            follow_market=False,
            fit_betas=False,
            correlation_half_life=500.0,
            denoise=False,
        ),
        # Peng, Kim and Mittnik (2022)
        JointSettings(
            preset="mrs-mnts",
            regimes="auto",
            leverage=False,
            mean="regime",
            factors="none",
            correlation="auto",
            twins=False,
            scaled=False,
            own_mean=1.0,
            stickiness=0.0,
            residual_nu=None,
            residual_stay=1.0,
            follow_market=True,
            fit_betas=True,
            correlation_half_life=None,
            denoise=True,
        ),
        # Lu (2013)
        JointSettings(
            preset="mc-mgarch",
            regimes=1,
            leverage=False,
            mean="arma",
            factors="market",
            correlation="factors",
            twins=False,
            scaled=False,
            own_mean=1.0,
            stickiness=0.0,
            residual_nu=None,
            residual_stay=1.0,
            follow_market=False,
            fit_betas=False,
            correlation_half_life=None,
            denoise=False,
            law="cts",
            copula="skewed-t",
        ),
    )
}


Decay = float | Literal["mse", "likelihood"]


@dataclass(frozen=True)
class ClassicalSettings:
    """A model without regimes or a saved form. A field that is None does not apply."""

    preset: str
    mean: Mean | None = None
    leverage: bool | None = None
    lookback: int | None = None
    decay: Decay | None = None
    estimator: Estimator | None = None
    max_nu: float | None = None
    law: str | None = None
    factors: Factors | None = None


CLASSICAL_PRESETS = {
    settings.preset: settings
    for settings in (
        ClassicalSettings("historical", lookback=250),
        ClassicalSettings("fhs", mean="constant", leverage=True),
        ClassicalSettings("normal", mean="zero", lookback=250),
        ClassicalSettings("ewma", decay=0.94),
        ClassicalSettings("garch-normal", mean="zero", leverage=False),
        ClassicalSettings("garch-t", mean="zero", leverage=False),
        ClassicalSettings("ewma-mixture", decay=0.94),
        ClassicalSettings("cornish-fisher", mean="constant", lookback=250),
        ClassicalSettings("mvt", mean="constant", lookback=250, estimator="mmf", max_nu=100.0),
        *(
            ClassicalSettings(f"arma-garch-{x}", law=x)
            for x in ("normal", "t", "stable", "cts", "nts")
        ),
        ClassicalSettings("vc-ewma", decay=0.99, factors="market"),
        ClassicalSettings("vc-mgarch", factors="market"),
    )
}
Settings = JointSettings | ClassicalSettings


def has_variance(settings: Settings) -> bool:
    return settings.law is None or DISTRIBUTIONS[settings.law].variance < math.inf

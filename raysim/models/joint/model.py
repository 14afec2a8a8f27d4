"""The fitted model of all assets, as of one date."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.distributions.normal_mixtures import JointDistribution
from raysim.factors.factor_map import FactorMap
from raysim.factors.forecasts import LevelForecast
from raysim.factors.multifactor import MultiFactorModel
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.classes.assignment import AssetClasses
from raysim.models.joint.classes.weekdays import PATH_DAYS
from raysim.models.joint.corrections import VolatilityCorrections
from raysim.models.joint.driver_states import Drivers
from raysim.models.joint.dynamic_correlation import DynamicCorrelation
from raysim.models.joint.events import DAYS_AHEAD, EARLIER_DAYS, EventModel, Jumps
from raysim.models.joint.preparation import Preparation
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.state import ModelState
from raysim.models.panel import Quotes
from raysim.models.settings import JointSettings
from raysim.models.trading_days import Days, TradingDays
from raysim.riskfactors.factor import RiskFactor
from raysim.volatility.arma import Arma
from raysim.volatility.components import ComponentParams
from raysim.volatility.params import GarchParams
from raysim.volatility.stationarity import stabilise

MARKET_PROXY = "(market)"


@dataclass(frozen=True, eq=False)
class JointModel:
    """Regime-switching GARCH drivers with joint innovations, and the map from them to returns.

    A driver is a series with a volatility of its own. The factors' drivers come first, led by the
    market or the factor most like it. Each of the `residual_assets` then has one of its own. The
    market column, cash and exact copies of other assets have none.
    """

    settings: JointSettings
    source: str
    assets: tuple[str, ...]
    quotes: Quotes
    period: str  # what one step is: a day, a week, a month
    market: str | None  # None: the mean of the members
    preparation: Preparation
    fitted_from: date
    fitted_to: date
    as_of: date
    # Without a multifactor model, assets have rolling betas to the market. With one, factor_map
    # gets its residuals in place of returns, and has betas of zero.
    multifactor: MultiFactorModel | None
    factor_map: FactorMap
    residual_assets: Ints  # the indices of the assets whose residual is a driver
    forecast: LevelForecast | None
    arma: Arma
    scaling: VolatilityScaling
    drivers: Drivers
    distributions: tuple[JointDistribution, ...]  # the innovations' law in each market regime
    history: RegimeHistory
    warnings: tuple[str, ...]
    corrections: VolatilityCorrections | None = None
    correlation: DynamicCorrelation | None = None  # the distributions have its current loadings
    events: EventModel | None = None
    classes: AssetClasses | None = None

    @property
    def market_members(self) -> Ints:
        """The columns whose mean return is the market's."""
        return self.preparation.members

    @cached_property
    def level_factors(self) -> dict[str, RiskFactor]:
        """The risk factors of the columns that are not prices, by name."""
        levels = self.preparation.levels
        return {str(x): x for x in (levels.factors if levels else ())}

    @property
    def signals_used(self) -> tuple[str, ...]:
        corrections = self.corrections
        used = {
            "events": self.events,
            "ranges": corrections and corrections.ranges,
            "implied": corrections and corrections.implied,
        }
        return tuple(name for name, part in used.items() if part)

    @property
    def driver_names(self) -> list[str]:
        factors = [
            self.factor_names[k]
            for k in (self.multifactor.driver_factors if self.multifactor else [0])
        ]
        named = [x if x in (self.market, MARKET_PROXY) else f"({x})" for x in factors]
        return [*named, *(self.assets[i] for i in self.residual_assets)]

    @property
    def factor_driver_count(self) -> int:
        return len(self.drivers) - len(self.residual_assets)

    @property
    def factor_names(self) -> tuple[str, ...]:
        return self.multifactor.model.names if self.multifactor else (self.market or MARKET_PROXY,)

    @property
    def factor_means(self) -> Floats:
        return (
            self.multifactor.model.means
            if self.multifactor
            else np.array([self.factor_map.market_mean])
        )

    @property
    def compounding(self) -> Bools:
        """Whether each factor is a return, and not a change in a level."""
        return self.multifactor.model.compounding if self.multifactor else np.ones(1, dtype=bool)

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the common factors, followed by those of any products of two."""
        return self.multifactor.terms if self.multifactor else self.factor_names

    @property
    def exposures(self) -> Floats:
        """The assets' exposures to the common factors and their products, as (assets, terms)."""
        return (
            self.multifactor.model.exposures if self.multifactor else self.factor_map.betas[:, None]
        )

    def factor_forecasts(self, moves: Floats) -> Floats:
        """Forecast the factors' moves less their means, today and after each day of `moves`.

        `moves` is (days, factors), and the result (days + 1, days ahead, factors). A model without
        a forecast has no days ahead.
        """
        if self.forecast is None:
            return np.zeros((len(moves) + 1, 0, moves.shape[1]))
        return self.forecast.paths(moves) - self.factor_means

    def intercepts(self, exposures: Floats) -> Floats:
        """Return each asset's return on a day when all factors are at their means."""
        if self.multifactor is None:
            return self.factor_map.mean
        return self.factor_map.mean + exposures @ np.append(
            self.factor_means, -self.multifactor.model.product_means
        )

    @cached_property
    def downside_shares(self) -> Floats:
        """Each innovation's E[ε²·1(ε < 0)], in the market regime where it is largest."""
        return np.max([x.downside_shares for x in self.distributions], axis=0)

    @cached_property
    def simulation_params(self) -> list[GarchParams | ComponentParams]:
        """Each series' GARCH parameters, with the leverage term cut if the variance would explode.

        Skewed innovations can make a fit explode that is stationary under symmetric ones.
        """
        return [
            stabilise(x.params, float(self.downside_shares[d]))
            if isinstance(x.params, GarchParams)
            else x.params
            for d, x in enumerate(self.drivers.fitted)
        ]

    @cached_property
    def trading_days(self) -> TradingDays:
        return TradingDays.learn([x for x in self.history.dates if x <= self.fitted_to])

    def coming_jumps(self, events: EventModel | None, days: Days, parent_betas: Floats) -> Jumps:
        """Return the jumps of the events that are scheduled after the last of `days`."""
        if events is None:
            return Jumps.none()
        days = np.append(days[-EARLIER_DAYS:], self.trading_days.after(days[-1], DAYS_AHEAD))
        return events.jumps(days, self.factor_map.parents, parent_betas)

    def coming_weekdays(self, day: np.datetime64) -> Floats:
        """Return the scales and means (days, drivers, 2) of the shocks after a day, or no rows."""
        if self.classes is None or not len(self.classes.weekday_effects):
            return np.zeros((0, len(self.drivers), 2))
        return self.classes.effects_on(self.trading_days.after(day, PATH_DAYS))

    @property
    def exponents(self) -> Floats | None:
        """The log corrections to the next day's GARCH volatilities, or None if there are none."""
        return self.corrections.exponents if self.corrections else None

    @property
    def model_state(self) -> ModelState:
        """The state from which a simulation of the day after `as_of` starts."""
        states, lags = self.drivers.group.states.corrected(self.exponents), self.preparation.lags
        levels = self.preparation.levels
        days = np.array(self.history.dates[-EARLIER_DAYS:], dtype="datetime64[D]")
        return ModelState(
            variances=states.variances,
            probabilities=states.probabilities,
            peak_variances=states.peak_variances,
            scales=self.scaling.scales,
            betas=self.factor_map.betas,
            parent_betas=self.factor_map.parent_betas,
            exposures=self.exposures if self.multifactor else self.exposures[:, :0],
            arma_means=self.arma.means,
            factor_forecast=self.factor_forecasts(np.zeros((0, len(self.factor_names))))[0],
            slow_components=states.slow,
            component_covariance=self.correlation.covariance if self.correlation else np.zeros(0),
            lag_state=lags.state if lags else np.zeros(0),
            jumps=self.coming_jumps(self.events, days, self.factor_map.parent_betas),
            level_gaps=levels.gaps if levels else np.zeros(0),
            levels=levels.levels if levels and levels.levels is not None else np.zeros(0),
            weekdays=self.coming_weekdays(days[-1]),
        )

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
from raysim.models.joint.drivers import Driver
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.state import ModelState, by_regime
from raysim.models.panel import Quotes
from raysim.models.settings import JointSettings
from raysim.volatility.arma import Arma
from raysim.volatility.params import GarchParams
from raysim.volatility.stationarity import stabilise

BUILT_MARKET = "(market)"


@dataclass(frozen=True, eq=False)
class JointModel:
    """The drivers are the factors', led by the market or its like, then the owners' spreads.

    The market column, cash and exact copies of other assets have no driver of their own.
    """

    settings: JointSettings
    source: str
    assets: tuple[str, ...]
    quotes: Quotes
    period: str  # what one step is: a day, a week, a month
    market: str | None  # None: the mean of the members
    market_members: Ints
    fitted_from: date
    fitted_to: date
    as_of: date
    layer: MultiFactorModel | None  # with one, the map sees what it leaves, and its betas are zero
    factor_map: FactorMap
    owners: Ints
    forecast: LevelForecast | None
    arma: Arma
    scaling: VolatilityScaling
    drivers: tuple[Driver, ...]
    laws: tuple[JointDistribution, ...]  # one per regime of the market
    history: RegimeHistory
    warnings: tuple[str, ...]

    @property
    def driver_names(self) -> list[str]:
        factors = [self.factor_names[k] for k in (self.layer.driven if self.layer else [0])]
        named = [x if x in (self.market, BUILT_MARKET) else f"({x})" for x in factors]
        return [*named, *(self.assets[i] for i in self.owners)]

    @property
    def factor_drivers(self) -> int:
        return len(self.drivers) - len(self.owners)

    @property
    def factor_names(self) -> tuple[str, ...]:
        return self.layer.model.names if self.layer else (self.market or BUILT_MARKET,)

    @property
    def factor_means(self) -> Floats:
        return self.layer.model.centres if self.layer else np.array([self.factor_map.market_mean])

    @property
    def compounding(self) -> Bools:
        """Whether each factor is a return, and not a change in a level."""
        return self.layer.model.compounding if self.layer else np.ones(1, dtype=bool)

    @property
    def terms(self) -> tuple[str, ...]:
        """The factors, then any products of two."""
        return self.layer.terms if self.layer else self.factor_names

    @property
    def exposures(self) -> Floats:
        """(assets, terms)."""
        return self.layer.model.exposures if self.layer else self.factor_map.betas[:, None]

    def expected_paths(self, moves: Floats) -> Floats:
        """What is expected of the factors beyond their means, now and after each of these days."""
        if self.forecast is None:
            return np.zeros((len(moves) + 1, 0, moves.shape[1]))
        return self.forecast.paths(moves) - self.factor_means

    def intercepts(self, exposures: Floats) -> Floats:
        """Each asset's return on a day when all factors are at their means."""
        if self.layer is None:
            return self.factor_map.mean
        return self.factor_map.mean + exposures @ np.append(
            self.factor_means, -self.layer.model.pair_means
        )

    @cached_property
    def downside_shares(self) -> Floats:
        """Each driver's E[ε²·1(ε < 0)], in the regime where it is largest."""
        return np.max([x.downside_shares for x in self.laws], axis=0)

    @cached_property
    def path_params(self) -> list[GarchParams]:
        """The parameters that the paths use: less leverage where skewed shocks would explode."""
        shares = self.downside_shares
        return [stabilise(x.params, float(k)) for x, k in zip(self.drivers, shares, strict=True)]

    @property
    def model_state(self) -> ModelState:
        return ModelState(
            variances=by_regime([driver.state.variances for driver in self.drivers]),
            probabilities=by_regime([driver.state.probabilities for driver in self.drivers]),
            peaks=np.array([driver.peak_variance for driver in self.drivers]),
            scales=self.scaling.scales,
            betas=self.factor_map.betas,
            links=self.factor_map.links,
            exposures=self.exposures if self.layer else self.exposures[:, :0],
            means=self.arma.means,
            path=self.expected_paths(np.zeros((0, len(self.factor_names))))[0],
        )

"""The fitted model of all assets, as of one date."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.factors.factor_map import FactorMap
from raysim.factors.scaling import Scaling
from raysim.laws.downside import downside_shares
from raysim.laws.mnts import MultivariateNTS
from raysim.model.drivers import Driver
from raysim.model.history import MarketHistory
from raysim.model.panel import Quotes
from raysim.model.settings import ModelSettings
from raysim.model.stance import Stance, by_regime
from raysim.volatility.params import GarchParams
from raysim.volatility.stationarity import stabilise

BUILT_MARKET = "(market)"


@dataclass(frozen=True, eq=False)
class JointModel:
    """Driver 0 is the market. Driver d > 0 is the spread of asset owners[d - 1].

    The market column, cash and exact copies of other assets have no driver of their own.
    """

    settings: ModelSettings
    source: str
    assets: tuple[str, ...]
    quotes: Quotes
    period: str  # what one step is: a day, a week, a month
    market: str | None  # None: the mean of the members
    market_members: Ints
    fitted_from: date
    fitted_to: date
    as_of: date
    factor_map: FactorMap
    owners: Ints
    scaling: Scaling
    drivers: tuple[Driver, ...]
    laws: tuple[MultivariateNTS, ...]  # one per regime of the market
    history: MarketHistory
    warnings: tuple[str, ...]

    @property
    def driver_names(self) -> list[str]:
        return [self.market or BUILT_MARKET, *(self.assets[i] for i in self.owners)]

    @cached_property
    def downside_shares(self) -> Floats:
        """Each driver's E[ε²·1(ε < 0)], in the regime where it is largest."""
        return np.max([downside_shares(x.alpha, x.theta, x.beta) for x in self.laws], axis=0)

    @cached_property
    def path_params(self) -> list[GarchParams]:
        """The parameters that the paths use: less leverage where skewed shocks would explode."""
        shares = self.downside_shares
        return [stabilise(x.params, float(k)) for x, k in zip(self.drivers, shares, strict=True)]

    @property
    def stance(self) -> Stance:
        return Stance(
            variances=by_regime([driver.state.variances for driver in self.drivers]),
            probabilities=by_regime([driver.state.probabilities for driver in self.drivers]),
            peaks=np.array([driver.peak_variance for driver in self.drivers]),
            scales=self.scaling.scales,
            betas=self.factor_map.betas,
            links=self.factor_map.links,
        )

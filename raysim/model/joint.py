"""The fitted model of all assets, as of one date."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from raysim.arrays import Floats, Ints
from raysim.factors.factor_map import FactorMap
from raysim.laws.downside import downside_shares
from raysim.laws.mnts import MultivariateNTS
from raysim.model.drivers import Driver
from raysim.model.panel import Quotes
from raysim.model.settings import ModelSettings
from raysim.volatility.params import GarchParams
from raysim.volatility.stationarity import stabilise

BUILT_MARKET = "(market)"
_CEILING = 4.0  # twice the volatility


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
    drivers: tuple[Driver, ...]
    laws: tuple[MultivariateNTS, ...]  # one per regime of the market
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
    def ceilings(self) -> Floats:
        """The highest variance that each driver may reach on a path.

        GARCH feedback with heavy tails has no finite fourth moment. Without a ceiling, one long
        path in some thousands reaches a volatility of hundreds of percent a day, and that path
        alone decides the ES of any book with a short position.
        """
        return np.array(
            [_CEILING * max(x.peak_variance, x.state.variances.max()) for x in self.drivers]
        )

"""The data as a model sees them."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.factor_map import varying
from raysim.factors.inputs import FactorInputs, FactorSample
from raysim.factors.market import market_members
from raysim.models.signals import Signals
from raysim.riskfactors.dynamics import Dynamics
from raysim.riskfactors.factor import RiskFactor
from raysim.riskfactors.kinds.price import PRICE


@dataclass(frozen=True, eq=False)
class Quotes:
    """What is needed to value positions on the last day."""

    prices: Floats  # in the base currency, or a level factor's quote; NaN for returns
    ages: Ints  # periods since each asset's last price
    base: str | None = None  # None: nothing was converted
    currencies: dict[str, str] = field(default_factory=dict)  # of the assets that have one
    rates: dict[str, float] = field(default_factory=dict)  # one unit of each, in the base
    # Of the futures that come near zero: a change is a share of the price's size, or of this.
    floors: dict[str, float] = field(default_factory=dict)
    futures: tuple[str, ...] = ()  # the columns that were treated as futures prices


@dataclass(frozen=True, eq=False)
class ReturnPanel:
    """Simple returns (days, assets), oldest first, with NaN where an asset had no price.

    The first return after a gap is the whole move since the last price, and its span counts the
    rows that it covers.
    """

    dates: tuple[date, ...]
    assets: tuple[str, ...]
    returns: Floats
    spans: Floats
    quotes: Quotes
    source: str  # what to call the data
    period: str = "day"
    factors: FactorInputs | None = None
    signals: Signals | None = None  # only for a model that uses them
    # The columns that hold changes and not returns, by name.
    level_factors: Mapping[str, RiskFactor] = field(default_factory=dict)

    @property
    def is_level(self) -> Bools:
        return np.array([x in self.level_factors for x in self.assets], dtype=bool)

    @property
    def dynamics(self) -> list[Dynamics]:
        """The dynamics of each column's kind of risk factor."""
        factors = self.level_factors
        return [(factors[x].kind if x in factors else PRICE).dynamics for x in self.assets]

    @property
    def market_like(self) -> Bools:
        """What a market may be built of: the prices that move, or if none does all that moves."""
        moving = self.moving
        prices = moving & [x.feeds_market for x in self.dynamics] if self.level_factors else moving
        return prices if prices.any() else moving

    @property
    def scaled(self) -> Floats:
        """Each move brought to the size of one period's."""
        return self.returns / np.sqrt(self.spans)

    @property
    def moving(self) -> Bools:
        """False for cash."""
        return varying(self.scaled)

    @property
    def digest(self) -> str:
        """A hash of exactly what a model sees."""
        hashed = hashlib.sha256(repr((self.assets, [str(day) for day in self.dates])).encode())
        for values in (np.nan_to_num(self.returns, nan=-2.0), self.spans):
            hashed.update(np.ascontiguousarray(values).tobytes())
        for extra in (self.factors, self.signals):
            for part in extra.content() if extra else ():
                hashed.update(part)
        return hashed.hexdigest()

    def part(self, rows: slice, columns: Ints) -> "ReturnPanel":
        """Some days and assets, for a fit or a filter. It cannot value positions."""
        return replace(
            self,
            dates=self.dates[rows],
            assets=tuple(self.assets[i] for i in columns),
            returns=self.returns[rows][:, columns],
            spans=self.spans[rows][:, columns],
            factors=self.factors and self.factors.part(rows, columns),
            signals=self.signals and self.signals.part(rows, columns),
            quotes=Quotes(np.full(len(columns), np.nan), np.zeros(len(columns), dtype=np.int64)),
        )

    def stocks(self, market: str | None) -> Bools:
        """What is `market_like` and is not the market, unless nothing else is."""
        like = self.market_like
        return like & ((np.array(self.assets, dtype=object) != market) | (like.sum() == 1))

    def days(self, members: Ints) -> FactorSample:
        single = np.where(self.spans == 1, self.returns, np.nan)
        return FactorSample(single, self.market_returns(members), self.factors)

    @property
    def market_candidates(self) -> Ints:
        """The columns that move, and have at least half the days of the fullest."""
        seen = ~np.isnan(self.returns)
        days = seen.sum(axis=0) * (
            self.market_like & (np.nan_to_num(self.returns) != 0).any(axis=0)
        )
        return np.flatnonzero(days >= max(1, days.max() / 2))

    def members(self, market: str | None) -> Ints:
        """The columns whose mean is the market."""
        if market is not None:
            return np.array([self.assets.index(market)])
        candidates = self.market_candidates
        return candidates[market_members(np.nan_to_num(self.scaled[:, candidates]))]

    def market_returns(self, members: Ints) -> Floats:
        """The mean of the members that have a one-day return, or failing that any return."""
        scaled = self.returns[:, members] / np.sqrt(self.spans[:, members])
        seen = ~np.isnan(scaled)
        fresh = seen & (self.spans[:, members] == 1)
        counted = np.where(fresh.any(axis=1, keepdims=True), fresh, seen)
        return np.where(counted, scaled, 0).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)

"""Hold the aligned returns that a model is fitted on."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.factor_map import varying
from raysim.factors.inputs import FactorInputs, FactorSample
from raysim.factors.market import market_members
from raysim.models.signals import Signals
from raysim.riskfactors.dynamics import Dynamics
from raysim.riskfactors.factor import RiskFactor
from raysim.riskfactors.kinds.price import PRICE
from raysim.riskfactors.surface.chains import ChainQuote


@dataclass(frozen=True, eq=False)
class Quotes:
    """The last prices and exchange rates, on which positions are valued."""

    prices: Floats  # in the base currency, or a level factor's quote; NaN for returns
    ages: Ints  # periods since each asset's last price
    base: str | None = None  # None: nothing was converted
    currencies: dict[str, str] = field(default_factory=dict)  # by asset, where it has one
    rates: dict[str, float] = field(default_factory=dict)  # each currency's value in the base
    # A future near zero moves by a share of its absolute price, or of its floor if that is larger.
    floors: dict[str, float] = field(default_factory=dict)
    futures: tuple[str, ...] = ()  # the columns that were treated as futures prices
    chains: Mapping[str, ChainQuote] = field(default_factory=dict)  # the last, by underlying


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
    # These columns hold changes, and not returns.
    level_factors: Mapping[str, RiskFactor] = field(default_factory=dict)
    factor_quotes: Mapping[str, Floats] = field(default_factory=dict)  # their last ones, by day

    @property
    def is_level(self) -> Bools:
        """Whether each column holds changes in a level, such as a rate, and not returns."""
        return np.array([x in self.level_factors for x in self.assets], dtype=bool)

    @property
    def dynamics(self) -> list[Dynamics]:
        """The modelling rules for each column's kind of risk factor, such as a price or a rate."""
        factors = self.level_factors
        return [(factors[x].kind if x in factors else PRICE).dynamics for x in self.assets]

    @property
    def market_like(self) -> Bools:
        """Whether each column may be part of a market index that is built from the assets.

        The prices that are not constant may. If there are none, any column that is not constant
        may.
        """
        moving = self.moving
        prices = moving & [x.feeds_market for x in self.dynamics] if self.level_factors else moving
        return prices if prices.any() else moving

    @property
    def scaled(self) -> Floats:
        """The returns, with each move across a gap scaled to the size of one period."""
        return self.returns / np.sqrt(self.spans)

    @property
    def moving(self) -> Bools:
        """Whether each column's returns vary, which those of cash do not."""
        return varying(self.scaled)

    @cached_property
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
        """Select some days and assets for a fit or a filter. The result cannot value positions."""
        return replace(
            self,
            dates=self.dates[rows],
            assets=tuple(self.assets[i] for i in columns),
            returns=self.returns[rows][:, columns],
            spans=self.spans[rows][:, columns],
            factor_quotes={name: x[rows] for name, x in self.factor_quotes.items()},
            factors=self.factors and self.factors.part(rows, columns),
            signals=self.signals and self.signals.part(rows, columns),
            quotes=Quotes(np.full(len(columns), np.nan), np.zeros(len(columns), dtype=np.int64)),
        )

    def stocks(self, market: str | None) -> Bools:
        """Mark the columns that count as stocks: the prices that vary, except the market index.

        The index counts if it is the only such price. Without any, the other risk factors that vary
        take their place.
        """
        like = self.market_like
        return like & ((np.array(self.assets, dtype=object) != market) | (like.sum() == 1))

    def days(self, members: Ints) -> FactorSample:
        """Return the single-period returns, with the mean of `members` as the market."""
        single = np.where(self.spans == 1, self.returns, np.nan)
        return FactorSample(single, self.market_returns(members), self.factors)

    @property
    def market_candidates(self) -> Ints:
        """The indices of the columns from which a market index may be built.

        They are the `market_like` ones that have at least half as many returns as the fullest.
        """
        seen = ~np.isnan(self.returns)
        days = seen.sum(axis=0) * (
            self.market_like & (np.nan_to_num(self.returns) != 0).any(axis=0)
        )
        return np.flatnonzero(days >= max(1, days.max() / 2))

    def members(self, market: str | None) -> Ints:
        """Return the columns whose mean return is the market's."""
        if market is not None:
            return np.array([self.assets.index(market)])
        candidates = self.market_candidates
        return candidates[market_members(np.nan_to_num(self.scaled[:, candidates]))]

    def market_returns(self, members: Ints) -> Floats:
        """Return the market's daily return, as the mean of its members' one-day returns.

        On a day when none has one, returns across gaps are used instead, scaled to one day.
        """
        scaled = self.returns[:, members] / np.sqrt(self.spans[:, members])
        seen = ~np.isnan(scaled)
        fresh = seen & (self.spans[:, members] == 1)
        counted = np.where(fresh.any(axis=1, keepdims=True), fresh, seen)
        return np.where(counted, scaled, 0).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)

"""What every kind of instrument offers. A pricer values several positions on the same factors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.scenarios.factor_paths import FactorPaths, Needs, SeriesLayout
from raysim.scenarios.market import Market, Spot

_SPOT_BUMP = 2e-4


class Valued(Protocol):
    def values(self, paths: FactorPaths, day: int) -> Floats:
        """(rows, paths), in the pricer's currency."""


@dataclass(frozen=True, eq=False)
class Pricer(ABC):
    positions: Ints  # their places among all the instruments
    market: Market
    currency: str  # of the values; "" is the base

    @abstractmethod
    def values(self, paths: FactorPaths, day: int) -> Floats:
        """A unit of each position on that day (positions, paths), with the cash paid so far."""

    @property
    @abstractmethod
    def own_needs(self) -> Needs:
        """But for the exchange rate."""

    @property
    @abstractmethod
    def notionals(self) -> Floats:
        """Of one unit, in its currency."""

    @property
    @abstractmethod
    def prices(self) -> Floats:
        """As the market quotes them."""

    @property
    def spot(self) -> Spot | None:
        """The price that delta and gamma refer to."""
        return None

    @property
    def cost(self) -> float:
        """Of valuing all its positions on one path and day, in European options."""
        return float(len(self.positions))

    @property
    def settled_terms(self) -> dict[str, Any]:
        """The terms that were solved or filled in, by which a later day prices the contract."""
        return {}

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        """Those of `settled_terms` that have changed by the end of one path."""
        return {}

    def on(self, market: Market) -> Self:
        """The like positions on another date: as far from their end, and as far from the money."""
        return replace(self, market=market)

    def summed(self, quantities: Floats, elapsed: Ints, exact: bool = False) -> Valued:
        """What values books of these quantities (books, positions) on those days."""
        return _WeightedSum(self, quantities)

    @cached_property
    def exchange_rate(self) -> Spot:
        return self.market.exchange_rate(self.currency)

    @property
    def needs(self) -> Needs:
        own = self.own_needs
        return own._replace(spots=[*own.spots, self.exchange_rate])

    @cached_property
    def layout(self) -> SeriesLayout:
        return SeriesLayout.of(self.market, [self.needs])

    @cached_property
    def today(self) -> Floats:
        """Each unit's value, in its currency."""
        return self.values(self.layout.still(np.zeros(1, dtype=np.int64)), 0)[:, 0]

    def gains(self, paths: FactorPaths, day: int) -> Floats:
        """Of one unit of each position since today, in the base currency."""
        return self.in_base(self.values(paths, day) - self.today[:, None], self.today, paths, day)

    def in_base(self, gains: Floats, today: Floats, paths: FactorPaths, day: int) -> Floats:
        """From the gains (rows, paths) in its own currency of what is worth so much today."""
        rate = self.exchange_rate
        if not rate.series:
            return gains
        move = paths.of(rate.series, day)
        return rate.level * (gains * (1 + move) + today[:, None] * move)

    def greeks(self) -> dict[str, Floats]:
        """Of one unit in its currency: delta and gamma per unit of spot, theta per calendar day."""
        found = {"theta": self.values(self.layout.still(np.arange(2)), 1)[:, 0] - self.today}
        if (spot := self.spot) is not None:
            moves = np.zeros((len(self.layout.rows), 2, 2))
            moves[self.layout.rows[spot.series], 1] = -_SPOT_BUMP, _SPOT_BUMP
            down, up = self.values(FactorPaths(moves, self.layout.rows, np.zeros(2, np.int64)), 1).T
            step = _SPOT_BUMP * spot.size
            found |= {
                "delta": (up - down) / (2 * step),
                "gamma": (up + down - 2 * self.today) / step**2,
            }
        return found


@dataclass(frozen=True, eq=False)
class _WeightedSum:
    pricer: Pricer
    quantities: Floats

    def values(self, paths: FactorPaths, day: int) -> Floats:
        return self.quantities @ self.pricer.values(paths, day)

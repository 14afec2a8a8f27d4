"""The risk factors' levels on one date, as pricers ask for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import cash_asset
from raysim.riskfactors.level_factors import CURVE, IMPLIED, FactorName, term_structure

DAYS_A_YEAR = 365
VOL_POWER = 0.5
WEEKDAYS = (True,) * 5 + (False,) * 2


class Spot(NamedTuple):
    """A price, which on a path is level + size × the move of its series."""

    level: float
    size: float  # the level, unless that may be near zero
    numerator: str = ""  # the risk factors whose ratio it is; "" stands for 1
    denominator: str = ""

    @property
    def series(self) -> str:
        return f"{self.numerator}/{self.denominator}" if self.denominator else self.numerator


class TermStructure(NamedTuple):
    """Values that are linear in time between the nodes, and flat outside them."""

    factors: tuple[str, ...]  # of the nodes; none if it never moves
    times: Floats  # in years
    values: Floats

    @classmethod
    def flat(cls, value: float) -> "TermStructure":
        return cls((), np.ones(1), np.array([value]))

    def at(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.values)

    def loadings(self, times: Floats) -> Floats:
        """What each time takes of each factor's move: (times, factors)."""
        each = np.eye(len(self.factors))
        return np.reshape(
            [np.interp(times, self.times, x) for x in each], (len(each), len(times))
        ).T


@dataclass(frozen=True, eq=False)
class Market:
    as_of: date
    levels: Mapping[str, float]  # of the risk factors with a recent quote; prices in the base
    level_factors: frozenset[str] = frozenset()
    index: str | None = None  # the column that is the market
    base: str | None = None
    currencies: Mapping[str, str] = field(default_factory=dict)  # of the prices that were converted
    floors: Mapping[str, float] = field(default_factory=dict)  # as `Quotes.floors`
    rate: float | None = None  # where there is no curve
    vol_power: float = VOL_POWER
    weekdays: tuple[bool, ...] = WEEKDAYS  # on which the data have prices, from Monday

    def elapsed_days(self, steps: int) -> Ints:
        """The calendar days to the as-of date itself, and to each of the next trading days."""
        start, counts = np.datetime64(self.as_of, "D"), np.arange(1, steps + 1)
        later = np.busday_offset(start, counts, roll="backward", weekmask=self.weekdays)
        return np.append(0, (later - start).astype(np.int64))

    @cached_property
    def curves(self) -> dict[str, TermStructure]:
        """Continuous zero rates, by the curve's name."""
        return self._structures(CURVE)

    @cached_property
    def implied(self) -> dict[str, TermStructure]:
        """The logarithms of the implied volatilities, by underlying."""
        found = self._structures(IMPLIED)
        return {name: x._replace(values=np.log(x.values)) for name, x in found.items()}

    def _structures(self, kind: str) -> dict[str, TermStructure]:
        quoted = [x for x in self.level_factors if x in self.levels and x.startswith(f"{kind}:")]
        found = {}
        for owner in sorted({FactorName.parsed(x).owner for x in quoted}):
            nodes = term_structure(quoted, kind, owner)
            times = [x.years if kind == CURVE else x.days / DAYS_A_YEAR for x in nodes]
            names = tuple(map(str, nodes))
            found[owner] = TermStructure(
                names, np.array(times), np.array([self.levels[x] for x in names])
            )
        return found

    def discount_curve(self, name: str) -> TermStructure:
        """That curve, or else the flat `rate`."""
        return self.curves.get(name) or TermStructure.flat(self.rate or 0.0)

    def exchange_rate(self, currency: str) -> Spot:
        """One unit of it in the base currency. KeyError if the model lacks it."""
        if currency in ("", self.base) or self.base is None:
            return Spot(1.0, 1.0)
        level = self.levels[cash_asset(currency)]
        return Spot(level, level, cash_asset(currency))

    def price(self, asset: str) -> Spot:
        """In the currency that it trades in."""
        rate = self.exchange_rate(self.currencies.get(asset, ""))
        level = self.levels[asset] / rate.level
        return Spot(level, max(abs(level), self.floors.get(asset, 0.0)), asset, rate.numerator)

    def cross_rate(self, unit: str, quote: str) -> Spot:
        top, bottom = self.exchange_rate(unit), self.exchange_rate(quote)
        level = top.level / bottom.level
        return Spot(level, level, top.numerator, bottom.numerator)

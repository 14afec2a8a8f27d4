"""Hold the risk factors' levels on one date, in the forms that pricers ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import CASH_PREFIX, YEAR, cash_asset
from raysim.credit.spread_grades import SpreadGrades
from raysim.credit.transitions import PUBLISHED, TransitionMatrix
from raysim.riskfactors.change import Change
from raysim.riskfactors.factor import FactorKind, RiskClass, RiskFactor, nodes_by_name
from raysim.riskfactors.kinds.curve import CURVE, REAL_CURVE
from raysim.riskfactors.kinds.implied import IMPLIED
from raysim.riskfactors.kinds.price import PRICE
from raysim.riskfactors.kinds.spread import SPREAD
from raysim.riskfactors.kinds.surface import surface_factors
from raysim.riskfactors.surface.chains import ChainQuote

DAYS_A_YEAR = 365
VOL_POWER = 0.5
WEEKDAYS = (True,) * 5 + (False,) * 2


class Spot(NamedTuple):
    """A price today. On a path it is `level` + `size` × the cumulative move of its series.

    `size` equals the level, so that the move is a return, unless the price may be near zero.
    """

    level: float
    size: float  # the level, unless that may be near zero
    numerator: str = ""  # the risk factors whose ratio it is; "" stands for 1
    denominator: str = ""
    premium: str = ""  # a factor by which the price exceeds the one that its options go by

    @property
    def divisors(self) -> list[str]:
        return [x for x in (self.denominator, self.premium) if x]

    @property
    def series(self) -> str:
        return "/".join([self.numerator, *self.divisors])


class Paths(Protocol):
    """The methods of `FactorPaths` that a `Market` needs to read a day's cumulative moves."""

    def of(self, series: str, day: int) -> Floats: ...

    def of_each(self, series: Sequence[str], day: int) -> Floats: ...


class TermStructure(NamedTuple):
    """A zero curve or a volatility term structure: linear between nodes, and flat outside."""

    factors: tuple[str, ...]  # the nodes' series; empty if it never moves
    times: Floats  # in years
    values: Floats  # rates, or the logarithms of volatilities
    change: Change = Change.ABSOLUTE

    @classmethod
    def flat(cls, value: float) -> "TermStructure":
        return cls((), np.ones(1), np.array([value]))

    def until(self, time: float) -> "TermStructure":
        """Return the nodes that matter up to a time to maturity in years."""
        kept = slice(int(self.times.searchsorted(time)) + 1)
        return TermStructure(self.factors[kept], self.times[kept], self.values[kept], self.change)

    def at(self, times: Floats) -> Floats:
        """Return today's rate, or log volatility, at each time to maturity in years."""
        return np.interp(times, self.times, self.values)

    def loadings(self, times: Floats) -> Floats:
        """Return the interpolation weight of each node at each time, as (times, nodes)."""
        each = np.eye(len(self.factors))
        return np.reshape(
            [np.interp(times, self.times, x) for x in each], (len(each), len(times))
        ).T

    def moves_at(self, times: Floats, paths: Paths, day: int) -> Floats:
        """Return the move at each time to maturity by a day of the paths, as (times, paths)."""
        return self.loadings(times) @ paths.of_each(self.factors, day)

    def levels_at(self, times: Floats, paths: Paths, day: int) -> Floats:
        """Return the rate or volatility at each time to maturity on a day, as (times, paths)."""
        return self.change.from_additive(self.at(times)[:, None] + self.moves_at(times, paths, day))


@dataclass(frozen=True, eq=False)
class Market:
    """The levels of the risk factors on the as-of date, and the conventions for pricing."""

    as_of: date
    levels: Mapping[str, float]  # the recently quoted factors, with prices in the base currency
    level_factors: Mapping[str, RiskFactor] = field(default_factory=dict)  # by name
    index: str | None = None  # the column that is the market
    base: str | None = None
    currencies: Mapping[str, str] = field(default_factory=dict)  # by converted asset
    floors: Mapping[str, float] = field(default_factory=dict)  # by future near zero
    rate: float | None = None  # the flat rate that stands in for a missing curve
    vol_power: float | None = VOL_POWER  # With None, options without chains get a default surface.
    weekdays: tuple[bool, ...] = WEEKDAYS  # whether each weekday trades, from Monday
    chains: Mapping[str, ChainQuote] = field(default_factory=dict)  # the last, by underlying
    transitions: TransitionMatrix = PUBLISHED
    curve_kind: FactorKind = CURVE

    @property
    def days_a_year(self) -> int:
        """The steps of a path that make a year."""
        return DAYS_A_YEAR if all(self.weekdays) else YEAR * sum(self.weekdays) // 5

    @cached_property
    def stocks(self) -> list[str]:
        """The prices that have a recent quote, other than those of currencies."""
        return [
            x for x in self.levels if x not in self.level_factors and not x.startswith(CASH_PREFIX)
        ]

    def elapsed_days(self, steps: int) -> Ints:
        """Return the calendar days from the as-of date to each of the next `steps` trading days.

        The result begins with 0, for the as-of date. Trading days are the weekdays on which the
        data trade, and holidays are not skipped.
        """
        start, counts = np.datetime64(self.as_of, "D"), np.arange(1, steps + 1)
        later = np.busday_offset(start, counts, roll="backward", weekmask=self.weekdays)
        return np.append(0, (later - start).astype(np.int64))

    def factor(self, name: str) -> RiskFactor:
        """Return the risk factor of one of the model's columns."""
        return self.level_factors.get(name) or PRICE.factor(name)

    def level_on(self, name: str, paths: Paths, day: int) -> Floats:
        """Return a risk factor's level on a day of each path. A price is in the base currency."""
        change, floor = self.factor(name).kind.change, self.floors.get(name, 0.0)
        return change.level_after(self.levels[name], paths.of(name, day), floor)

    def dv01_rows(
        self, series: Sequence[str], risk_class: RiskClass = RiskClass.RATES
    ) -> list[int]:
        """Return the indices in `series` of a risk class's factors that move in basis points."""
        kinds = (self.factor(name).kind for name in series)
        return [
            row
            for row, kind in enumerate(kinds)
            if kind.risk_class is risk_class and kind.change is Change.ABSOLUTE
        ]

    def quoted_factors(self, kind: FactorKind) -> dict[str, list[RiskFactor]]:
        """Return one kind's factors that have a recent quote, by curve, spread or underlying."""
        quoted = (x for name, x in self.level_factors.items() if name in self.levels)
        return nodes_by_name(quoted, kind)

    def term_structures(self, kind: FactorKind) -> dict[str, TermStructure]:
        """Return today's term structures of a kind with tenors, by curve or underlying."""
        structures = {}
        for name, nodes in self.quoted_factors(kind).items():
            series, times = tuple(map(str, nodes)), [kind.node_time(x.tenor) for x in nodes]
            values = kind.change.to_additive(np.array([self.levels[x] for x in series]))
            structures[name] = TermStructure(series, np.array(times), values, kind.change)
        return structures

    @cached_property
    def curves(self) -> dict[str, TermStructure]:
        """The continuous zero rates, by the curve's name."""
        return self.term_structures(self.curve_kind)

    @cached_property
    def in_real_terms(self) -> "Market":
        """The same market with the real zero rates as its curves."""
        return replace(self, curve_kind=REAL_CURVE)

    @cached_property
    def implied(self) -> dict[str, TermStructure]:
        """The logarithms of the implied volatilities, by underlying."""
        return self.term_structures(IMPLIED)

    @cached_property
    def spreads(self) -> dict[str, str]:
        """The series of the credit spreads that have a recent quote, as in {"HY": "spread:HY"}."""
        return {name: str(x) for name, (x,) in self.quoted_factors(SPREAD).items()}

    @cached_property
    def spread_grades(self) -> SpreadGrades:
        return SpreadGrades.of(self.spreads, self.levels)

    def chain(self, underlying: str) -> ChainQuote | None:
        """Return an underlying's last option chain, if its surface has recent factors."""
        if underlying not in self.chains:
            return None
        is_recent = all(str(x) in self.levels for x in surface_factors(underlying))
        return self.chains[underlying] if is_recent else None

    def discount_curve(self, name: str) -> TermStructure:
        """Return the named zero curve, or a flat one at `rate` if there is no such curve."""
        return self.curves.get(name) or TermStructure.flat(self.rate or 0.0)

    def exchange_rate(self, currency: str) -> Spot:
        """Return a currency's value in the base currency. Raise KeyError if the model lacks it."""
        if currency in ("", self.base) or self.base is None:
            return Spot(1.0, 1.0)
        level = self.levels[cash_asset(currency)]
        return Spot(level, level, cash_asset(currency))

    def price(self, asset: str) -> Spot:
        """Return an asset's price in the currency that it trades in."""
        rate = self.exchange_rate(self.currencies.get(asset, ""))
        level = self.levels[asset] / rate.level
        return Spot(level, max(abs(level), self.floors.get(asset, 0.0)), asset, rate.numerator)

    def cross_rate(self, unit: str, quote: str) -> Spot:
        """Return the price of one `unit` in the currency `quote`."""
        top, bottom = self.exchange_rate(unit), self.exchange_rate(quote)
        level = top.level / bottom.level
        return Spot(level, level, top.numerator, bottom.numerator)

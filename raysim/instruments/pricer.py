"""The interface of a pricer, which values several positions on the same risk factors."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Floats32, Ints
from raysim.riskfactors.surface.chains import ChainHistory
from raysim.scenarios.factor_paths import Cells, FactorPaths, Needs, SeriesLayout
from raysim.scenarios.market import Market, Spot, TermStructure

_SPOT_BUMP, _FACTOR_BUMP = 2e-4, 1e-5


class Valued(Protocol):
    """Anything that values positions or whole books on paths of the risk factors."""

    def values(self, paths: FactorPaths, day: int) -> Floats:
        """Return one day's values in the pricer's currency, as (positions or books, paths)."""


class ListedTerms(Protocol):
    """The terms of the real contracts that stand for a pricer's positions on a past date."""

    def applied_to(self, pricer: Any) -> "Pricer": ...


class TradedContracts(NamedTuple):
    """The real contracts that stand for a pricer's positions, and what became of each."""

    terms: ListedTerms
    gains: Floats  # of one unit up to a later date, in the pricer's currency; NaN without a price
    contracts: Ints  # Positions with the same number have become one contract.
    has_ended: Bools  # Those have paid out by that date, so that their P&L needs no price.


@dataclass(frozen=True, eq=False)
class Pricer(ABC):
    """Values one unit of each of some positions, on arrays of paths of their risk factors."""

    positions: Ints  # the rows of the table of terms that it prices
    market: Market
    currency: str  # the currency of the values; "" is the base currency

    @abstractmethod
    def values(self, paths: FactorPaths, day: int) -> Floats:
        """Return each unit's value on a day (positions, paths), plus the cash paid so far."""

    @property
    @abstractmethod
    def local_needs(self) -> Needs:
        """The risk factors that this pricer reads, excluding the FX rate."""

    @property
    @abstractmethod
    def notionals(self) -> Floats:
        """The notional of one unit of each position, in the pricer's currency."""

    @property
    @abstractmethod
    def prices(self) -> Floats:
        """The price of each position, as its market quotes it."""

    @property
    def spot(self) -> Spot | None:
        """The underlying's price, to which delta and gamma refer, or None if there is none."""
        return None

    @property
    def contract_sizes(self) -> Floats:
        """The notional of one unit as regulators count it, in the pricer's currency."""
        return self.notionals

    @property
    def counter_sizes(self) -> Floats:
        """For a contract on a currency pair, the amount of the second currency in one unit."""
        return self.contract_sizes

    @property
    def option_deltas(self) -> Floats:
        """If the positions are options, each one's delta per unit of its underlying."""
        assert self.spot is not None
        return self.spot_greeks["delta"] * self.spot.size / self.notionals

    @property
    def cost(self) -> float:
        """The computing time of one valuation of all positions, relative to one European option."""
        return float(len(self.positions))

    @property
    def payoff_underlying(self) -> str:
        """The underlying against which payoff.csv shows the book's P&L, or "" for none."""
        return ""

    @property
    def volatility_series(self) -> tuple[str, ...]:
        """The implied volatility series that the positions' volatilities follow."""
        return ()

    @property
    def surface_series(self) -> tuple[str, ...]:
        """All the series that move the positions' volatilities, if those follow a surface."""
        return ()

    @property
    def volatilities(self) -> Floats:
        """The implied volatility of each position, or NaN where it has none."""
        return np.full(len(self.positions), np.nan)

    @property
    def vegas(self) -> Floats:
        """Each unit's P&L per point of its volatility, in the pricer's currency, or NaN."""
        return self.greeks().get("vega", np.full(len(self.positions), np.nan))

    @property
    def surface_points(self) -> tuple[Floats, Floats] | None:
        """The days to expiry and the strike of each position, if it has a vega."""
        return None

    @property
    def chain_underlying(self) -> str:
        """The underlying whose option chains would hold the positions' prices, or "" for none."""
        return ""

    def traded_on(
        self, market: Market, chains: ChainHistory, later: pd.Timestamp
    ) -> TradedContracts | None:
        """Return the real contracts that stand for the positions on a past market, if any."""
        return None

    def at_shocked_volatilities(self, moves: Floats, levels: Floats | None) -> Self:
        """Return a pricer with a volatility shock applied in full, and volatilities fixed after it.

        `moves` are the log changes of `volatility_series`. With `levels`, each change is applied in
        volatility points at that level of its series; without, it is applied in proportion.
        """
        return self

    @property
    def settled_terms(self) -> dict[str, Any]:
        """The terms that were solved or filled in, such as an implied volatility or a spread.

        A later day prices the same contract from them.
        """
        return {}

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        """Return the solved terms that a path changes, such as a volatility, at the path's end."""
        return {}

    def rolled_to(self, market: Market) -> Self:
        """Roll the positions to another date, at constant maturity and moneyness."""
        return replace(self, market=market)

    def summed(self, quantities: Floats, elapsed: Ints, exact: bool = False) -> Valued:
        """Return an object that values whole books, which hold `quantities` (books, positions).

        `elapsed` has the calendar days after the as-of date on which they will be valued.
        """
        return _WeightedSum(self, quantities)

    @cached_property
    def exchange_rate(self) -> Spot:
        return self.market.exchange_rate(self.currency)

    @property
    def needs(self) -> Needs:
        local = self.local_needs
        return local._replace(spots=[*local.spots, self.exchange_rate])

    @cached_property
    def layout(self) -> SeriesLayout:
        return SeriesLayout.of(self.market, [self.needs])

    @property
    def priced_series(self) -> tuple[str, ...]:
        """The model's series that enter the positions' prices."""
        return self.layout.factors

    @cached_property
    def today(self) -> Floats:
        """The value of one unit of each position on the as-of date, in the pricer's currency."""
        return self.values(self.layout.still(np.zeros(1, dtype=np.int64)), 0)[:, 0]

    def gains(self, paths: FactorPaths, day: int) -> Floats:
        """Return the P&L of one unit of each position since today, in the base currency."""
        return self.in_base(self.values(paths, day) - self.today[:, None], self.today, paths, day)

    def cell_gains(self, paths: FactorPaths, cells: Cells, moves: Floats32) -> Floats32 | None:
        """Return the local P&L (positions, cells) if there is a faster way than `values`.

        `moves` (series, cells) are those of `paths` in the cells.
        """
        return None

    def in_base(self, gains: Floats, today: Floats, paths: FactorPaths, day: int | Cells) -> Floats:
        """Convert local P&L to the base currency, including the FX gain on today's value.

        The P&L is on all paths of one day, or else in some cells.
        """
        rate = self.exchange_rate
        if not rate.series:
            return gains
        move = paths.at(rate.series, day) if isinstance(day, Cells) else paths.of(rate.series, day)
        return rate.level * (gains * (1 + move) + today[:, None] * move)

    @cached_property
    def sensitivities(self) -> Floats:
        """The P&L of one unit per unit move of each risk factor, as (positions, factors).

        It is in the base currency, and the factors are those of `layout.free`.
        """
        unit_moves = np.eye(len(self.layout.free))
        bumps = _FACTOR_BUMP * np.hstack([unit_moves, -unit_moves])
        paths = self.layout.given(bumps[:, None], np.zeros(2, np.int64))
        up, down = np.hsplit(self.gains(paths, 1), 2)
        return (up - down) / (2 * _FACTOR_BUMP)

    @cached_property
    def spot_greeks(self) -> dict[str, Floats]:
        """Each unit's delta and gamma per unit of spot, or nothing if there is no spot."""
        if (spot := self.spot) is None:
            return {}
        moves = np.zeros((len(self.layout.rows), 2, 2))
        moves[self.layout.rows[spot.series], 1] = -_SPOT_BUMP, _SPOT_BUMP
        down, up = self.values(FactorPaths(moves, self.layout.rows, np.zeros(2, np.int64)), 1).T
        step = _SPOT_BUMP * spot.size
        return {"delta": (up - down) / (2 * step), "gamma": (up + down - 2 * self.today) / step**2}

    def greeks(self) -> dict[str, Floats]:
        """Return each unit's delta and gamma per unit of spot, and its theta per calendar day."""
        theta = self.values(self.layout.still(np.arange(2)), 1)[:, 0] - self.today
        return {"theta": theta} | self.spot_greeks


@dataclass(frozen=True, eq=False)
class CurvePricer(Pricer):
    """A pricer whose positions are all valued on one yield curve."""

    curve_name: str

    @property
    def curve(self) -> TermStructure:
        return self.market.curves[self.curve_name]

    @property
    def local_needs(self) -> Needs:
        return Needs(factors=self.curve.factors)


class WeighingPricer(Pricer):
    """A pricer that sums its positions' P&L over some cells faster than it could list that P&L."""

    @abstractmethod
    def weighed_gains(
        self, paths: FactorPaths, cells: Cells, moves: Floats32, chosen: Ints, weights: Floats32
    ) -> Floats:
        """Return the `chosen` positions' P&L per unit, summed with `weights` (cells, sums).

        The result is (days that have cells, chosen, sums), in the base currency. `moves` (series,
        cells) are those of `paths` in the cells.
        """


class GainTables(Protocol):
    """Precomputed tables from which the P&L of some pricers' positions is interpolated.

    The P&L is in the pricers' currency. Work is by path and day, where one asset's takes 1.
    """

    @property
    def work(self) -> float:
        """The work of `add_gains`."""

    @property
    def position_work(self) -> float:
        """The work of `position_gains`."""

    def add_gains(self, paths: FactorPaths, out: Floats) -> None:
        """Add the books' P&L to `out` (books, days + 1, paths)."""

    def position_gains(self, paths: FactorPaths, cells: Cells, moves: Floats32) -> Floats32:
        """Return the P&L of one unit of each position (positions, cells), pricer by pricer.

        `moves` (series, cells) are those of `paths` in the cells.
        """


class TabulatedPricer(Pricer):
    """A pricer whose positions, when they are many, are faster to interpolate from grids of P&L.

    In the methods, `holdings` pairs pricers of one class with the books' quantities (books,
    positions).
    """

    @property
    def has_first_order_tables(self) -> bool:
        """Whether the tables are linear in some risk factors, so that no fineness makes them exact.

        At a fineness of 0 such tables must price every path instead.
        """
        return False

    @staticmethod
    @abstractmethod
    def tabulate(
        holdings: Sequence[tuple[Any, Floats]], pilot: FactorPaths, fineness: float
    ) -> GainTables:
        """Return tables that cover the moves on the trial paths, for pricers in one currency."""

    @staticmethod
    @abstractmethod
    def largest_error(holdings: Sequence[tuple[Any, Floats]], pilot: FactorPaths) -> float:
        """Return the largest pricing error against a reference, as a fraction of capital."""


@dataclass(frozen=True, eq=False)
class _WeightedSum:
    pricer: Pricer
    quantities: Floats

    def values(self, paths: FactorPaths, day: int) -> Floats:
        return self.quantities @ self.pricer.values(paths, day)

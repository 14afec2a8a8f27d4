"""Bonds and swaps, as cash flows on one curve. After h years on a path, one unit is worth

    Σ cash flow · exp(−(z(τ) + Δz(τ) + s + Δs)·τ) + the cash paid since,    τ = t − h

with z today's curve and s the position's spread. A swap is such a bond, less a floating leg.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy import float32 as f32
from scipy import sparse

from raysim.core.arrays import Bools, Floats, Floats32, Ints
from raysim.instruments.legs.discounting import Discounting
from raysim.instruments.legs.fixed import FixedLegs
from raysim.instruments.legs.floating import FloatingLegs
from raysim.instruments.pricer import CurvePricer, Valued
from raysim.scenarios.factor_paths import Cells, FactorPaths, Needs
from raysim.scenarios.market import DAYS_A_YEAR, Market

_NEWTON_STEPS = 50


@dataclass(frozen=True, eq=False)
class CashFlows(CurvePricer):
    """Prices positions that receive a fixed leg and may pay a floating leg, on one curve."""

    spread_factor: str  # the series that the spreads move with, or ""
    fixed: FixedLegs
    floating: FloatingLegs
    coupons: Floats
    at_par: Bools  # the coupon is the one that makes a bond's clean price 100, or a swap's value 0
    is_swap: Bools
    accrued: Floats  # the accrued interest at a coupon of 1
    spreads: Floats
    accrued_gaps: Floats  # the file's accrued interest, less that of the schedule
    value_gaps: Floats  # the file's value of a swap, less that of the curve
    duration_shares: Floats  # these scale the payments' response to the curve and the spread

    @property
    def factors(self) -> tuple[str, ...]:
        return (*self.curve.factors, *filter(None, [self.spread_factor]))

    @property
    def local_needs(self) -> Needs:
        return Needs(factors=self.factors)

    @property
    def notionals(self) -> Floats:
        return np.ones(len(self.positions))

    @property
    def prices(self) -> Floats:
        """A bond's clean price per 100, or a swap's value per 100 of its notional."""
        return 100 * (self.today - self.accrued_interest * ~self.is_swap)

    @property
    def accrued_interest(self) -> Floats:
        return self.coupons * self.accrued + self.accrued_gaps

    @property
    def settled_terms(self) -> dict[str, Any]:
        return {
            "coupon": self.coupons,
            "spread_level": self.spreads,
            "curve": self.curve_name,
            "value_gap": self.value_gaps,
            "redemption": self._by_owner(self.fixed.principals),
        }

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        return {"spread_level": self.spreads + path.of(self.spread_factor, -1)}

    def greeks(self) -> dict[str, Floats]:
        if not self.spread_factor:
            return super().greeks()
        slopes = self.sensitivities[:, self.layout.rows[self.spread_factor]]
        return super().greeks() | {"cs01": -1e-4 * slopes / self.exchange_rate.level}

    def rolled_to(self, market: Market) -> Self:
        name = self.spread_factor
        move = market.levels[name] - self.market.levels[name] if name else 0.0
        return replace(self, market=market, spreads=self.spreads + move).struck_at_par()

    def struck_at_par(self) -> Self:
        """Return the pricer with the par coupon solved for each position marked `at_par`."""
        if not self.at_par.any():
            return self
        discounts = self._discounts(self.fixed.days / DAYS_A_YEAR, self.spreads)
        annuities, rest = (
            self._by_owner(x * discounts) for x in (self.fixed.accruals, self.fixed.principals)
        )
        rest -= self._floating_parts(0)[0]
        is_bond = self.at_par & ~self.is_swap
        par = (is_bond - rest) / np.where(self.at_par, annuities - self.accrued * is_bond, 1)
        return replace(self, coupons=np.where(self.at_par, par, self.coupons))

    def priced_at(self, clean: Floats) -> Self:
        """Solve the spreads that give these clean prices per 100. NaN leaves a spread unchanged."""
        given, years, spreads = ~np.isnan(clean), self.fixed.days / DAYS_A_YEAR, self.spreads.copy()
        dirty = clean[given] / 100 + self.accrued_interest[given]
        for _ in range(_NEWTON_STEPS if given.any() else 0):
            parts = self._amounts * self._discounts(years, spreads)
            values, slopes = self._by_owner(parts)[given], self._by_owner(parts * years)[given]
            spreads[given] += (steps := np.log(values / dirty) * values / slopes)
            if np.abs(steps).max() < 1e-13:
                break
        return replace(self, spreads=spreads)

    def values(self, paths: FactorPaths, day: int) -> Floats:
        return self._each.values(paths, day)

    def cell_gains(self, paths: FactorPaths, cells: Cells, moves: Floats32) -> Floats32 | None:
        if len(self.floating):
            return None
        gains = np.empty((len(self.positions), len(cells.days)), f32)
        moves = moves[[paths.rows[x] for x in self.factors]]
        for day in np.flatnonzero(np.diff(cells.starts)):
            of_day = self._each.on(int(paths.elapsed[day]))
            of_day.set_gains(moves, slice(*cells.starts[day : day + 2]), self.today, gains)
        return gains

    def summed(self, quantities: Floats, elapsed: Ints, exact: bool = False) -> Valued:
        summed = _SummedFlows(self, quantities, exact)
        for days in () if exact else elapsed.tolist():  # Workers then get them ready-made.
            summed.on(days)
        return summed

    @cached_property
    def _each(self) -> "_SummedFlows":
        return _SummedFlows(self, None, exact=False)

    @cached_property
    def _amounts(self) -> Floats:
        return self.fixed.amounts(self.coupons)

    @cached_property
    def _distinct_days(self) -> tuple[Ints, Ints]:
        """The distinct days of all payments, and the index among them of each fixed payment."""
        floating = self.floating
        days = np.unique(np.concatenate([self.fixed.days, floating.starts, floating.ends]))
        return days, days.searchsorted(self.fixed.days)

    def _floating_parts(self, elapsed: int) -> tuple[Floats, Ints, Ints, Floats]:
        """Return each position's floating leg value after `elapsed` days on an unchanged curve.

        Also return, for each payment still due, its position's index, its day and its present
        value.
        """
        cash, due, days = self.floating.after(elapsed, self.curve)
        years = (days - elapsed) / DAYS_A_YEAR
        due, owners = due * np.exp(-self.curve.at(years) * years), self.floating.owners
        values = np.bincount(owners, cash + due, len(self.positions)).astype(float)
        return values, owners[due != 0], days[due != 0], due[due != 0]

    def _discounts(self, years: Floats, spreads: Floats) -> Floats:
        return np.exp(-(self.curve.at(years) + spreads[self.fixed.owners]) * years)

    def _by_owner(self, values: Floats) -> Floats:
        return np.bincount(self.fixed.owners, values, len(self.positions)).astype(float)

    def discounting(self, elapsed: int, quantities: Floats | None, exact: bool) -> Discounting:
        """Return the coefficients that value positions, or whole books, after `elapsed` days."""
        owners, (days, places) = self.fixed.owners, self._distinct_days
        years = (days - elapsed) / DAYS_A_YEAR
        left, rates = np.maximum(years, 0)[places], self.curve.at(years)[places]
        present = self._amounts * np.exp(-(rates + self.spreads[owners]) * left)
        floating, due_to, due_days, due = self._floating_parts(elapsed)
        constants = self._by_owner(present) - floating + self.value_gaps
        present = np.append(present * self.duration_shares[owners], -due)
        owners, places = np.append(owners, due_to), np.append(places, days.searchsorted(due_days))
        if quantities is None or len(quantities) > 2:
            amounts = sparse.csr_array((present, (owners, places)), (len(constants), len(days)))
            amounts = amounts if quantities is None else quantities @ amounts
        else:
            amounts = np.array(
                [np.bincount(places, x[owners] * present, len(days)) for x in quantities]
            )
        constants = constants if quantities is None else quantities @ constants
        times, has_spread = np.maximum(years, 0), bool(self.spread_factor)
        return Discounting.of(self.curve, constants, amounts, times, exact, has_spread)


@dataclass(frozen=True, eq=False)
class _SummedFlows:
    """Values whole books of cash flows, or each position, and caches each day's coefficients."""

    pricer: CashFlows
    quantities: Floats | None
    exact: bool
    _by_elapsed: dict[int, Discounting] = field(default_factory=dict, init=False)
    _by_steps: dict[bytes, tuple[Floats, Ints, Ints]] = field(default_factory=dict, init=False)

    def on(self, elapsed: int) -> Discounting:
        if elapsed not in self._by_elapsed:
            self._by_elapsed[elapsed] = self.pricer.discounting(
                elapsed, self.quantities, self.exact
            )
        return self._by_elapsed[elapsed]

    def values(self, paths: FactorPaths, day: int) -> Floats:
        of_day, factors = self.on(int(paths.elapsed[day])), self.pricer.factors
        if self.quantities is None or self.exact or paths.moves.dtype != f32:
            values = of_day.values(paths.of_each(factors, day))
        else:
            moves = paths.moves[[paths.rows[x] for x in factors], day]
            values = of_day.book_values(np.ascontiguousarray(moves))
        if len(self.pricer.floating) and paths.elapsed[day] > 0:
            gains, nodes, days = self._fixings(paths.elapsed[: day + 1])
            rows = np.array([paths.rows[x] for x in self.pricer.curve.factors])
            values -= gains @ paths.moves[rows[nodes], days].astype(float)
        return values

    def _fixings(self, elapsed: Ints) -> tuple[Floats, Ints, Ints]:
        """Return the floating interest's sensitivity to each curve node's move on each fixing day.

        The result is the sensitivities (rows, pairs), and the node and the day of each pair. Pairs
        to which nothing is sensitive are left out.
        """
        if (key := elapsed.tobytes()) not in self._by_steps:
            pricer = self.pricer
            gains = pricer.floating.fixing_sensitivities(
                elapsed, pricer.curve, len(pricer.positions)
            )
            nodes, days = np.nonzero(gains.any(axis=0))
            gains = gains[:, nodes, days]
            summed = gains if self.quantities is None else self.quantities @ gains
            self._by_steps[key] = summed, nodes, days
        return self._by_steps[key]

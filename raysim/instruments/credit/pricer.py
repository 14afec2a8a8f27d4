"""Add moving spreads and default to a pricer. On a path, a position's spread is

    today's × (its series / that series today) × (1 + its issuer's own move)

and after a default the position is worth its recovery and the cash that it had paid.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints, simplest_index
from raysim.credit.issuers import IN_DEFAULT_BELOW
from raysim.credit.spread_grades import SMALLEST_SPREAD
from raysim.credit.typical_spread import TYPICAL_LEVEL
from raysim.instruments.credit.exposure import NO_ISSUER, CreditExposure, Defaults
from raysim.instruments.credit.spread_pricer import DefaultPayments, SpreadPricer
from raysim.instruments.pricer import Pricer
from raysim.scenarios.factor_paths import FactorPaths, Needs
from raysim.scenarios.issuer_risk import CreditCycle
from raysim.scenarios.market import Market

_BASIS_POINT = 1e-4


@dataclass(frozen=True, eq=False)
class CreditRisky(Pricer):
    """Prices the positions of `riskless` with their issuers' spread moves and defaults."""

    riskless: SpreadPricer
    credit: CreditExposure
    cycle: CreditCycle
    _payments: dict[bytes, DefaultPayments] = field(default_factory=dict, init=False)
    _rows: list[tuple[object, Ints, Ints]] = field(default_factory=list, init=False)  # the last

    @property
    def local_needs(self) -> Needs:
        own, cycle = self.riskless.local_needs, self.cycle.needs
        by_rule = {"", *(x.name for x in cycle.rules)}
        series = [x for x in dict.fromkeys(self.credit.series) if x not in by_rule]
        return own._replace(
            factors=(*own.factors, *series, *cycle.factors),
            rules=(*own.rules, *cycle.rules),
            issuers=self.credit.issuers,
        )

    @property
    def priced_series(self) -> tuple[str, ...]:
        """The markets that only time the defaults are left out."""
        return (*self.riskless.priced_series, *filter(None, set(self.credit.series)))

    @property
    def notionals(self) -> Floats:
        return self.riskless.notionals

    @property
    def prices(self) -> Floats:
        return self.riskless.prices

    @cached_property
    def today(self) -> Floats:
        return self.riskless.today

    @property
    def settled_terms(self) -> dict[str, Any]:
        return self.riskless.settled_terms

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        return {"spread_level": self.riskless.spreads + self.shifts(path, -1)[:, 0]}

    def rolled_to(self, market: Market) -> Self:
        known = self.market.levels
        moves = [market.levels[x] - known[x] if x in known else 0 for x in self.credit.series]
        spreads = self.riskless.spreads + self.sizes * np.maximum(self.per_move * moves, -1)
        return replace(self, market=market, riskless=self.riskless.at_spreads(market, spreads))

    @cached_property
    def sizes(self) -> Floats:
        """The change of each spread when it doubles, or 0 for a position without credit risk."""
        sizes = np.maximum(self.riskless.spreads, self.credit.smallest_spreads)
        return np.asarray(sizes * (self.credit.owners != NO_ISSUER))

    @cached_property
    def per_move(self) -> Floats:
        """The relative change of each position's series, per unit of its move."""
        levels = [
            self.market.levels.get(x, TYPICAL_LEVEL) if x else np.inf for x in self.credit.series
        ]
        return 1 / np.maximum(levels, SMALLEST_SPREAD)

    def rows_in(self, paths: FactorPaths) -> tuple[Ints, Ints]:
        """Return the rows of each position's issuer and of its series, or any where it has none."""
        _, issuers, series = self._rows_in(paths)
        return issuers[self.credit.owners], series

    def issuer_rows(self, paths: FactorPaths) -> Ints | slice:
        """Return the issuers' rows, as a slice where that can spare a copy."""
        return simplest_index(self._rows_in(paths)[1])

    def _rows_in(self, paths: FactorPaths) -> tuple[object, Ints, Ints]:
        for known in self._rows[-1:]:
            if known[0] is paths.rows:
                return known
        series = np.array([paths.rows.get(x, 0) for x in self.credit.series])
        self._rows[:] = [known := (paths.rows, self.credit.rows_in(paths.rows), series)]
        return known

    def defaults_by(self, paths: FactorPaths, day: int) -> Defaults:
        """Return the defaults up to a day. They are final, so the last day tells them all."""
        if self not in paths.derived:
            paths.derived[self] = self.credit.defaults(paths.moves[self.issuer_rows(paths), -1])
        defaults = paths.derived[self]
        has_come = np.flatnonzero(defaults.days <= day)
        return Defaults._make(x[has_come] for x in defaults)

    def shifts(self, paths: FactorPaths, day: int) -> Floats:
        """Return the change of each position's spread by a day, or 0 once it has defaulted."""
        states, series = (paths.moves[rows, day] for rows in self.rows_in(paths))
        shared = np.maximum(series * self.per_move.astype(series.dtype)[:, None], -1)
        moves = shared + self._own_moves(states) * (1 + shared)
        return np.asarray(self.sizes[:, None] * (moves * (states > IN_DEFAULT_BELOW)))

    def values(self, paths: FactorPaths, day: int) -> Floats:
        values = self.riskless.shifted_values(paths, day, self.shifts(paths, day))
        states = paths.moves[self.issuer_rows(paths), day]
        if (is_pool := self.credit.is_pool).any():
            gone = states[self.credit.owners[is_pool]]
            values[is_pool] += gone * (
                self._of_mean_default(paths.elapsed, day)[is_pool, None] - values[is_pool]
            )
        defaults = self.credit.defaults(states)
        values[defaults.positions, defaults.points] = self.after(defaults, paths.elapsed)
        return values

    def after(self, defaults: Defaults, elapsed: Ints) -> Floats:
        """Return what the positions are worth after these defaults."""
        cash, claims = (x[defaults.positions, defaults.days] for x in self._payments_on(elapsed))
        return np.asarray(cash + claims * defaults.recoveries)

    @cached_property
    def jumps_to_default(self) -> Floats:
        """The loss of each unit if its issuer, or one of a pool, defaults at the mean recovery."""
        losses = self.today - self._of_mean_default(np.zeros(1, dtype=np.int64), 0)
        return np.where(
            self.credit.can_default, losses / self.credit.of_issuers("members", 1), np.nan
        )

    def greeks(self) -> dict[str, Floats]:
        cs01s = np.where(self.credit.owners != NO_ISSUER, self.riskless.cs01s, np.nan)
        return self.riskless.greeks() | {"cs01": cs01s, "jump_to_default": self.jumps_to_default}

    @cached_property
    def sensitivities(self) -> Floats:
        rows, slopes = self.layout.rows, np.zeros((len(self.today), len(self.layout.free)))
        slopes[:, [rows[x] for x in self.riskless.layout.free]] = self.riskless.sensitivities
        follows = np.flatnonzero(self.credit.series != "")
        columns = np.array([rows[x] for x in self.credit.series[follows]], dtype=np.int64)
        slopes[follows, columns] += (self._spread_slopes * self.per_move)[follows]
        return slopes

    def issuer_gains(self, quantities: Floats, paths: FactorPaths, moves: NDArray) -> Floats:
        """Return the books' P&L from issuers' own spread moves, to first order, and from defaults.

        `moves` (series, points) are some of those of `paths`. The result is (books, 2, points), at
        today's exchange rate.
        """
        credit, rate, states = self.credit, self.exchange_rate.level, moves[self.issuer_rows(paths)]
        of_pools = -rate * self.jumps_to_default * credit.of_issuers("members", 1)
        slopes = [self._spread_slopes * ~credit.is_pool, np.where(credit.is_pool, of_pools, 0)]
        owners = credit.owners.clip(0)  # A position without an issuer has no slope.
        by_issuer = [np.bincount(owners, x * y, len(states)) for x in quantities for y in slopes]
        gains = (
            (np.array(by_issuer, states.dtype) @ states)
            .reshape(len(quantities), 2, -1)
            .astype(float)
        )
        defaults = credit.defaults(states)
        at, points = defaults[:2]
        # A state of default is no move of a spread, and is taken out again.
        changes = (
            -slopes[0][at] * states[owners[at], points],
            rate * (self.after(defaults, paths.elapsed) - self.today[at]),
        )
        for of_book, sizes in zip(gains, quantities, strict=True):
            of_book += [np.bincount(points, sizes[at] * x, states.shape[1]) for x in changes]
        return gains

    @cached_property
    def _spread_slopes(self) -> Floats:
        """The P&L of each unit in the base currency, per unit of its spread's relative change."""
        return -self.exchange_rate.level * self.riskless.cs01s / _BASIS_POINT * self.sizes

    def _own_moves(self, states: Floats32) -> Floats32:
        return (
            np.where(self.credit.is_pool[:, None], 0, states)
            if self.credit.is_pool.any()
            else states
        )

    def _of_mean_default(self, elapsed: Ints, day: int) -> Floats:
        """Return the values after a default with the mean recovery, halfway to a day."""
        cash, claims = (x[:, (day + 1) // 2] for x in self._payments_on(elapsed))
        return np.asarray(cash + claims * self.credit.mean_recoveries)

    def _payments_on(self, elapsed: Ints) -> DefaultPayments:
        if (key := elapsed.tobytes()) not in self._payments:
            self._payments[key] = self.riskless.default_payments(elapsed)
        return self._payments[key]

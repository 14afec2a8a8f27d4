"""Value whole books of credit-risky cash flows at about the cost of one bond for each issuer.

The curve's move is priced as it is for governments' bonds. The spreads' moves are added by
`spread_gains`, and the few positions in default are then set to what they recover.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from scipy import sparse

from raysim.core.arrays import Floats, Floats32, Ints, read_only
from raysim.instruments.credit.exposure import Defaults
from raysim.instruments.credit.pricer import CreditRisky
from raysim.instruments.credit.spread_gains import MOMENTS, SpreadUnits, add_spread_gains
from raysim.instruments.legs.flow_pricer import FlowPricer, SummedFlows
from raysim.instruments.pricer import Valued
from raysim.scenarios.factor_paths import Cells, FactorPaths


class _Day(NamedTuple):
    """What one day's valuation needs, besides the curve's coefficients."""

    units: SpreadUnits
    values: Floats  # of each position, if nothing has moved
    present: Floats32  # the part of that which is still to be paid
    durations: Floats32  # (nodes, positions): those of that part


@dataclass(frozen=True, eq=False)
class RiskyFlows(CreditRisky):
    riskless: FlowPricer

    @property
    def cost(self) -> float:
        return self.riskless.cost

    def summed(self, quantities: Floats, elapsed: Ints, exact: bool = False) -> Valued:
        if exact:
            return super().summed(quantities, elapsed, exact)
        summed = _Summed(self, quantities)
        for days in elapsed.tolist():  # Workers then get them ready-made.
            summed.on(days)
        return summed

    def cell_gains(self, paths: FactorPaths, cells: Cells, moves: Floats32) -> Floats32 | None:
        gains, moves = self.riskless.curve_gains(paths, cells, moves), np.ascontiguousarray(moves)
        for day in np.flatnonzero(np.diff(cells.starts)).tolist():
            first, end = cells.starts[day : day + 2]
            self._each.add_spread_gains(paths, day, moves, first, end - first, gains, first)
            if self.riskless.has_adjustments(int(paths.elapsed[day])):
                some = paths.only_series(self.layout.rows).only(cells.paths[first:end])
                gains[:, first:end] += self.riskless.adjustments(some, day, self.shifts(some, day))
        defaults = self.credit.defaults(moves[self.credit.rows_in(paths.rows)])
        gains[defaults[:2]] = self.after(defaults, paths.elapsed) - self.today[defaults.positions]
        return gains

    @cached_property
    def _each(self) -> "_Summed":
        return _Summed(self, None)


@dataclass(frozen=True, eq=False)
class _Summed:
    """Values whole books, or each position, and caches each day's coefficients."""

    pricer: RiskyFlows
    quantities: Floats | None
    _by_elapsed: dict[int, _Day] = field(default_factory=dict, init=False)

    @cached_property
    def _on_curve(self) -> SummedFlows:
        return SummedFlows(self.pricer.riskless, self.quantities)

    @cached_property
    def _units(self) -> tuple[sparse.csr_array, Ints, Ints, Floats]:
        """The units' sizes in each position, and each unit's book, first position and sign.

        A unit is all that a book is long, or short, of one issuer on one series.
        """
        credit, moves = self.pricer.credit, self.pricer.sizes > 0
        if self.quantities is None:
            books = positions = np.flatnonzero(moves)
            sizes = np.ones(len(books))
        else:
            books, positions = np.nonzero(self.quantities * moves)
            sizes = self.quantities[books, positions]
        series = np.unique(credit.series.astype(str), return_inverse=True)[1]
        keys = np.array([books, credit.owners[positions], series[positions], sizes > 0])
        _, firsts, units = np.unique(keys, return_index=True, return_inverse=True, axis=1)
        weights = sparse.csr_array(
            (np.abs(sizes), (units.ravel(), positions)), (len(firsts), len(moves))
        )
        return weights, books[firsts], positions[firsts], np.sign(sizes[firsts])

    def on(self, elapsed: int) -> _Day:
        if elapsed not in self._by_elapsed:
            riskless, (weights, _, _, signs) = self.pricer.riskless, self._units
            flows = riskless.flows(elapsed)
            exponents = flows.spread_years * self.pricer.sizes[flows.owners]
            moments = [flows.by_owner(exponents**k) for k in range(MOMENTS)]
            durations = flows.key_rate_durations(riskless.curve, exponents)
            present = np.maximum(moments[0], 1e-30)
            self._by_elapsed[elapsed] = _Day(
                SpreadUnits.of(weights @ np.column_stack([*moments, durations]), signs),
                flows.constants,
                present.astype(f32),
                (flows.key_rate_durations(riskless.curve, 1.0).T / present).astype(f32),
            )
            if self.quantities is not None:
                self._on_curve.on(elapsed, flows)
        return self._by_elapsed[elapsed]

    def add_spread_gains(
        self,
        paths: FactorPaths,
        day: int,
        moves: Floats32,
        first: int,
        count: int,
        out: Floats32,
        first_out: int,
    ) -> None:
        """Add the gains in `count` columns of `moves`, which are of one day, to as many of `out`."""
        _, books, positions, _ = self._units
        rows = np.column_stack([*(x[positions] for x in self.pricer.rows_in(paths)), books])
        nodes = np.array([paths.rows[x] for x in self.pricer.riskless.curve.factors], np.int64)
        add_spread_gains(
            *map(read_only, self.on(int(paths.elapsed[day])).units),
            np.ascontiguousarray(rows),
            self.pricer.per_move[positions].astype(f32),
            nodes,
            read_only(moves),
            int(first),
            int(count),
            out,
            int(first_out),
        )

    def values(self, paths: FactorPaths, day: int) -> Floats:
        assert self.quantities is not None
        pricer, elapsed = self.pricer, int(paths.elapsed[day])
        gains = np.zeros((len(self.quantities), paths.count), f32)
        if paths.moves.dtype == f32 and paths.moves.flags.c_contiguous:
            moves, first = paths.moves.reshape(len(paths.moves), -1), day * paths.count
        else:
            moves, first = np.ascontiguousarray(paths.moves[:, day], f32), 0
        self.add_spread_gains(paths, day, moves, first, paths.count, gains, 0)
        values = self._on_curve.on_curve(paths, day) + gains
        defaults = pricer.credit.defaults(paths.moves[pricer.credit.rows_in(paths.rows), day])
        if pricer.riskless.has_adjustments(elapsed):
            adjustments = pricer.riskless.adjustments(paths, day, pricer.shifts(paths, day))
            adjustments[defaults[:2]] = 0
            values += self.quantities @ adjustments
        changes = pricer.after(defaults, paths.elapsed) - self._without(defaults, paths, day)
        for of_book, quantities in zip(values, self.quantities, strict=True):
            of_book += np.bincount(
                defaults.points, quantities[defaults.positions] * changes, paths.count
            )
        return values

    def _without(self, defaults: Defaults, paths: FactorPaths, day: int) -> Floats:
        """Return what the defaulted positions have been counted at, from the curve's move alone."""
        of_day, exponents = self.on(int(paths.elapsed[day])), np.zeros(len(defaults.points), f32)
        for name, durations in zip(
            self.pricer.riskless.curve.factors, of_day.durations, strict=True
        ):
            exponents -= (
                durations[defaults.positions] * paths.moves[paths.rows[name], day][defaults.points]
            )
        return np.asarray(
            of_day.values[defaults.positions]
            + of_day.present[defaults.positions] * np.expm1(exponents)
        )

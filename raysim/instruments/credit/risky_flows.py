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
from raysim.instruments.credit.flow_pricer import FlowPricer, SummedFlows
from raysim.instruments.credit.pricer import CreditRisky
from raysim.instruments.credit.spread_gains import MOMENTS, Moments, add_spread_gains, key_nodes
from raysim.instruments.pricer import Valued, WeighingPricer
from raysim.scenarios.factor_paths import Cells, FactorPaths

_VALUES_AT_ONCE = 2**17  # So many gains stay in the cache until they are weighed.


class _Day(NamedTuple):
    """What one day's valuation needs of each position, besides the curve's coefficients."""

    moments: Floats  # (positions, the columns of `Moments`)
    values: Floats  # if nothing has moved
    present: Floats  # the part of those that is still to be paid
    durations: Floats32  # (nodes, positions): those of that part


class _Units(NamedTuple):
    """The sums of positions that are valued as one, in the order of the rows that they add to."""

    sizes: sparse.csr_array  # (units, positions), all positive
    signs: Floats
    positions: Ints  # one of each unit's, which tells its issuer and its series
    outputs: Ints


@dataclass(frozen=True, eq=False)
class RiskyFlows(CreditRisky, WeighingPricer):
    riskless: FlowPricer
    _days: dict[int, _Day] = field(default_factory=dict, init=False)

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

    def weighed_gains(
        self, paths: FactorPaths, cells: Cells, moves: Floats32, chosen: Ints, weights: Floats32
    ) -> Floats:
        rate, moves = self.exchange_rate, np.ascontiguousarray(moves)
        growth = moves[paths.rows[rate.series], :, None] if rate.series else np.zeros((1, 1), f32)
        # Bonds that follow one another share the work on their issuer.
        order, days = np.argsort(self.credit.owners[chosen], kind="stable"), np.diff(cells.starts)
        sums = np.zeros((np.count_nonzero(days), len(chosen), weights.shape[1]))
        converted = weights * (1 + growth)
        for of_day, day in zip(sums, np.flatnonzero(days).tolist(), strict=True):
            some = slice(*cells.starts[day : day + 2].tolist())
            used = np.flatnonzero(weights[some].any(axis=0))
            local = self._each.weighed(
                paths, day, cells.paths[some], moves, some, chosen[order], converted[some, used]
            )
            of_day[np.ix_(order, used)] = local
            if rate.series:
                of_day += self.today[chosen, None] * (weights[some] * growth[some]).sum(axis=0)
        return rate.level * sums

    def day(self, elapsed: int) -> _Day:
        if elapsed not in self._days:
            flows, curve = self.riskless.flows(elapsed), self.riskless.curve
            exponents = flows.spread_years * self.sizes[flows.owners]
            powers = np.cumprod([np.ones(len(exponents)), *[exponents] * (MOMENTS - 1)], axis=0)
            moments = [flows.by_owner(x) for x in powers]
            of_durations = flows.key_rate_durations(curve, exponents) @ key_nodes(curve)[1]
            present = np.maximum(moments[0], 1e-30)
            durations = np.array(flows.key_rate_durations(curve, 1.0).T / present, f32, order="C")
            self._days[elapsed] = _Day(
                np.column_stack([*moments, of_durations]), flows.constants, present, durations
            )
        return self._days[elapsed]

    @cached_property
    def _each(self) -> "_Summed":
        return _Summed(self, None)


@dataclass(frozen=True, eq=False)
class _Summed:
    """Values whole books, or each position, and caches each day's coefficients."""

    pricer: RiskyFlows
    quantities: Floats | None
    _by_elapsed: dict[int, Floats32] = field(default_factory=dict, init=False)

    @cached_property
    def _on_curve(self) -> SummedFlows:
        return SummedFlows(self.pricer.riskless, self.quantities)

    @cached_property
    def _units(self) -> _Units:
        """For books, a unit is all that one of them is long, or short, of an issuer on a series."""
        credit, count = self.pricer.credit, len(self.pricer.sizes)
        if self.quantities is None:
            each = np.arange(count)
            return _Units(sparse.csr_array(sparse.identity(count)), np.ones(count), each, each)
        books, positions = np.nonzero(self.quantities * (self.pricer.sizes > 0))
        sizes, series = (
            self.quantities[books, positions],
            np.unique(credit.series.astype(str), return_inverse=True)[1],
        )
        keys = np.array([books, credit.owners[positions], series[positions], sizes > 0])
        _, firsts, units = np.unique(keys, return_index=True, return_inverse=True, axis=1)
        weights = sparse.csr_array(
            (np.abs(sizes), (units.ravel(), positions)), (len(firsts), count)
        )
        return _Units(weights, np.sign(sizes[firsts]), positions[firsts], books[firsts])

    def on(self, elapsed: int) -> Floats32:
        if elapsed not in self._by_elapsed:
            self._on_curve.on(elapsed)
            sums = self._units.sizes @ self.pricer.day(elapsed).moments
            self._by_elapsed[elapsed] = Moments(*np.hsplit(sums, [MOMENTS])).units(
                self._units.signs
            )
        return self._by_elapsed[elapsed]

    def values(self, paths: FactorPaths, day: int) -> Floats:
        assert self.quantities is not None
        pricer, elapsed, units = self.pricer, int(paths.elapsed[day]), self._units
        if paths.moves.dtype == f32 and paths.moves.flags.c_contiguous:
            moves, first = paths.moves.reshape(len(paths.moves), -1), day * paths.count
        else:
            moves, first = np.ascontiguousarray(paths.moves[:, day], f32), 0
        gains, (rows, per_move, nodes) = (
            np.zeros((len(self.quantities), paths.count), f32),
            self._places(paths, units.positions, units.outputs),
        )
        add_spread_gains(
            read_only(self.on(elapsed)), rows, per_move, nodes, read_only(moves), first, gains
        )
        values = self._on_curve.on_curve(paths, day) + gains
        defaults = pricer.defaults_by(paths, day)
        if pricer.riskless.has_adjustments(elapsed):
            values += self.quantities @ self._adjustments(paths, day, defaults)
        changes = self._of_defaults(defaults, paths, day, paths.moves[:, day])
        for of_book, quantities in zip(values, self.quantities, strict=True):
            of_book += np.bincount(
                defaults.points, quantities[defaults.positions] * changes, paths.count
            )
        return values

    def weighed(
        self,
        paths: FactorPaths,
        day: int,
        which: Ints,
        moves: Floats32,
        some: slice,
        chosen: Ints,
        weights: Floats32,
    ) -> Floats:
        """Return the `chosen` positions' local P&L on one day, summed over the paths `which`.

        Those paths are the columns `some` of `moves`, and have the `weights` (paths, sums).
        """
        pricer, elapsed = self.pricer, int(paths.elapsed[day])
        units, step = self.on(elapsed)[chosen], max(_VALUES_AT_ONCE // len(which), 1)
        of_nodes = moves[[paths.rows[x] for x in pricer.riskless.curve.factors], some]
        sums = self._on_curve.on(elapsed).weighed_gains(
            np.ascontiguousarray(of_nodes), pricer.today, weights
        )
        defaults = pricer.credit.defaults(moves[pricer.issuer_rows(paths), some])
        changes = self._of_defaults(defaults, paths, day, moves[:, some])
        sums += sparse.coo_array((changes, defaults[:2]), (len(sums), len(which))) @ weights
        if pricer.riskless.has_adjustments(elapsed):
            sums += (
                self._adjustments(paths.only_series(pricer.layout.rows).only(which), day, defaults)
                @ weights
            )
        rows, per_move, nodes = self._places(paths, chosen, np.arange(len(chosen)) % step)
        sums, gains = sums[chosen], np.empty((min(step, len(chosen)), len(which)), f32)
        for part in (slice(x, x + step) for x in range(0, len(chosen), step)):
            gains[:] = 0
            add_spread_gains(
                read_only(units[part]),
                rows[part],
                per_move[part],
                nodes,
                read_only(moves),
                some.start,
                gains,
            )
            sums[part] += gains[: len(rows[part])] @ weights
        return np.asarray(sums)

    def _places(
        self, paths: FactorPaths, positions: Ints, outputs: Ints
    ) -> tuple[Ints, Floats32, Ints]:
        """Return the rows, the scales and the nodes that `add_spread_gains` takes."""
        rows = np.column_stack([*(x[positions] for x in self.pricer.rows_in(paths)), outputs])
        nodes = np.array([paths.rows[x] for x in self._key_series])
        return np.ascontiguousarray(rows), self.pricer.per_move[positions].astype(f32), nodes

    @cached_property
    def _key_series(self) -> list[str]:
        curve = self.pricer.riskless.curve
        return [curve.factors[x] for x in key_nodes(curve)[0]]

    def _adjustments(self, paths: FactorPaths, day: int, defaults: Defaults) -> Floats:
        adjustments = self.pricer.riskless.adjustments(paths, day, self.pricer.shifts(paths, day))
        adjustments[defaults[:2]] = 0
        return adjustments

    def _of_defaults(
        self, defaults: Defaults, paths: FactorPaths, day: int, moves: Floats32
    ) -> Floats:
        """Return defaulted positions' values, less those that the curve's move alone gives."""
        of_day, at = self.pricer.day(int(paths.elapsed[day])), defaults.positions
        of_nodes = moves[[paths.rows[x] for x in self.pricer.riskless.curve.factors]]
        exponents = (
            of_day.durations.take(at, axis=1) * of_nodes.take(defaults.points, axis=1)
        ).sum(axis=0, dtype=float)
        counted = of_day.values[at] + of_day.present[at] * np.expm1(-exponents)
        return np.asarray(self.pricer.after(defaults, paths.elapsed) - counted)

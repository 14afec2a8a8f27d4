"""The base of the pricers whose positions are payments, discounted on a curve plus a spread."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import float32 as f32
from scipy import sparse

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import compiled
from raysim.instruments.credit.spread_pricer import DefaultPayments, SpreadPricer
from raysim.instruments.legs.discounting import Discounting
from raysim.instruments.numerics.elementary import FAST, exp
from raysim.instruments.pricer import Valued
from raysim.scenarios.factor_paths import Cells, FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR, TermStructure

_NEWTON_STEPS = 50


class Flows(NamedTuple):
    """Some positions' flows on one day. On a path each is worth

    present × exp(−Δz × days left / 365 − Δs × spread_years)

    The two times differ only for a floating coupon, which is known once its period starts.
    """

    constants: Floats  # each position's value if nothing has moved, with the cash paid so far
    owners: Ints
    days_left: Ints
    spread_years: Floats
    present: Floats

    def by_owner(self, weights: Floats | float) -> Floats:
        """Return the weighted sum of each position's present values."""
        return np.bincount(self.owners, self.present * weights, len(self.constants)).astype(float)

    def on_days(self, weights: Floats | float = 1.0) -> tuple[Floats, sparse.csr_array]:
        """Return the distinct times in years, and the weighted values (positions, times)."""
        is_used = np.bincount(self.days_left) > 0
        cells = self.owners, (is_used.cumsum() - 1)[self.days_left]
        amounts = sparse.csr_array(
            (self.present * weights, cells), (len(self.constants), is_used.sum())
        )
        return np.flatnonzero(is_used) / DAYS_A_YEAR, amounts

    def key_rate_durations(self, curve: TermStructure, weights: Floats | float) -> Floats:
        """Return the weighted values' loss per unit move of each node, as (positions, nodes)."""
        years, amounts = self.on_days(weights)
        return np.asarray(amounts @ (years[:, None] * curve.loadings(years)))


class Payments(NamedTuple):
    """What some positions pay if nothing moves, with an entry for each payment."""

    owners: Ints
    days: Ints
    amounts: Floats


@dataclass(frozen=True, eq=False)
class FlowPricer(SpreadPricer):
    """Prices bonds of any kind from their `flows`, and from `adjustments` for what those miss."""

    @abstractmethod
    def flows(self, elapsed: int) -> Flows:
        """Return the flows after some calendar days on an unchanged curve."""

    @property
    @abstractmethod
    def payments(self) -> Payments: ...

    @property
    @abstractmethod
    def accrued_interest(self) -> Floats: ...

    def has_adjustments(self, elapsed: int) -> bool:
        return False

    def adjustments(self, paths: FactorPaths, day: int, shifts: Floats) -> Floats:
        """Return the value (positions, paths) of what is no flow, such as an issuer's call."""
        raise NotImplementedError

    @property
    def cost(self) -> float:
        return 0.1 * len(self.spreads)

    @property
    def claim_prices(self) -> Floats:
        return self.today / self.notionals

    @property
    def prices(self) -> Floats:
        """Each bond's clean price per 100."""
        return 100 * (self.today - self.accrued_interest) / self.notionals

    @property
    def settled_terms(self) -> dict[str, Any]:
        return super().settled_terms | {"curve": self.curve_name}

    def priced_at(self, clean: Floats) -> Self:
        """Solve the spreads that give these clean prices per 100. NaN leaves a spread unchanged."""
        pricer, is_given = self, ~np.isnan(clean)
        dirty = clean / 100 * self.notionals + self.accrued_interest
        for _ in range(_NEWTON_STEPS if is_given.any() else 0):
            values, slopes = pricer.today[is_given], 1e4 * pricer.cs01s[is_given]
            steps = np.zeros(len(clean))
            steps[is_given] = np.log(values / dirty[is_given]) * values / np.maximum(slopes, 1e-6)
            if np.abs(values - dirty[is_given]).max() < 1e-11:
                break
            pricer = replace(pricer, spreads=pricer.spreads + steps.clip(-self._longest_step, 10))
        return pricer

    @property
    def _longest_step(self) -> float:
        """The most by which one step of `priced_at` may tighten a spread."""
        return 1.0

    def shifted_values(self, paths: FactorPaths, day: int, shifts: Floats) -> Floats:
        flows = self.flows(elapsed := int(paths.elapsed[day]))
        days, places = np.unique(flows.days_left, return_inverse=True)
        years, moves = days / DAYS_A_YEAR, paths.of_each(self.curve.factors, day)
        durations = years[:, None] * self.curve.loadings(years)
        values, of_days = flows.constants[:, None].repeat(paths.count, axis=1), durations @ moves
        terms = flows.owners.copy(), places.ravel(), flows.spread_years, flows.present
        _add_changes(*terms, of_days, np.array(shifts, float, order="C"), values)
        return (
            values + self.adjustments(paths, day, shifts)
            if self.has_adjustments(elapsed)
            else values
        )

    def default_payments(self, elapsed: Ints) -> DefaultPayments:
        owners, days, amounts = self.payments
        # The payments that are due on the day of a default are not made.
        first_steps = np.maximum(elapsed - 1, 0).searchsorted(days)
        paid, due = np.zeros((2, len(self.spreads), len(elapsed) + 1))
        np.add.at(paid, (owners, first_steps), amounts)
        due[owners, first_steps] = 1
        is_alive = due[:, ::-1].cumsum(axis=1)[:, -2::-1] > 0
        return DefaultPayments(paid.cumsum(axis=1)[:, :-1], is_alive * self.notionals[:, None])

    def summed(self, quantities: Floats, elapsed: Ints, exact: bool = False) -> Valued:
        return (
            super().summed(quantities, elapsed, exact) if exact else SummedFlows(self, quantities)
        )

    def cell_gains(self, paths: FactorPaths, cells: Cells, moves: Floats32) -> Floats32 | None:
        if self.has_adjustments(int(paths.elapsed[-1])):
            return None
        gains = np.empty((len(self.spreads), len(cells.days)), f32)
        moves = moves[[paths.rows[x] for x in self.curve.factors]]
        for day in np.flatnonzero(np.diff(cells.starts)):
            of_day = self._each.on(int(paths.elapsed[day]))
            of_day.set_gains(moves, slice(*cells.starts[day : day + 2]), self.today, gains)
        return gains

    @cached_property
    def _each(self) -> "SummedFlows":
        return SummedFlows(self, None)


@dataclass(frozen=True, eq=False)
class SummedFlows:
    """Values whole books, or each position, at unchanged spreads, and caches the coefficients."""

    pricer: FlowPricer
    quantities: Floats | None
    _by_elapsed: dict[int, Discounting] = field(default_factory=dict, init=False)

    def on(self, elapsed: int) -> Discounting:
        if elapsed not in self._by_elapsed:
            flows = self.pricer.flows(elapsed)
            (years, amounts), constants = flows.on_days(), flows.constants
            if self.quantities is not None:
                constants, amounts = self.quantities @ constants, self.quantities @ amounts
            self._by_elapsed[elapsed] = Discounting.of(self.pricer.curve, constants, amounts, years)
        return self._by_elapsed[elapsed]

    def on_curve(self, paths: FactorPaths, day: int) -> Floats:
        """Return the books' values without any adjustments."""
        moves = paths.moves[[paths.rows[x] for x in self.pricer.curve.factors], day]
        of_day = self.on(int(paths.elapsed[day]))
        return (
            of_day.book_values(np.ascontiguousarray(moves))
            if moves.dtype == f32
            else of_day.values(moves)
        )

    def values(self, paths: FactorPaths, day: int) -> Floats:
        values = self.on_curve(paths, day)
        if self.pricer.has_adjustments(int(paths.elapsed[day])):
            assert self.quantities is not None
            still = np.zeros((len(self.pricer.spreads), paths.count))
            values += self.quantities @ self.pricer.adjustments(paths, day, still)
        return values


@compiled(fastmath=FAST)
def _add_changes(
    owners: Ints,
    places: Ints,
    spread_years: Floats,
    present: Floats,
    of_days: Floats,
    shifts: Floats,
    out: Floats,
) -> None:
    """Add each flow's change in value on each path to its owner's row of `out`."""
    for flow in range(len(owners)):
        of_curve, of_owner, values = of_days[places[flow]], shifts[owners[flow]], out[owners[flow]]
        years, amount = spread_years[flow], present[flow]
        for path in range(len(values)):
            values[path] += amount * (exp(-of_curve[path] - years * of_owner[path]) - 1)

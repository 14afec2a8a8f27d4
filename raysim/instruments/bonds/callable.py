"""Callable bonds: the bond without its calls, less the issuer's option, from a Hull–White tree.

The option is valued on a grid of parallel shifts, every four weeks of the horizon. A path reads it
at its spread's move plus the move of the forward rate from the first call to maturity.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.instruments.bonds.call_tree import SHIFTS, call_values, interpolate
from raysim.instruments.bonds.fixed_rate import FixedRateBonds
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR

USUAL_VOLATILITY = 0.01  # of the short rate
_DAYS_BETWEEN_GRIDS = 28


@dataclass(frozen=True, eq=False)
class CallableBonds(FixedRateBonds):
    """Prices bonds that can be called on their first call date and on each later coupon date."""

    call_days: Ints
    call_prices: Floats  # clean, per unit of face amount
    rate_volatilities: Floats
    _grids: dict[int, Floats] = field(default_factory=dict, init=False)

    @property
    def cost(self) -> float:
        return 2.0 * len(self.spreads)

    @property
    def _longest_step(self) -> float:
        return 0.02

    def has_adjustments(self, elapsed: int) -> bool:
        return True

    def adjustments(self, paths: FactorPaths, day: int, shifts: Floats) -> Floats:
        earlier, part = divmod(int(paths.elapsed[day]) / _DAYS_BETWEEN_GRIDS, 1)
        grids = self._grids_after(int(earlier))
        grids = grids + part * (self._grids_after(int(earlier) + 1) - grids) if part else grids
        is_alive = self._maturities > paths.elapsed[day]
        moves = shifts + self._forward_weights @ paths.of_each(self.curve.factors, day)
        interpolate(-grids * is_alive[:, None], moves)
        return np.asarray(moves)

    @cached_property
    def _maturities(self) -> Ints:
        owners, days, _ = self.payments
        return days[np.diff(owners, append=-1) != 0]

    @cached_property
    def _forward_weights(self) -> Floats:
        """The weights (positions, nodes) of the forward rate from the first call to maturity."""
        flows, first = self.flows(0), np.maximum(self.call_days, 0)
        is_later = (flows.days_left > first[flows.owners]).astype(float)
        years = first / DAYS_A_YEAR
        weights = flows.key_rate_durations(self.curve, is_later)
        weights -= (flows.by_owner(is_later) * years)[:, None] * self.curve.loadings(years)
        return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12))

    def _grids_after(self, steps: int) -> Floats:
        if steps not in self._grids:
            self._grids[steps] = self._grids_on(steps * _DAYS_BETWEEN_GRIDS)
        return self._grids[steps]

    def _grids_on(self, elapsed: int) -> Floats:
        """Return the option's value (positions, shifts) after some days on an unchanged curve.

        If a call date has gone by on the way, the issuer may call at once.
        """
        owners, all_days, all_amounts = self.payments
        starts, grids = (
            owners.searchsorted(np.arange(len(self.spreads) + 1)),
            np.zeros((len(self.spreads), len(SHIFTS))),
        )
        for bond in np.flatnonzero(self._maturities > elapsed).tolist():
            own = slice(*starts[bond : bond + 2])
            days, amounts = all_days[own], all_amounts[own]
            first = self.call_days[bond] if self.call_days[bond] > 0 else days[0]
            events = np.union1d([elapsed, max(first, elapsed)], days[days > elapsed])
            paid = np.zeros(len(events))
            paid[events.searchsorted(days[days > elapsed])] = amounts[days > elapsed]
            strikes = self.call_prices[bond] + self._accrued_on(bond, days, amounts, events)
            strikes[(events < first) | (events == days[-1])] = np.inf
            years, curve = (events - elapsed) / DAYS_A_YEAR, self.curve
            terms = curve.times, curve.values + self.spreads[bond], self.rate_volatilities[bond]
            grids[bond] = call_values(years, paid, strikes, terms[0].copy(), *terms[1:], SHIFTS)
        return grids

    def _accrued_on(self, bond: int, days: Ints, amounts: Floats, events: Ints) -> Floats:
        """Return one bond's accrued interest on some days, after any coupon of that day."""
        coupons = np.append(amounts[:-1], amounts[-1] - 1)
        earned = np.interp(events, [0, *days], [self.accrued_interest[bond], *coupons.cumsum()])
        return earned - np.append(0, coupons.cumsum())[days.searchsorted(events, "right")]

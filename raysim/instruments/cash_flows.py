"""Bonds and swaps, as cash flows on one curve. After h years on a path, one unit is worth

    Σ cash flow · exp(−(z(τ) + Δz(τ) + s + Δs)·τ) + the cash paid since,    τ = t − h

with z today's curve and s the position's spread. A swap's floating leg is one flow: par at its
next reset, and the coupon that is fixed until then.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy import sparse

from raysim.core.arrays import Bools, Floats, Ints
from raysim.instruments.elementary import exp_less_one
from raysim.instruments.factor_paths import FactorPaths, Needs
from raysim.instruments.market import DAYS_A_YEAR, Market, TermStructure
from raysim.instruments.pricer import Pricer, Valued

_FLOWS_PER_SEGMENT = 5  # that stand for all those between two nodes
_NEWTON_STEPS = 50


class Flows(NamedTuple):
    """An entry for each payment of each position, per unit of face amount."""

    owners: Ints
    days: Ints  # from the as-of date
    accruals: Floats  # what it pays at a coupon of 1
    principals: Floats
    fixings: Floats  # of a floating leg: the length in years of the period that ends then; else 0


class _Discounting(NamedTuple):
    """On one day, each row is worth constant + amounts @ (exp(exponents @ moves) − 1)."""

    constants: Floats
    amounts: Any  # (rows, flows), dense or sparse
    exponents: Floats  # (flows, factors)

    def values(self, moves: Floats) -> Floats:
        changes = np.ascontiguousarray(self.exponents @ moves)
        exp_less_one(changes.reshape(-1))
        return self.constants[:, None] + self.amounts @ changes


@dataclass(frozen=True, eq=False)
class CashFlows(Pricer):
    curve_name: str
    spread_factor: str  # or ""
    flows: Flows
    coupons: Floats
    at_par: Bools  # the coupon is the one that makes a bond's clean price 100, or a swap's value 0
    is_swap: Bools
    accrued: Floats  # at a coupon of 1
    spreads: Floats
    _by_day: dict[int, _Discounting] = field(default_factory=dict, init=False)

    @property
    def curve(self) -> TermStructure:
        return self.market.curves[self.curve_name]

    @property
    def factors(self) -> tuple[str, ...]:
        return (*self.curve.factors, *filter(None, [self.spread_factor]))

    @property
    def own_needs(self) -> Needs:
        return Needs(factors=self.factors)

    @property
    def notionals(self) -> Floats:
        return np.ones(len(self.positions))

    @property
    def prices(self) -> Floats:
        """Clean, per 100; and a swap's value per 100 of its notional."""
        return 100 * (self.today - self.coupons * self.accrued * ~self.is_swap)

    @property
    def settled_terms(self) -> dict[str, Any]:
        return {"coupon": self.coupons, "spread_level": self.spreads, "curve": self.curve_name}

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        return {"spread_level": self.spreads + path.of(self.spread_factor, -1)}

    def on(self, market: Market) -> Self:
        name = self.spread_factor
        move = market.levels[name] - self.market.levels[name] if name else 0.0
        return replace(self, market=market, spreads=self.spreads + move).struck_at_par()

    def struck_at_par(self) -> Self:
        if not self.at_par.any():
            return self
        discounts = self._discounts(self.flows.days / DAYS_A_YEAR, self.spreads)
        annuities, rest = (
            self._by_owner(x * discounts) for x in (self.flows.accruals, self._other_amounts)
        )
        is_bond = self.at_par & ~self.is_swap
        par = (is_bond - rest) / np.where(self.at_par, annuities - self.accrued * is_bond, 1)
        return replace(self, coupons=np.where(self.at_par, par, self.coupons))

    def priced_at(self, clean: Floats) -> Self:
        """With the spreads that give these prices per 100. NaN leaves a position's as it is."""
        given, years, spreads = ~np.isnan(clean), self.flows.days / DAYS_A_YEAR, self.spreads.copy()
        dirty = clean[given] / 100 + (self.coupons * self.accrued)[given]
        for _ in range(_NEWTON_STEPS if given.any() else 0):
            parts = self._amounts * self._discounts(years, spreads)
            values, slopes = self._by_owner(parts)[given], self._by_owner(parts * years)[given]
            spreads[given] += (steps := np.log(values / dirty) * values / slopes)
            if np.abs(steps).max() < 1e-13:
                break
        return replace(self, spreads=spreads)

    def values(self, paths: FactorPaths, day: int) -> Floats:
        elapsed = int(paths.elapsed[day])
        if elapsed not in self._by_day:
            self._by_day[elapsed] = self._discounting(elapsed, None, exact=False)
        return self._by_day[elapsed].values(paths.of_each(self.factors, day))

    def summed(self, quantities: Floats, elapsed: Ints, exact: bool = False) -> Valued:
        return _SummedFlows(
            self.factors,
            {x: self._discounting(x, quantities, exact) for x in set(elapsed.tolist())},
        )

    @cached_property
    def _other_amounts(self) -> Floats:
        """The principals, less each floating leg. Its coupon is taken from today's curve."""
        flows = self.flows
        floating = np.exp(self.curve.at(flows.days / DAYS_A_YEAR) * flows.fixings)
        return flows.principals - floating * (flows.fixings > 0)

    @cached_property
    def _amounts(self) -> Floats:
        return self.coupons[self.flows.owners] * self.flows.accruals + self._other_amounts

    @cached_property
    def _distinct_days(self) -> tuple[Ints, Ints]:
        return np.unique(self.flows.days, return_inverse=True)

    def _discounts(self, years: Floats, spreads: Floats) -> Floats:
        return np.exp(-(self.curve.at(years) + spreads[self.flows.owners]) * years)

    def _by_owner(self, values: Floats) -> Floats:
        return np.bincount(self.flows.owners, values, len(self.positions)).astype(float)

    def _discounting(self, elapsed: int, quantities: Floats | None, exact: bool) -> _Discounting:
        """Of each position, or of books of these quantities."""
        flows, (days, places) = self.flows, self._distinct_days
        years = (days - elapsed) / DAYS_A_YEAR
        left, rates = np.maximum(years, 0)[places], self.curve.at(years)[places]
        present = self._amounts * np.exp(-(rates + self.spreads[flows.owners]) * left)
        # After a reset, a floating leg that goes on is worth par and the interest since.
        reset = np.flatnonzero((left == 0) & (flows.fixings > 0) & (flows.principals == 0))
        present[reset] -= np.expm1(-rates[reset] * years[places[reset]])
        constants = self._by_owner(present)
        if quantities is None or len(quantities) > 2:
            amounts = sparse.csr_array(
                (present, (flows.owners, places)), (len(constants), len(days))
            )
            amounts = amounts if quantities is None else quantities @ amounts
        else:
            amounts = np.array(
                [np.bincount(places, x[flows.owners] * present, len(days)) for x in quantities]
            )
        times = np.maximum(years, 0)
        if not exact:
            times, weights = _standing_in(times, self.curve.times)
            amounts = amounts @ weights
        loadings = np.pad(
            self.curve.loadings(times), ((0, 0), (0, bool(self.spread_factor))), constant_values=1
        )
        return _Discounting(
            constants if quantities is None else quantities @ constants,
            amounts,
            -times[:, None] * loadings,
        )


@dataclass(frozen=True, eq=False)
class _SummedFlows:
    factors: tuple[str, ...]
    by_elapsed: dict[int, _Discounting]

    def values(self, paths: FactorPaths, day: int) -> Floats:
        return self.by_elapsed[int(paths.elapsed[day])].values(paths.of_each(self.factors, day))


def _standing_in(times: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """A few times, and the weights (times, those) that replace a flow by flows at them.

    Between two nodes a path's discount factor is smooth in time, so it is close to the polynomial
    through a few Chebyshev points. The flows that stand in have the same first moments in time.
    """
    segments = np.where(times > 0, np.searchsorted(nodes, times), -1)
    chosen = [np.zeros(0)]
    blocks = [np.zeros((len(times), 0))]
    points = chebpts1(_FLOWS_PER_SEGMENT)
    for segment in np.unique(segments[segments >= 0]):
        own = times[inside := segments == segment]
        block = np.zeros((len(times), min(len(own), _FLOWS_PER_SEGMENT)))
        if len(own) <= _FLOWS_PER_SEGMENT:
            block[inside] = np.eye(len(own))
        else:
            middle, half = (own[-1] + own[0]) / 2, (own[-1] - own[0]) / 2
            block[inside] = chebvander((own - middle) / half, len(points) - 1) @ _FROM_VALUES
            own = middle + half * points
        chosen.append(own)
        blocks.append(block)
    return np.concatenate(chosen), np.hstack(blocks)


_FROM_VALUES = np.linalg.inv(chebvander(chebpts1(_FLOWS_PER_SEGMENT), _FLOWS_PER_SEGMENT - 1))

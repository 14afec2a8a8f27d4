"""The pricer of swaptions, caps and floors, under Bachelier's normal model.

Each is a sum of options on a swap's rate: one for a swaption, and one for each period of a cap.
With A the annuity and F the forward rate, such an option is worth A·[ω(F − K)Φ(ωd) + σ√T·φ(d)],
where d = (F − K) / (σ√T). One that expires on a path is settled in cash on that day.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import pi, sqrt
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import compiled
from raysim.instruments.numerics.elementary import FAST, exp, exp_less_one, tail_ratio
from raysim.instruments.pricer import CurvePricer
from raysim.riskfactors.volatility_rule import Response, VolatilityRule
from raysim.scenarios.factor_paths import FactorPaths, Needs
from raysim.scenarios.market import DAYS_A_YEAR, Market

# A day's change lies between those of dealers' SOFR swaptions in 2024 and of the MOVE index.
_OF_RATES = Response(0.0, 0.008, 0.025, 0.1)
_POINT, _BUMP, _VOLATILITIES, _BISECTIONS = 0.01, 1e-6, (1e-6, 0.1), 50
_VALUES_AT_ONCE = 2**18


class Optionlets(NamedTuple):
    """Options on one swap each. Days count from the as-of date."""

    owners: Ints
    starts: Ints  # Each expires when its swap starts.
    ends: Ints
    days: Ints  # the distinct days of all starts and payments
    accruals: sparse.csr_array  # (optionlets, days): the fixed leg's


@dataclass(frozen=True, eq=False)
class RateOptions(CurvePricer):
    optionlets: Optionlets
    signs: Floats  # 1 for a payer or a cap, and −1 for a receiver or a floor
    strikes: Floats
    normal_volatilities: Floats

    @cached_property
    def _rule(self) -> VolatilityRule:
        node = self.curve.factors[int(np.abs(self.curve.times - 5).argmin())]
        return VolatilityRule(self.curve_name, node, _OF_RATES)

    @property
    def local_needs(self) -> Needs:
        return Needs(factors=self.curve.factors, rules=[self._rule])

    @property
    def notionals(self) -> Floats:
        return np.ones(len(self.signs))

    @property
    def prices(self) -> Floats:
        return 100 * self.today

    @property
    def option_deltas(self) -> Floats:
        """Each position's delta to its swap's rate, which is minus that to its strike."""
        still = np.zeros((len(self.curve.factors), 1))
        owners = self.optionlets.owners
        annuities = np.bincount(owners, self._legs(np.arange(len(owners)), 0, still)[1][:, 0])
        lower, higher = (replace(self, strikes=self.strikes + x).today for x in (-_BUMP, _BUMP))
        return np.asarray((lower - higher) / (2 * _BUMP * annuities))

    @property
    def cost(self) -> float:
        return float(len(self.optionlets.owners))

    @property
    def volatility_series(self) -> tuple[str, ...]:
        return (self._rule.name,)

    surface_series = volatility_series

    @property
    def volatilities(self) -> Floats:
        return self.normal_volatilities

    @property
    def settled_terms(self) -> dict[str, Any]:
        return {
            "strike": self.strikes,
            "implied_vol": self.normal_volatilities,
            "curve": self.curve_name,
        }

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        return {"implied_vol": self.normal_volatilities * np.exp(path.of(self._rule.name, -1))}

    def at_shocked_volatilities(self, moves: Floats, levels: Floats | None) -> Self:
        sizes = self.normal_volatilities if levels is None else levels[0]
        shocked = np.maximum(
            self.normal_volatilities + sizes * np.expm1(moves[0]), _VOLATILITIES[0]
        )
        return replace(self, normal_volatilities=shocked)

    def rolled_to(self, market: Market) -> Self:
        then = replace(self, market=market)
        return replace(then, strikes=self.strikes + then.forward_rates - self.forward_rates)

    def greeks(self) -> dict[str, Floats]:
        higher = replace(self, normal_volatilities=self.normal_volatilities + _BUMP).today
        return super().greeks() | {"vega": (higher - self.today) / _BUMP * _POINT}

    @cached_property
    def forward_rates(self) -> Floats:
        """Each position's strike at the money."""
        legs = self._legs(
            np.arange(len(self.optionlets.owners)), 0, np.zeros((len(self.curve.factors), 1))
        )
        floating, annuities = (np.bincount(self.optionlets.owners, x[:, 0]) for x in legs)
        return np.asarray(floating / annuities)

    def implied_volatilities(self, values: Floats) -> Floats:
        """Return the volatilities that give these values, or NaN where none does."""
        low, high = (np.full(len(values), x) for x in _VOLATILITIES)
        for _ in range(_BISECTIONS):
            gaps = replace(self, normal_volatilities=(middle := (low + high) / 2)).today - values
            low, high = np.where(gaps < 0, middle, low), np.where(gaps < 0, high, middle)
        return np.where(np.abs(gaps) < 1e-9, middle, np.nan)

    def values(self, paths: FactorPaths, day: int) -> Floats:
        values, (owners, starts, *_) = np.zeros((len(self.signs), paths.count)), self.optionlets
        settled = paths.settlement_days(starts.astype(float), day)
        step = max(_VALUES_AT_ONCE // len(self.optionlets.days), 16)
        for last in np.unique(settled).tolist():
            chosen, elapsed = np.flatnonzero(settled == last), int(paths.elapsed[last])
            at, moves = owners[chosen], paths.of_each(self.curve.factors, last)
            deviations = self.normal_volatilities[at] * np.sqrt(
                np.maximum(starts[chosen] - elapsed, 0) / DAYS_A_YEAR
            )
            scales, terms = (
                np.exp(paths.of(self._rule.name, last)),
                (at, self.signs[at], self.strikes[at], deviations),
            )
            for first in range(0, paths.count, step):
                legs = self._legs(chosen, elapsed, moves[:, first : first + step])
                _add_bachelier(*terms, *legs, scales, first, values)
        return values

    def _legs(self, chosen: Ints, elapsed: int, moves: Floats) -> tuple[Floats, Floats]:
        """Return the values (optionlets, paths) of the floating legs and of the annuities.

        A period that has begun is valued as if it began now, and scaled to the time that is left.
        """
        _, starts, ends, days, accruals = self.optionlets
        years = np.maximum(days - elapsed, 0) / DAYS_A_YEAR
        discounts = -years[:, None] * (
            self.curve.at(years)[:, None] + self.curve.loadings(years) @ moves
        )
        exp_less_one(discounts.reshape(-1))
        starts, ends = starts[chosen], ends[chosen]
        scales = (ends - starts) / np.maximum(ends - np.maximum(starts, elapsed), 1)
        floating = scales[:, None] * (
            discounts[days.searchsorted(starts)] - discounts[days.searchsorted(ends)]
        )
        return floating, accruals[chosen] @ (discounts + 1)


@compiled(fastmath=FAST)
def _add_bachelier(
    owners: Ints,
    signs: Floats,
    strikes: Floats,
    deviations: Floats,
    floating: Floats,
    annuities: Floats,
    scales: Floats,
    first: int,
    out: Floats,
) -> None:
    """Add the optionlets' values to their owners' rows of `out`, from its `first` path on."""
    for k in range(len(owners)):
        sign, strike, deviation = signs[k], strikes[k], deviations[k]
        legs, weights, of_paths, values = (
            floating[k],
            annuities[k],
            scales[first:],
            out[owners[k], first:],
        )
        for i in range(len(legs)):
            swap = sign * (legs[i] - strike * weights[i])
            size = max(deviation * of_paths[i] * weights[i], 1e-30)
            d = min(abs(swap) / size, 30.0)
            time_value = exp(-0.5 * d * d) * (1 / sqrt(2 * pi) - d * tail_ratio(d))
            values[i] += max(swap, 0.0) + size * time_value

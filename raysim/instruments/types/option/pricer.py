"""European and American options on one underlying.

On a path an option keeps its strike and its rates, and its volatility is σ·(I′/I)^power, where I
is the underlying's implied volatility at the option's remaining life.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.market_names import is_index
from raysim.instruments.numerics import american
from raysim.instruments.numerics.black import bachelier_values, black_values
from raysim.instruments.numerics.exercise_boundary import Boundaries, pays_to_exercise
from raysim.instruments.pricer import Pricer
from raysim.instruments.underlying import Underlying
from raysim.riskfactors import volatility_rule
from raysim.riskfactors.volatility_rule import VolatilityRule
from raysim.scenarios.factor_paths import FactorPaths, Needs
from raysim.scenarios.market import DAYS_A_YEAR, Market, Spot, TermStructure

_VOL_BUMP, _TIME_BUMP = 1e-3, 0.05  # as a share of the volatility, and in days
_LEAST_GROWTH = 1e-9
_LEAST_SHOCKED_VOL = 1e-4


class OptionTerms(NamedTuple):
    """The terms of several options, as arrays with an entry for each option."""

    signs: Floats  # 1 for a call and −1 for a put
    strikes: Floats
    days_to_expiry: Floats  # calendar days
    vols: Floats  # under Bachelier's model, these are divided by the spot's size
    yields: Floats  # the dividend yields, or NaN where a row gives none
    american: Bools
    multipliers: Floats

    def only(self, chosen: Ints) -> "OptionTerms":
        return OptionTerms._make(np.asarray(x)[chosen] for x in self)


@dataclass(frozen=True, eq=False)
class LiveOptions:
    """The options unexpired on one day whose volatilities follow the same blend of implied tenors.

    Their values are therefore functions of two numbers: the spot's move, and that blend's move.
    """

    chosen: Ints  # their places among the pricer's options
    terms: OptionTerms  # with the days that are left to expiry
    spot: Spot
    is_normal: bool
    vol_series: tuple[str, ...]
    vol_mix: Floats
    vol_scales: Floats
    rates: Floats
    yields: Floats
    ex_dividend: Floats  # the spot's level over what its series, which includes dividends, says
    # Today's values and most of the greeks need the same exercise boundaries.
    boundaries: dict[bytes, Boundaries] | None = None

    @cached_property
    def _years(self) -> Floats:
        return self.terms.days_to_expiry / DAYS_A_YEAR

    @cached_property
    def deviations(self) -> Floats:
        return self.terms.vols * np.sqrt(self._years)

    @cached_property
    def _discounts(self) -> Floats:
        return np.exp(-self.rates * self._years)

    @cached_property
    def _black_terms(self) -> Floats:
        forwards = (
            self.spot.level * self.ex_dividend * np.exp((self.rates - self.yields) * self._years)
        )
        return np.column_stack(
            [self.terms.signs, forwards / self.terms.strikes, self.deviations, self.vol_scales]
        )

    @cached_property
    def _american_terms(self) -> Floats:
        terms = self.terms
        ratios = self.spot.level * self.ex_dividend / terms.strikes
        columns = terms.signs, ratios, terms.vols, self.vol_scales, self._years
        return np.array([*columns, self.rates, self.yields]).T[terms.american]

    def bumped(self, share: float, days: float) -> "LiveOptions":
        """Return the options four times: with less and more volatility, and less and more time."""
        count = len(self.chosen)
        each = np.arange(4 * count) % count
        terms = self.terms.only(each)
        vols = terms.vols * np.repeat([1 - share, 1 + share, 1, 1], count)
        left = terms.days_to_expiry + np.repeat([0, 0, -days, days], count)
        return replace(
            self,
            chosen=self.chosen[each],
            terms=terms._replace(vols=vols, days_to_expiry=left),
            vol_scales=self.vol_scales[each],
            rates=self.rates[each],
            yields=self.yields[each],
            ex_dividend=self.ex_dividend[each],
            boundaries=None,
        )

    def coordinates(self, paths: FactorPaths, day: int) -> tuple[Floats, Floats]:
        """Return each path's cumulative moves of the spot and the log volatility up to `day`."""
        return paths.of(self.spot.series, day), self.vol_mix @ paths.of_each(self.vol_series, day)

    def values(self, moves: Floats, vol_moves: Floats) -> Floats:
        """Return the value of one contract of each option (options, points) after these moves."""
        terms = self.terms
        if self.is_normal:
            moneyness = terms.signs[:, None] * (
                self.spot.level + self.spot.size * moves - terms.strikes[:, None]
            )
            deviations = (
                self.spot.size
                * self.deviations[:, None]
                * np.exp(np.outer(self.vol_scales, vol_moves))
            )
            values = self._discounts[:, None] * bachelier_values(moneyness, deviations)
            values[terms.american] = np.maximum(values, moneyness)[terms.american]
            return terms.multipliers[:, None] * values
        growth = np.maximum(1 + moves, _LEAST_GROWTH)
        values = np.empty((len(self.chosen), len(moves)))
        black_values(growth, np.log(growth), np.array(vol_moves), self._black_terms.copy(), values)
        values *= self._discounts[:, None]
        if terms.american.any():
            values[terms.american] = american.with_early_exercise(
                values[terms.american], growth, vol_moves, self._american_terms, self.boundaries
            )
        values *= (terms.strikes * terms.multipliers)[:, None]
        return values


@dataclass(frozen=True, eq=False)
class Options(Pricer):
    """Prices options on one underlying, by Black's model or, near zero, by Bachelier's."""

    underlying: Underlying
    terms: OptionTerms
    _live: dict[int, list[LiveOptions]] = field(default_factory=dict, init=False)

    @cached_property
    def spot(self) -> Spot:
        return self.underlying.spot(self.market)

    @property
    def is_normal(self) -> bool:
        """Whether Bachelier's model prices the options, because the underlying may go negative."""
        return self.underlying.name in self.market.floors

    @property
    def implied(self) -> TermStructure | None:
        return self.market.implied.get(self.underlying.name)

    @cached_property
    def rule(self) -> VolatilityRule | None:
        """The rule that simulates implied volatility where the data have no history of it."""
        if self.implied:
            return None
        name, response = self.underlying.name, volatility_rule.STOCK
        if name == self.market.index or is_index(name):
            response = volatility_rule.INDEX
        elif self.underlying.pair or self.underlying.on_future:
            response = volatility_rule.COMMODITY
        return VolatilityRule(name, self.spot.series, response)

    @property
    def local_needs(self) -> Needs:
        return Needs(
            [self.spot],
            self.implied.factors if self.implied else (),
            [self.rule] if self.rule else (),
        )

    @property
    def notionals(self) -> Floats:
        return self.terms.multipliers * self.spot.size

    @property
    def prices(self) -> Floats:
        return self.today / self.terms.multipliers

    @property
    def cost(self) -> float:
        return float(len(self.positions) + american.COST * self.may_exercise_early.sum())

    @cached_property
    def rates(self) -> tuple[Floats, Floats, Floats]:
        """Each option's interest rate, its underlying's yield, and that yield's dividend part."""
        return self.underlying.rates(self.market, self.terms.days_to_expiry, self.terms.yields)

    @cached_property
    def may_exercise_early(self) -> Bools:
        rates, yields, _ = self.rates
        as_puts = np.where(self.terms.signs > 0, (yields, rates), (rates, yields))
        return self.terms.american & pays_to_exercise(*as_puts)

    @property
    def payoff_underlying(self) -> str:
        return self.underlying.name

    @property
    def volatility_series(self) -> tuple[str, ...]:
        return self.implied.factors if self.implied else (self.rule.name,) if self.rule else ()

    @property
    def volatilities(self) -> Floats:
        return self.terms.vols

    def at_shocked_volatilities(self, moves: Floats, levels: Floats | None) -> Self:
        vols, years = self.terms.vols, self.terms.days_to_expiry / DAYS_A_YEAR
        loadings = self.implied.loadings(years) if self.implied else np.ones((len(vols), 1))
        if levels is None:
            vols = vols * np.exp(loadings @ moves)
        else:
            vols = vols + loadings @ (np.expm1(moves) * levels)
        unmoved = replace(self, market=replace(self.market, vol_power=0.0))
        return unmoved.with_terms(vols=np.maximum(vols, _LEAST_SHOCKED_VOL))

    @property
    def settled_terms(self) -> dict[str, Any]:
        terms = self.terms
        return {
            "strike": terms.strikes,
            "strike_is_share": False,
            "implied_vol": terms.vols,
            "multiplier": terms.multipliers,
            "dividend_yield": terms.yields,
        }

    def terms_after(self, path: FactorPaths) -> dict[str, Any]:
        vols = self.terms.vols.copy()
        for group in self.live(int(path.elapsed[-1])):
            vols[group.chosen] *= np.exp(group.vol_scales * group.coordinates(path, -1)[1])
        return {"implied_vol": vols}

    def with_terms(self, **changes: Any) -> Self:
        return replace(self, terms=self.terms._replace(**changes))

    def rolled_to(self, market: Market) -> Self:
        later, terms = replace(self, market=market), self.terms
        strikes = (
            later.spot.level + (terms.strikes - self.spot.level) * later.spot.size / self.spot.size
        )
        vols, years = terms.vols, terms.days_to_expiry / DAYS_A_YEAR
        if self.implied and later.implied:
            vols = vols * np.exp(later.implied.at(years) - self.implied.at(years))
        return later.with_terms(strikes=strikes, vols=vols)

    def live(self, elapsed: int) -> list[LiveOptions]:
        """Return the groups of options that are unexpired after `elapsed` calendar days."""
        if elapsed not in self._live:
            self._live[elapsed] = self._grouped(elapsed)
        return self._live[elapsed]

    def volatility_responses(self, days_left: Floats) -> tuple[Floats, Floats]:
        """Return how the log volatilities of options with so many days left move.

        The first array has each one's place in `volatility_series`, where a fraction mixes two
        neighbouring series. The second has the multiple of that mix's move by which it moves.
        """
        power = np.full(len(days_left), self.market.vol_power)
        if not self.implied:
            return np.zeros(len(days_left)), power * volatility_rule.tenor_scales(days_left)
        nodes = np.arange(len(self.implied.times))
        return np.interp(days_left / DAYS_A_YEAR, self.implied.times, nodes), power

    def _grouped(self, elapsed: int) -> list[LiveOptions]:
        left = self.terms.days_to_expiry - elapsed
        places, scales = self.volatility_responses(left)
        rates, yields, dividends = self.rates
        ex_dividend = np.exp(-dividends * elapsed / DAYS_A_YEAR)
        terms, alive, groups = self.terms._replace(days_to_expiry=left), left > 0, []
        for place in sorted(set(places[alive].tolist())):
            members = np.flatnonzero(alive & (places == place))
            members = members[np.argsort(left[members], kind="stable")]
            first, share = int(place), place % 1
            mix = np.array([1 - share, share] if share else [1.0])
            groups.append(
                LiveOptions(
                    members,
                    terms.only(members),
                    self.spot,
                    self.is_normal,
                    self.volatility_series[first : first + len(mix)],
                    mix,
                    scales[members],
                    rates[members],
                    yields[members],
                    ex_dividend[members],
                    None if elapsed else {},
                )
            )
        return groups

    def payoff_terms(self, chosen: Ints) -> tuple[Floats, Floats]:
        """Return the slope and threshold of each chosen option's payoff in the spot's move.

        At expiry an option is worth max(slope × (move − threshold), 0).
        """
        terms = self.terms.only(chosen)
        ex_dividend = np.exp(-self.rates[2][chosen] * terms.days_to_expiry / DAYS_A_YEAR)
        thresholds = (terms.strikes / ex_dividend - self.spot.level) / self.spot.size
        return terms.multipliers * terms.signs * self.spot.size * ex_dividend, thresholds

    def values(self, paths: FactorPaths, day: int) -> Floats:
        values, elapsed = np.empty((len(self.positions), paths.count)), int(paths.elapsed[day])
        for group in self.live(elapsed):
            values[group.chosen] = group.values(*group.coordinates(paths, day))
        if len(ended := np.flatnonzero(self.terms.days_to_expiry <= elapsed)):
            slopes, thresholds = self.payoff_terms(ended)
            moves = paths.moves[
                paths.rows[self.spot.series],
                paths.settlement_days(self.terms.days_to_expiry[ended], day),
            ]
            values[ended] = np.maximum(slopes[:, None] * (moves - thresholds[:, None]), 0)
        return values

    def greeks(self) -> dict[str, Floats]:
        """Return delta, gamma, vega per volatility point, and theta at a fixed spot and rates."""
        vega, theta = np.zeros((2, len(self.positions)))
        for group in self.live(0):
            bumped = group.bumped(_VOL_BUMP, _TIME_BUMP).values(np.zeros(1), np.zeros(1))
            down, up, sooner, later = bumped.reshape(4, -1)
            vega[group.chosen] = (up - down) / (200 * _VOL_BUMP * group.terms.vols)
            theta[group.chosen] = (sooner - later) / (2 * _TIME_BUMP)
        return {"theta": theta, **self.spot_greeks, "vega": vega}

"""European and American options on one underlying.

On a path an option keeps its strike, and follows its underlying's surface and the path's rates.
Under `Market.vol_power` it instead keeps its rates, and its volatility is σ·(I′/I)^power, where I
is the underlying's implied volatility at the option's remaining life.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.market_names import is_index, is_index_fund
from raysim.instruments.numerics import american
from raysim.instruments.numerics.exercise_boundary import pays_to_exercise
from raysim.instruments.pricer import Pricer
from raysim.instruments.types.option.live import LiveOptions, OptionTerms
from raysim.instruments.types.option.surface import OptionsOnSurface
from raysim.instruments.underlying import Underlying
from raysim.riskfactors import volatility_rule
from raysim.riskfactors.kinds.surface import PARITY
from raysim.riskfactors.surface.chains import ChainQuote
from raysim.riskfactors.surface.shape import LEVEL_DAYS, LEVELS, node_weights
from raysim.riskfactors.surface_moves import SurfaceMoves, default_moves, fitted_moves
from raysim.riskfactors.volatility_rule import Response, VolatilityRule
from raysim.scenarios.factor_paths import FactorPaths, Needs
from raysim.scenarios.market import DAYS_A_YEAR, VOL_POWER, Market, Spot, TermStructure

_VOL_BUMP, _TIME_BUMP = 1e-3, 0.05  # as a share of the volatility, and in days
_RATE_BUMP = 1e-6
_LEAST_SHOCKED_VOL = 1e-4


class MovingCurve(NamedTuple):
    """The nodes of a curve that some options follow, and its signs in their two rates."""

    nodes: TermStructure
    in_carry: float  # the rate at which the forward grows
    in_discount: float


@dataclass(frozen=True, eq=False)
class Options(Pricer):
    """Prices options on one underlying, by Black's model or, near zero, by Bachelier's."""

    underlying: Underlying
    terms: OptionTerms
    _live: dict[int, list[LiveOptions]] = field(default_factory=dict, init=False)

    @cached_property
    def spot(self) -> Spot:
        spot, premium = self.underlying.spot(self.market), str(PARITY.factor(self.underlying.name))
        has_premium = self.chain and len(self.chain.lives) and premium in self.market.levels
        return spot._replace(premium=premium) if has_premium else spot

    @cached_property
    def chain(self) -> ChainQuote | None:
        return None if self.is_normal else self.market.chain(self.underlying.name)

    @property
    def is_normal(self) -> bool:
        """Whether Bachelier's model prices the options, because the underlying may go negative."""
        return self.underlying.name in self.market.floors

    @property
    def implied(self) -> TermStructure | None:
        return self.market.implied.get(self.underlying.name)

    @property
    def _response(self) -> Response:
        name = self.underlying.name
        if name == self.market.index or is_index(name):
            return volatility_rule.INDEX
        is_stock = not (self.underlying.pair or self.underlying.on_future)
        return volatility_rule.STOCK if is_stock else volatility_rule.COMMODITY

    @cached_property
    def rule(self) -> VolatilityRule | None:
        """The rule that simulates implied volatility where the data have no history of it."""
        if self.implied:
            return None
        return VolatilityRule(self.underlying.name, self.spot.series, self._response)

    @cached_property
    def surface(self) -> SurfaceMoves | None:
        """The underlying's surface, or None if the options follow a power of implied volatility."""
        name, series = self.underlying.name, self.spot.series
        if self.chain:
            return fitted_moves(name, series, self.market.levels)
        if self.is_normal or self.market.vol_power is not None:
            return None
        implied = self.implied or TermStructure((), np.zeros(0), np.zeros(0))
        tenors = zip(implied.factors, (DAYS_A_YEAR * implied.times).tolist(), strict=True)
        return default_moves(name, series, self._response, tuple(tenors))

    @cached_property
    def log_strikes(self) -> Floats:
        """The logarithm of each strike over its forward."""
        (rates, yields, _), years = self.rates, self.terms.days_to_expiry / DAYS_A_YEAR
        return np.log(self.terms.strikes / self.spot.level) - (rates - yields) * years

    @cached_property
    def on_surface(self) -> OptionsOnSurface | None:
        if self.surface is None:
            return None
        terms, residuals = self.terms, self.chain.residuals if self.chain else None
        return OptionsOnSurface(
            self.surface,
            residuals,
            terms.strikes,
            self.log_strikes,
            terms.days_to_expiry,
            terms.vols,
        )

    @cached_property
    def moving_curves(self) -> list[MovingCurve]:
        """The curves that the options follow, each up to the node after the last expiry."""
        underlying, longest = self.underlying, self.terms.days_to_expiry.max() / DAYS_A_YEAR
        curves = [(self.market.curves.get(underlying.curve), float(not underlying.on_future), 1.0)]
        if underlying.pair and not underlying.on_future:
            curves.append((underlying.foreign_rates(self.market), -1.0, 0.0))
        return [MovingCurve(x.until(longest), *signs) for x, *signs in curves if x and self.surface]

    @property
    def local_needs(self) -> Needs:
        implied = self.implied.factors if self.implied else ()
        if (surface := self.surface) is None:
            return Needs([self.spot], implied, [self.rule] if self.rule else ())
        rates = [name for x in self.moving_curves for name in x.nodes.factors]
        factors = [*implied, *surface.simulated, *rates]
        return Needs([self.spot], factors, [*surface.rules, surface.slide], self.chain is not None)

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
        days, name = self.terms.days_to_expiry, self.underlying.name
        rates, yields, dividends = self.underlying.rates(self.market, days, self.terms.yields)
        if self.spot.premium and is_index(name) and not is_index_fund(name):
            # An index already falls by its dividends. Only today's premium is yet to go.
            dividends = self.market.levels[self.spot.premium] * DAYS_A_YEAR / np.maximum(days, 1)
        return rates, yields, dividends

    @cached_property
    def today(self) -> Floats:
        slopes, thresholds = self.payoff_terms(np.arange(len(self.positions)))
        values = np.maximum(-slopes * thresholds, 0)
        for group in self.live(0):
            values[group.chosen] = group.values(np.zeros(1), np.zeros(1))[:, 0]
        return values

    @cached_property
    def _rhos(self) -> Floats:
        """The slope of each option's value in its interest rate, and that of its European twin."""
        rhos, still = np.zeros((2, len(self.positions))), np.zeros(1)
        for group in self.live(0):
            of_yields = _RATE_BUMP * self.underlying.on_future
            bumped = replace(group, rates=group.rates + _RATE_BUMP, yields=group.yields + of_yields)
            rhos[:, group.chosen] = bumped.values(still, still)[:, 0] - self.today[group.chosen]
            if group.terms.american.any():
                twins = group.terms._replace(american=np.zeros(len(group.chosen), dtype=bool))
                up, now = (replace(x, terms=twins).values(still, still) for x in (bumped, group))
                rhos[1, group.chosen] = (up - now)[:, 0]
        return rhos / _RATE_BUMP

    @cached_property
    def rate_shares(self) -> Floats:
        """The share of a rate's move that each option takes.

        An American option takes the one that gives a European option its rho, and keeps its
        early-exercise premium.
        """
        if not (self.moving_curves and self.terms.american.any()):
            return np.ones(len(self.positions))
        rhos, european = self._rhos
        is_telling = np.abs(european) > 1e-6 * self.notionals
        return np.divide(rhos, european, out=np.ones(len(rhos)), where=is_telling).clip(0, 1)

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
    def surface_series(self) -> tuple[str, ...]:
        return (*self.surface.series, self.surface.slide.name) if self.surface else ()

    @property
    def surface_points(self) -> tuple[Floats, Floats]:
        return self.terms.days_to_expiry, self.terms.strikes

    @cached_property
    def vegas(self) -> Floats:
        return self.greeks()["vega"]

    @property
    def tabulated_series(self) -> tuple[str, ...]:
        """The series among which `volatility_responses` gives places."""
        return self.surface.series[:1] if self.surface else self.volatility_series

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
        unmoved = (
            self if self.surface else replace(self, market=replace(self.market, vol_power=0.0))
        )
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
            moves = self.vol_moves(group, path, len(path.elapsed) - 1)
            vols[group.chosen] *= np.exp(group.vol_scales * moves[..., 0])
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

        The first array has each one's place in `tabulated_series`, where a fraction mixes two
        neighbouring series. The second has the multiple of that mix's move by which it moves.
        """
        if self.surface:
            scales = node_weights(days_left, LEVEL_DAYS) @ self.surface.loadings[LEVELS, 0]
            return np.zeros(len(days_left)), np.ones(len(days_left)) if self.chain else scales
        given = self.market.vol_power
        power = np.full(len(days_left), VOL_POWER if given is None else given)
        if not self.implied:
            return np.zeros(len(days_left)), power * volatility_rule.tenor_scales(days_left)
        nodes = np.arange(len(self.implied.times))
        return np.interp(days_left / DAYS_A_YEAR, self.implied.times, nodes), power

    def _grouped(self, elapsed: int) -> list[LiveOptions]:
        left = self.terms.days_to_expiry - elapsed
        # A surface gives each option its own move, which it takes in full.
        in_full = np.zeros(len(left)), np.ones(len(left))
        places, scales = in_full if self.surface else self.volatility_responses(left)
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

    def vol_moves(self, group: LiveOptions, paths: FactorPaths, day: int) -> Floats:
        """Return a group's moves in ln σ up to a day: by path, and on a surface by option too."""
        if self.on_surface:
            return self.on_surface.shifts(group.chosen, group.log_strikes, paths, day)
        return group.vol_mix @ paths.of_each(group.vol_series, day)

    def _rate_moves(
        self, group: LiveOptions, paths: FactorPaths, day: int
    ) -> tuple[Floats, Floats] | None:
        if not self.moving_curves:
            return None
        carry, discounting = np.zeros((2, len(group.chosen), paths.count))
        for curve, in_carry, in_discount in self.moving_curves:
            moves = curve.moves_at(group.terms.days_to_expiry / DAYS_A_YEAR, paths, day)
            moves *= self.rate_shares[group.chosen, None]
            carry += in_carry * moves
            discounting += in_discount * moves
        return carry, discounting

    def values(self, paths: FactorPaths, day: int) -> Floats:
        values, elapsed = np.empty((len(self.positions), paths.count)), int(paths.elapsed[day])
        for group in self.live(elapsed):
            values[group.chosen] = group.values(
                paths.of(self.spot.series, day),
                self.vol_moves(group, paths, day),
                self._rate_moves(group, paths, day),
            )
        if len(ended := np.flatnonzero(self.terms.days_to_expiry <= elapsed)):
            slopes, thresholds = self.payoff_terms(ended)
            moves = paths.moves[
                paths.rows[self.spot.series],
                paths.settlement_days(self.terms.days_to_expiry[ended], day),
            ]
            values[ended] = np.maximum(slopes[:, None] * (moves - thresholds[:, None]), 0)
        return values

    def greeks(self) -> dict[str, Floats]:
        """Return delta, gamma, vega and rho per point, and theta at a fixed spot and rates."""
        vega, theta = np.zeros((2, len(self.positions)))
        for group in self.live(0):
            bumped = group.bumped(_VOL_BUMP, _TIME_BUMP).values(np.zeros(1), np.zeros(1))
            down, up, sooner, later = bumped.reshape(4, -1)
            vega[group.chosen] = (up - down) / (200 * _VOL_BUMP * group.terms.vols)
            theta[group.chosen] = (sooner - later) / (2 * _TIME_BUMP)
        return {"theta": theta, **self.spot_greeks, "vega": vega, "rho": self._rhos[0] / 100}

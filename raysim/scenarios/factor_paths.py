"""Hold the cumulative moves, since the as-of date, of the series that positions depend on."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import LANES, compiled
from raysim.credit.issuers import Issuer
from raysim.riskfactors.derived import DerivedFactor
from raysim.riskfactors.volatility_rule import DECAY, VolatilityRule, VolatilityRules
from raysim.scenarios.market import Market, Spot

_SMALLEST_VOLATILITY = 1e-4
# This row holds each path's key, a whole number of 24 bits from which pricers hash noise of their
# own. It is 0 on a path without noise, such as a shock or a replay.
KEYS = "(keys)"


class Needs(NamedTuple):
    """The prices, other risk factors and rule-based factors that one pricer depends on."""

    spots: Sequence[Spot] = ()
    factors: Sequence[str] = ()
    rules: Sequence[DerivedFactor] = ()
    keys: bool = False  # It has noise of its own.
    issuers: Sequence[Issuer] = ()


class Cells(NamedTuple):
    """Some pairs of a day and a path, in the order of their days."""

    days: Ints
    paths: Ints
    starts: Ints  # The cells of day d are those from starts[d] up to starts[d + 1].

    def only(self, chosen: Ints | slice) -> "Cells":
        return self.of(self.days[chosen], self.paths[chosen], len(self.starts) - 2)

    @classmethod
    def of(cls, days: Ints, paths: Ints, last_day: int) -> "Cells":
        return cls(days, paths.copy(), days.searchsorted(np.arange(last_day + 2)))


@dataclass(frozen=True, eq=False)
class FactorPaths:
    """The cumulative moves of some series on each path. Day 0 is the as-of date.

    A price's move is its return. The move of any other factor, such as a rate, is its change.
    """

    moves: NDArray  # (series, days + 1, paths)
    rows: Mapping[str, int]
    elapsed: Ints  # calendar days, by day
    # Pricers may keep here what they have computed from these paths.
    derived: dict[object, Any] = field(default_factory=dict, init=False)

    @property
    def count(self) -> int:
        return int(self.moves.shape[2])

    def of(self, series: str, day: int) -> Floats:
        """Return one series' cumulative move by a day on each path. The series "" never moves."""
        return self.moves[self.rows[series], day].astype(float) if series else np.zeros(self.count)

    def of_each(self, series: Sequence[str], day: int) -> Floats:
        """Return several series' cumulative moves by a day, as (series, paths)."""
        return self.moves[[self.rows[x] for x in series], day].astype(float)

    def keys(self, day: int) -> NDArray[np.uint32]:
        """Return the key of each path's noise on a day, or 0 where there is to be none."""
        return self.moves[self.rows[KEYS], day].astype(np.uint32)

    def still_in(self, series: Iterable[str]) -> "FactorPaths":
        """Return the paths with these series held still."""
        moves = self.moves.copy()
        moves[[self.rows[x] for x in series]] = 0
        return replace(self, moves=moves)

    def at(self, series: str, cells: Cells) -> Floats:
        """Return one series' cumulative move in each of the cells."""
        return self.moves[self.rows[series], cells.days, cells.paths].astype(float)

    def in_cells(self, cells: Cells) -> Floats32:
        """Return every series' cumulative move in each of the cells, as (series, cells)."""
        moves = np.ascontiguousarray(self.moves, np.float32).reshape(len(self.moves), -1)
        out = np.empty((len(moves), len(cells.days)), np.float32)
        _gather(moves, (cells.days * self.count + cells.paths).astype(np.uint32), out)
        return out

    def only(self, paths: Ints | slice) -> "FactorPaths":
        return replace(self, moves=self.moves[..., paths])

    def only_series(self, series: Iterable[str]) -> "FactorPaths":
        rows = {name: row for row, name in enumerate(series)}
        return FactorPaths(self.moves[[self.rows[x] for x in rows]], rows, self.elapsed)

    def settlement_days(self, days_to_expiry: Floats, day: int) -> Ints:
        """Return the day of the paths on which each position expires, or `day` if earlier."""
        return np.minimum(np.searchsorted(self.elapsed, days_to_expiry), day)


@dataclass(frozen=True, eq=False)
class SeriesLayout:
    """The series that some pricers depend on, and their order in an array of paths.

    The model's risk factors come first. Then come the derived factors, which are computed from
    other factors by a rule, and the ratios of two prices, such as cross rates. The states of any
    issuers are last, and are zero unless a set of scenarios fills them in.
    """

    market: Market
    factors: tuple[str, ...]
    rules: tuple[DerivedFactor, ...]
    ratios: tuple[Spot, ...]
    has_keys: bool = False
    issuers: tuple[Issuer, ...] = ()

    @classmethod
    def of(cls, market: Market, needs: Iterable[Needs]) -> "SeriesLayout":
        needs = list(needs)
        spots = [x for pricer_needs in needs for x in pricer_needs.spots]
        named = [name for x in spots for name in (x.numerator, *x.divisors) if name]
        return cls(
            market,
            tuple(
                dict.fromkeys(
                    [*named, *(x for pricer_needs in needs for x in pricer_needs.factors)]
                )
            ),
            tuple({x.name: x for pricer_needs in needs for x in pricer_needs.rules}.values()),
            tuple({x.series: x for x in spots if x.divisors}.values()),
            any(x.keys for x in needs),
            tuple({x.key: x for pricer_needs in needs for x in pricer_needs.issuers}.values()),
        )

    @property
    def free(self) -> tuple[str, ...]:
        """The series that can move independently, which the ratios and the issuers are not."""
        return (*self.factors, *(x.name for x in self.rules))

    @cached_property
    def rows(self) -> dict[str, int]:
        names = *self.free, *(x.series for x in self.ratios), *[KEYS] * self.has_keys
        return {name: row for row, name in enumerate([*names, *(x.row for x in self.issuers)])}

    def columns_in(self, assets: Sequence[str]) -> Ints:
        """Return the place of each of `factors` among a model's or a history's columns."""
        places = {name: column for column, name in enumerate(assets)}
        return np.array([places[name] for name in self.factors], dtype=np.int64)

    def given(self, moves: Floats, elapsed: Ints) -> FactorPaths:
        """Build paths from the cumulative moves (series, days, paths), which begin on day 1.

        `moves` has a row for each of the free series. The price ratios are computed here.
        """
        whole = np.zeros((len(self.rows), moves.shape[1] + 1, moves.shape[2]))
        whole[: len(moves), 1:] = moves
        self._fill_ratios(whole)
        return FactorPaths(whole, self.rows, elapsed)

    def still(self, elapsed: Ints) -> FactorPaths:
        """Return one path on which time passes and nothing moves."""
        return self.given(np.zeros((len(self.free), len(elapsed) - 1, 1)), elapsed)

    def accumulated(
        self,
        daily: Floats32,
        columns: Ints,
        elapsed: Ints,
        volatilities: Mapping[str, float],
        keys: NDArray[np.uint32] | None = None,
        space: Floats32 | None = None,
        has_noisy_rules: bool = True,
        has_issuer_risk: bool = False,
    ) -> FactorPaths:
        """Build paths of cumulative moves by compounding or adding daily moves over the days.

        `daily` is in the simulation's form, (groups, columns, days × LANES), where a group is LANES
        paths. `columns` has its column for each of `factors`. Factors that are computed by a rule
        use the recent `volatilities` of their inputs, and `keys` seed their noise and the pricers'.
        The paths are written to the start of the flat array `space`, if one is given. With
        `has_issuer_risk`, the issuers' rows are left for the caller to write.
        """
        shape = len(self.rows), len(elapsed), len(daily) * LANES
        moves = (
            np.empty(shape, np.float32)
            if space is None
            else space[: math.prod(shape)].reshape(shape)
        )
        _accumulate(daily, columns.copy(), self._scaling.copy(), moves)
        self._fill_ratios(moves)
        if self.issuers and not has_issuer_risk:
            moves[-len(self.issuers) :] = 0
        if self.has_keys:
            moves[self.rows[KEYS]] = 0
            moves[self.rows[KEYS], 1:] = 0 if keys is None else np.maximum(keys >> 8, 1)
        keys = keys if has_noisy_rules else None
        self._volatility_rules.fill(moves, volatilities, keys)
        for rule in (x for x in self.rules if type(x) is not VolatilityRule):
            needed = {x: moves[self.rows[x]] for x in rule.needs}
            rule.fill(needed, volatilities, keys, moves[self.rows[rule.name]])
        return FactorPaths(moves, self.rows, elapsed)

    def from_daily(
        self, daily: Floats, elapsed: Ints, volatilities: Mapping[str, float]
    ) -> FactorPaths:
        """Build paths from the daily moves of `factors`, of shape (paths, days, factors)."""
        count, days, width = daily.shape
        padded = np.zeros((count + -count % LANES, days, width), dtype=np.float32)
        padded[:count] = daily
        groups = len(padded) // LANES
        grouped = padded.reshape(groups, LANES, days, width).transpose(0, 3, 2, 1).copy()
        paths = self.accumulated(
            grouped.reshape(groups, width, days * LANES), np.arange(width), elapsed, volatilities
        )
        return paths.only(slice(count))

    def volatilities(self, daily: Floats, fading: bool) -> dict[str, float]:
        """Estimate the daily volatility of each series from which a rule computes another factor.

        `daily` has the shape (days or paths, factors). If `fading`, the last rows count most.
        """
        if not self.rules:
            return {}
        moves = replace(self, rules=(), issuers=()).given(
            np.nan_to_num(daily).T[:, None], np.arange(2)
        )
        weights = (DECAY if fading else 1.0) ** np.arange(len(daily))[::-1]
        return {
            series: max(
                float(np.average(moves.of(series, 1) ** 2, weights=weights)) ** 0.5,
                _SMALLEST_VOLATILITY,
            )
            for series in dict.fromkeys(x for rule in self.rules for x in rule.needs)
        }

    @cached_property
    def _volatility_rules(self) -> VolatilityRules:
        return VolatilityRules.of([x for x in self.rules if type(x) is VolatilityRule], self.rows)

    @cached_property
    def _scaling(self) -> Floats32:
        """Each factor's coefficients (start, carry, floor) for summing its moves over the days.

        A day's move is scaled by max(|start + carry × the cumulative move|, floor), so that returns
        compound and changes add.
        """
        scaling = np.tile(np.array([1, 1, 0], dtype=np.float32), (len(self.factors), 1))
        for row, name in zip(scaling, self.factors, strict=True):
            if name in self.market.floors:
                spot = self.market.price(name)
                row[[0, 2]] = spot.level / spot.size, self.market.floors[name] / spot.size
            elif not self.market.factor(name).kind.change.compounds:
                row[1] = 0
        return scaling

    def _fill_ratios(self, moves: NDArray) -> None:
        for spot in self.ratios:
            move = moves[self.rows[spot.numerator]] if spot.numerator else 0
            for divisor in spot.divisors:
                bottom = moves[self.rows[divisor]]
                move = (move - bottom) / np.maximum(1 + bottom, 1e-6)
            moves[self.rows[spot.series]] = move


@compiled(fastmath={"contract"}, _nrt=False)
def _accumulate(daily: Floats32, columns: Ints, scaling: Floats32, out: Floats32) -> None:
    for row in range(len(columns)):
        start, carry, floor = scaling[row, 0], scaling[row, 1], scaling[row, 2]
        for path in range(out.shape[2]):
            out[row, 0, path] = 0
        for group in range(len(daily)):
            for day in range(out.shape[1] - 1):
                moves = daily[group, columns[row], day * LANES :]
                before, after = out[row, day, group * LANES :], out[row, day + 1, group * LANES :]
                for lane in range(LANES):
                    scale = max(abs(start + carry * before[lane]), floor)
                    after[lane] = before[lane] + scale * moves[lane]


@compiled(_nrt=False)
def _gather(values: Floats32, columns: NDArray[np.uint32], out: Floats32) -> None:
    """Take some columns of four rows at a time, so that the waits for memory overlap."""
    last = len(values) - 1
    for row in range(0, len(values), 4):
        a, b, c, d = row, min(row + 1, last), min(row + 2, last), min(row + 3, last)
        for k in range(len(columns)):
            column = columns[k]
            out[a, k], out[b, k] = values[a, column], values[b, column]
            out[c, k], out[d, k] = values[c, column], values[d, column]

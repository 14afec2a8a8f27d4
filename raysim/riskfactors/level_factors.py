"""The risk factors of a model that are not prices, and their mean reversion.

For such a level factor a panel holds changes, where for a price it holds returns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.riskfactors.dynamics import at_tenor
from raysim.riskfactors.factor import RiskFactor

MEAN_HALF_LIFE = 60  # The running mean to which a factor reverts has this half-life in days.
_FOLLOWING = 1 - 0.5 ** (1 / MEAN_HALF_LIFE)
_NO_BOUND = 1e6


class PathRule(NamedTuple):
    """How one factor's level reverts and is bounded on a path. Levels count from today's."""

    speed: float
    gap: float  # today's level less the mean to which it reverts
    long_run_gap: float = 0.0  # the same for the long-run mean
    # The first mean closes these shares a day of its gaps to the level and to the long-run mean.
    following: float = 0.0
    forgetting: float = 0.0
    trend: float = 0.0
    recent_change: float = 0.0  # the mean change that the trend starts from
    low: float = -_NO_BOUND  # Below this, the path falls by less than `low_room` more.
    low_room: float = 0.0
    high: float = _NO_BOUND
    high_room: float = 0.0
    convexity: float = 0.0


@dataclass(frozen=True, eq=False)
class LevelFactors:
    """A model's non-price risk factors, such as rates, with the state of their mean reversion.

    The rest of the model explains only the news, the unexpected part of each change:

        change = −speed·gap + news,    gap = the level less its running mean
    """

    factors: tuple[RiskFactor, ...]
    columns: Ints
    reversion_speeds: Floats  # zero for a factor without mean reversion
    gaps: Floats
    # Each factor's last level, and its median in the fitted window, on the scale on which changes
    # add. They are None in a model without long-run dynamics, and NaN where they are unknown.
    levels: Floats | None = None
    long_run_levels: Floats | None = None

    @classmethod
    def initial(cls, assets: Sequence[str], by_name: Mapping[str, RiskFactor]) -> Self | None:
        """Start the mean reversion of the non-price factors, each with no gap to its running mean.

        Return None if all of the model's series are prices.
        """
        columns = [column for column, name in enumerate(assets) if name in by_name]
        factors = tuple(by_name[assets[column]] for column in columns)
        speeds = np.array([x.reversion_speed for x in factors])
        return cls(factors, np.array(columns), speeds, 0 * speeds) if columns else None

    def advance(self, changes: Floats) -> tuple[Floats, Floats, Self]:
        """Remove the mean reversion from daily changes of shape (days, assets).

        Return the unexpected changes, the gaps between each level and its running mean (before each
        day and after the last), and the state after the last day.
        """
        from scipy.signal import lfilter

        decay, speeds = 0.5 ** (1 / MEAN_HALF_LIFE), self.reversion_speeds
        has_gap = speeds > 0
        if self.levels is not None:
            has_gap |= np.array([x.kind.dynamics.long_run.under_way > 0 for x in self.factors])
        counted = np.nan_to_num(changes[:, self.columns]) * has_gap
        later = lfilter([decay], [1, -decay], counted, 0, decay * self.gaps[None])[0]
        gaps, news = np.vstack([self.gaps, later]), changes.copy()
        news[:, self.columns] += speeds * gaps[:-1]
        return news, gaps, replace(self, gaps=gaps[-1].copy())

    def with_long_run(self, quotes: Mapping[str, Floats], days: int) -> Self:
        """Return the factors with long-run dynamics, given their quotes on the days of the fit."""
        unknown = replace(self, levels=np.full(len(self.factors), np.nan))
        levels = unknown.levels_by_day(quotes, days)
        medians = [np.median(x[~np.isnan(x)]) if np.isfinite(x).any() else np.nan for x in levels.T]
        return replace(unknown, long_run_levels=np.array(medians))

    def levels_by_day(self, quotes: Mapping[str, Floats], days: int) -> Floats:
        """Return the last known levels (days + 1, factors), before each day and after the last."""
        if self.levels is None:
            return np.zeros((days + 1, 0))
        levels = np.tile(self.levels, (days + 1, 1))
        for of_factor, factor in zip(levels.T, self.factors, strict=True):
            if (quoted := quotes.get(str(factor))) is not None and not factor.kind.change.compounds:
                known = factor.kind.change.to_additive(quoted)
                of_factor[1:] = np.where(np.isnan(known), of_factor[0], known)
        return levels

    def path_rules(self, gaps: Floats, levels: Floats) -> dict[int, PathRule]:
        """Return the rules of the paths that start from these gaps and levels, by column.

        A factor that neither reverts nor has a bound is left out.
        """
        rules = {}
        for k, column in enumerate(self.columns.tolist()):
            rule = PathRule(float(self.reversion_speeds[k]), float(gaps[k]))
            if self.long_run_levels is not None and np.isfinite(
                levels[k] + self.long_run_levels[k]
            ):
                rule = _over_long_run(rule, self.factors[k], levels[k], self.long_run_levels[k])
            if rule.speed or rule.trend or rule.low_room or rule.high_room:
                rules[column] = rule
        return rules


def _over_long_run(rule: PathRule, factor: RiskFactor, level: float, usual: float) -> PathRule:
    gap, long_run = float(level - usual), factor.kind.dynamics.long_run
    rule = rule._replace(trend=at_tenor(long_run.trend, factor.tenor.days if factor.point else 1))
    # A gap to the running mean is a fading sum of the last changes, and so tells their mean.
    rule = rule._replace(recent_change=long_run.under_way * _FOLLOWING * rule.gap)
    if rule.speed:
        rule = rule._replace(long_run_gap=gap, following=_FOLLOWING, forgetting=long_run.reversion)
    else:
        rule = rule._replace(speed=long_run.reversion, gap=gap)
    below = max(level - long_run.floor, long_run.least_room)
    # A spread that is or has mostly been at or below zero, such as a swap's, has no floor.
    if 0 < below < np.inf and (usual > long_run.floor or long_run.least_room):
        room = min(long_run.band, below)
        rule = rule._replace(low=room - below, low_room=room)
        rule = rule._replace(convexity=long_run.convexity / max(below, usual - long_run.floor))
    if long_run.ceiling < np.inf:
        above = max(long_run.ceiling - level, long_run.least_room or abs(level))
        room = min(long_run.band, above / 2)
        rule = rule._replace(high=above - room, high_room=room)
    return rule

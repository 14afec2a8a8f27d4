"""How a joint model treats the risk factors of one kind."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class LongRun:
    """Where the levels of a kind of risk factor stay over months and years.

    Levels are on the scale on which the kind's changes add, so a volatility's is its logarithm.
    """

    # The share of its gap to its long-run mean that a factor closes in a day. If the factor reverts
    # to a running mean, it is that mean which does.
    reversion: float = 0.0
    # A path nears a bound ever more slowly once it is within `band` of it. A bound gives way, so
    # that today's level is at least `least_room` from it, and can at least double.
    floor: float = -math.inf
    ceiling: float = math.inf
    band: float = math.inf
    least_room: float = 0.0
    # The moves of a factor whose floor is zero grow with its level: a rise of x is one of
    # x + convexity·x² / level.
    convexity: float = 0.0
    # The share of the last months' mean change that the next change repeats, as when a central bank
    # goes on tightening. It may be given by tenor, as `Dynamics.mean_reversion` may.
    trend: float | Mapping[int, float] = 0.0
    # The share of the mean change in the months before the as-of date that counts in that trend.
    under_way: float = 0.0


@dataclass(frozen=True)
class Dynamics:
    """How a kind of risk factor behaves in a joint model, such as whether it reverts to a mean."""

    # The share of the gap to its running mean that a factor closes in a day. It is one number, or
    # one for each of several tenors in days, between which it is linear in the log of the tenor.
    mean_reversion: float | Mapping[int, float] = 0.0
    # Each factor's own shock keeps its first autocorrelation.
    autocorrelated: bool = False
    # The factors may be members of a built market, and share the prices' common volatility.
    feeds_market: bool = False
    # The factors are nodes of curves: they share a level of volatility, and must move together.
    moves_as_curve: bool = False
    # A shock that lowers the market raises each factor at least as much as past falls did.
    widens_in_falls: bool = False
    # Only a model with dynamics by asset class uses this.
    long_run: LongRun = LongRun()

    def __post_init__(self) -> None:
        speeds = self.mean_reversion
        if not all(
            0 <= x <= 1 for x in (speeds.values() if isinstance(speeds, Mapping) else [speeds])
        ):
            raise ValueError(f"mean_reversion must lie between 0 and 1, got {speeds}")

    def reversion_speed(self, tenor_days: float) -> float:
        """Return the daily speed of mean reversion at a tenor."""
        return at_tenor(self.mean_reversion, tenor_days)


def at_tenor(values: float | Mapping[int, float], days: float) -> float:
    """Return a figure that is one number, or else linear in the logarithm of the tenor."""
    if not isinstance(values, Mapping):
        return float(values)
    tenors, figures = zip(*sorted(values.items()), strict=True)
    return float(np.interp(np.log(days), np.log(tenors), figures))

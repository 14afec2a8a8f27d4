"""How a joint model treats the risk factors of one kind."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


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

    def __post_init__(self) -> None:
        speeds = self.mean_reversion
        if not all(
            0 <= x <= 1 for x in (speeds.values() if isinstance(speeds, Mapping) else [speeds])
        ):
            raise ValueError(f"mean_reversion must lie between 0 and 1, got {speeds}")

    def reversion_speed(self, tenor_days: float) -> float:
        """Return the daily speed of mean reversion at a tenor."""
        if not isinstance(self.mean_reversion, Mapping):
            return float(self.mean_reversion)
        tenors, speeds = zip(*sorted(self.mean_reversion.items()), strict=True)
        return float(np.interp(np.log(tenor_days), np.log(tenors), speeds))

"""The asset classes of a fitted model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.models.joint.classes.priors import CLASS_DYNAMICS, ClassDynamics
from raysim.models.joint.classes.weekdays import kinds_of_day, weekday_effects
from raysim.models.settings import AssetClass
from raysim.models.trading_days import Days


@dataclass(frozen=True, eq=False)
class AssetClasses:
    """The class of each column and driver, and the drivers' volatilities by day of the week."""

    of_assets: tuple[AssetClass, ...]
    of_drivers: tuple[AssetClass, ...]  # A common factor has the market's.
    weekday_effects: Floats  # (kinds of day, drivers, 2): a shock's scale and mean; or no rows

    @classmethod
    def of(
        cls, market: AssetClass, assets: tuple[AssetClass, ...], factors: int, residuals: Ints
    ) -> Self:
        """Return the classes of a model with so many common factors, without weekday effects."""
        drivers = (market,) * factors + tuple(assets[x] for x in residuals)
        return cls(assets, drivers, np.ones((0, len(drivers), 2)))

    @property
    def dynamics(self) -> list[ClassDynamics]:
        return [CLASS_DYNAMICS[x] for x in self.of_drivers]

    @property
    def groups(self) -> list[Ints]:
        """The drivers of each class but equity. Each group shares a level of volatility."""
        drivers = np.array(self.of_drivers)
        return [np.flatnonzero(drivers == x) for x in dict.fromkeys(drivers) if x != "equity"]

    @property
    def equity_responses(self) -> Floats:
        """How far each driver's volatility responds to the market's, where a stock's has 1."""
        market = self.of_drivers[0]
        return np.array(
            [
                1.0 if x == market else dynamics.equity_response * (market == "equity")
                for x, dynamics in zip(self.of_drivers, self.dynamics, strict=True)
            ]
        )

    def with_weekdays(self, shocks: Floats, days: Days) -> Self:
        """Fit the weekdays' effects to the shocks (days, drivers), if any class has them."""
        if not any(x.weekday_spread for x in self.dynamics):
            return self
        return replace(self, weekday_effects=weekday_effects(shocks, days, self.of_drivers))

    def effects_on(self, days: Days) -> Floats:
        """Return the scale and the mean of each day's shocks, as (days, drivers, 2)."""
        if not len(self.weekday_effects):
            return np.broadcast_to([1.0, 0.0], (len(days), len(self.of_drivers), 2))
        return np.asarray(self.weekday_effects[kinds_of_day(days)])

    def without_weekdays(self, shocks: Floats, days: Days) -> Floats:
        """Return the shocks (days, drivers) as they would have been on an average day."""
        if not len(self.weekday_effects):
            return shocks
        effects = self.effects_on(days)
        return (shocks - effects[..., 1]) / effects[..., 0]

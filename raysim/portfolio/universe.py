"""The assets and risk factors that a portfolio is valued on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from raysim.credit.transitions import PUBLISHED, TransitionMatrix
from raysim.models.panel import Quotes
from raysim.riskfactors.factor import RiskFactor
from raysim.scenarios.market import VOL_POWER, WEEKDAYS, Market

MAX_AGE = 20  # periods without a price, after which an asset cannot be held


@dataclass(frozen=True, eq=False)
class Universe:
    """The assets that can be held on the as-of date, with their last quotes."""

    assets: tuple[str, ...]
    market: str | None
    quotes: Quotes
    as_of: pd.Timestamp
    period: str = "day"
    left_out: tuple[str, ...] = ()
    max_age: int = MAX_AGE
    level_factors: Mapping[str, RiskFactor] = field(default_factory=dict)
    rate: float | None = None
    vol_power: float | None = VOL_POWER
    weekdays: tuple[bool, ...] = WEEKDAYS
    transitions: TransitionMatrix = PUBLISHED

    @property
    def is_price(self) -> np.ndarray:
        return np.array([x not in self.level_factors for x in self.assets], dtype=bool)

    @property
    def prices(self) -> list[str]:
        """The assets that have a recent price."""
        is_recent = self.is_price & (self.quotes.ages <= self.max_age)
        return [x for x, y in zip(self.assets, is_recent, strict=True) if y]

    @property
    def levels(self) -> Market:
        """The market on which instruments are priced: every risk factor that has a recent quote."""
        quotes = self.quotes
        recent = zip(self.assets, quotes.prices.tolist(), quotes.ages <= self.max_age, strict=True)
        return Market(
            as_of=self.as_of.date(),
            levels={name: level for name, level, is_recent in recent if is_recent},
            level_factors=self.level_factors,
            index=self.market,
            base=quotes.base,
            currencies=quotes.currencies,
            floors=quotes.floors,
            rate=self.rate,
            vol_power=self.vol_power,
            weekdays=self.weekdays,
            chains=quotes.chains,
            transitions=self.transitions,
        )

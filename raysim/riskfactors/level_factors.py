"""The risk factors of a model that are not prices, and their mean reversion.

For such a level factor a panel holds changes, where for a price it holds returns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.riskfactors.factor import RiskFactor

MEAN_HALF_LIFE = 60  # The running mean to which a factor reverts has this half-life in days.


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
        reverting = np.nan_to_num(changes[:, self.columns]) * (speeds > 0)
        later = lfilter([decay], [1, -decay], reverting, 0, decay * self.gaps[None])[0]
        gaps, news = np.vstack([self.gaps, later]), changes.copy()
        news[:, self.columns] += speeds * gaps[:-1]
        return news, gaps, replace(self, gaps=gaps[-1].copy())

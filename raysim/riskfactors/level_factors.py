"""Risk factors that are no prices: zero rates, spreads and implied volatilities.

A panel holds their changes where a price has returns: of the rate or spread as a fraction, and of
the volatility's logarithm. A futures price that comes near zero is one too, under its own name.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.readers.notation.tenors import tenor_days

CURVE, SPREAD, IMPLIED, FUTURE = "curve", "spread", "implied", "future"
MEAN_HALF_LIFE = 60  # of the mean to which an implied volatility reverts
# The share of its gap to that mean which log VIX closes in a day, by tenor in days.
_PULL_TENORS, _PULLS = (9, 30, 182), (0.10, 0.05, 0.02)


class FactorName(NamedTuple):
    """Such as curve:USD:10Y, spread:HY or implied:SPY:30D."""

    kind: str
    owner: str  # the curve, spread or underlying
    tenor: str = ""

    @classmethod
    def parsed(cls, name: str) -> Self:
        kind, _, rest = name.partition(":")
        if kind == SPREAD:
            return cls(kind, rest)
        if kind in (CURVE, IMPLIED):
            owner, _, tenor = rest.rpartition(":")
            return cls(kind, owner, tenor)
        return cls(FUTURE, name)

    @property
    def days(self) -> int:
        return tenor_days(self.tenor) or 0

    @property
    def years(self) -> float:
        """Calendar days over 365, with a quarter of a leap day in each year."""
        months = self.days * 12 / 365
        return (round(months) / 12 if self.tenor[-1] in "MY" else self.days / 365.25) * 365.25 / 365

    def __str__(self) -> str:
        return self.owner if self.kind == FUTURE else ":".join(filter(None, self))


def tenor_label(days: int) -> str:
    """30D, 3M or 10Y. A month is a twelfth of 365 days."""
    months = round(days * 12 / 365)
    if months < 2 or round(months * 365 / 12) != days:
        return f"{days}D"
    return f"{months}M" if months % 12 else f"{months // 12}Y"


def term_structure(factors: Collection[str], kind: str, owner: str) -> list[FactorName]:
    """The factors of one curve or underlying, the shortest first."""
    parsed = map(FactorName.parsed, (x for x in factors if x.startswith(f"{kind}:{owner}:")))
    return sorted((x for x in parsed if x.owner == owner), key=lambda x: x.days)


def daily_pull(tenor: float) -> float:
    return float(np.interp(np.log(tenor), np.log(_PULL_TENORS), _PULLS))


@dataclass(frozen=True, eq=False)
class LevelFactors:
    """Those among a model's columns. The model explains each change less its pull:

    change = −pull·gap + news,    gap = the level less its running mean
    """

    columns: Ints
    pulls: Floats  # zero but for implied volatilities
    gaps: Floats

    @classmethod
    def initial(cls, assets: Sequence[str], factors: Collection[str]) -> Self | None:
        columns = [column for column, name in enumerate(assets) if name in factors]
        names = [FactorName.parsed(assets[column]) for column in columns]
        pulls = np.array([daily_pull(x.days) if x.kind == IMPLIED else 0.0 for x in names])
        return cls(np.array(columns), pulls, 0 * pulls) if columns else None

    def advance(self, changes: Floats) -> tuple[Floats, Floats, Self]:
        """The news in these (days, assets); the gaps on each eve and after the last; the later."""
        from scipy.signal import lfilter

        kept, own = 0.5 ** (1 / MEAN_HALF_LIFE), np.nan_to_num(changes[:, self.columns])
        later = lfilter([kept], [1, -kept], own * (self.pulls > 0), 0, kept * self.gaps[None])[0]
        gaps, news = np.vstack([self.gaps, later]), changes.copy()
        news[:, self.columns] += self.pulls * gaps[:-1]
        return news, gaps, replace(self, gaps=gaps[-1].copy())

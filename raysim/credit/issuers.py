"""An issuer, and how one number holds its state on a day of a path.

While an issuer lives, its state is the relative move of its spread beyond that of the series which
it follows, so it is above −1. After a default on day d it is −(1 + d + u), where u in (0, 1) draws
the recovery and 0 asks for the mean. The state of a pool, such as a CDS index, is the share of its
members that have defaulted. So 0 always means that nothing has happened.
"""

import zlib
from collections.abc import Mapping
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import MONTH
from raysim.credit.ratings import GRADES

IN_DEFAULT_BELOW = -1.5
DEFAULTED_AT_ONCE = -2.0  # on the first day, with the mean recovery
STOCK_FALL = 0.99  # A cent in the dollar is left, so that options on the stock can be priced.
OWN_VOLATILITY = 0.115 / sqrt(MONTH)  # of relative changes, from Ben Dor et al. (2007)


class Issuer(NamedTuple):
    """A borrower, or a pool of them, whose bonds and CDS share one path."""

    name: str
    key: str  # the name without case, punctuation or legal form; it alone decides the draws
    rating: str  # a letter grade, or "" for one that never defaults
    has_own_series: bool = False  # That series then holds its own moves and its migrations.
    stock: str = ""  # the column of its share price
    members: int = 1
    recovery_scale: float = 1.0
    stated_recoveries: Mapping[str, float] = {}  # by seniority

    @property
    def row(self) -> str:
        """The name of its row among the series of some paths."""
        return f"(issuer) {self.key}"

    @property
    def label(self) -> int:
        return zlib.crc32(self.key.encode())

    @property
    def grade(self) -> int:
        """The place of its rating in `GRADES`, or −1."""
        return GRADES.index(self.rating) if self.rating else -1


def defaults_of(states: NDArray) -> tuple[Ints, Floats]:
    """Return the day of the default and the draw of the recovery in each of these states."""
    values = -1 - states.astype(float)
    days = values.astype(np.int64)
    return days, values - days

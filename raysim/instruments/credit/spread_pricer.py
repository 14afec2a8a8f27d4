"""The interface of a pricer whose positions have a spread, and may default."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.instruments.pricer import CurvePricer
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.market import Market

_BASIS_POINT = 1e-4


class DefaultPayments(NamedTuple):
    """What a unit is worth after a default on each day: cash + claims × the recovery.

    Both are (positions, days + 1). A position that has ended by then has no claim.
    """

    cash: Floats
    claims: Floats


@dataclass(frozen=True, eq=False)
class SpreadPricer(CurvePricer):
    """Values positions at spreads that do not move. `CreditRisky` moves them, and adds default."""

    spreads: Floats
    is_protection = False  # The spreads are those of CDS, and not over a curve.

    @abstractmethod
    def shifted_values(self, paths: FactorPaths, day: int, shifts: Floats) -> Floats:
        """Return `values` at spreads that have changed by `shifts` (positions, paths)."""

    @abstractmethod
    def default_payments(self, elapsed: Ints) -> DefaultPayments:
        """Return the values after a default on each of these calendar days."""

    @property
    @abstractmethod
    def claim_prices(self) -> Floats:
        """The market's price of a claim of 1 on each position's issuer."""

    def values(self, paths: FactorPaths, day: int) -> Floats:
        return self.shifted_values(paths, day, np.zeros((len(self.spreads), paths.count)))

    @property
    def notionals(self) -> Floats:
        return np.ones(len(self.spreads))

    @property
    def settled_terms(self) -> dict[str, Any]:
        return {"spread_level": self.spreads}

    @cached_property
    def cs01s(self) -> Floats:
        """The gain of each unit when its spread falls by a basis point."""
        paths = self.layout.still(np.zeros(1, dtype=np.int64)).only(np.zeros(2, dtype=np.int64))
        shifts = np.tile([-_BASIS_POINT, _BASIS_POINT], (len(self.spreads), 1))
        tighter, wider = self.shifted_values(paths, 0, shifts).T
        return np.asarray((tighter - wider) / 2)

    def at_spreads(self, market: Market, spreads: Floats) -> Self:
        """Roll the positions to another date, on which they have these spreads."""
        return replace(self, market=market, spreads=spreads)

"""Put issuers' own spread moves, migrations and defaults on the paths of the other risk factors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Ints
from raysim.credit.barriers import DefaultBarriers
from raysim.credit.issuer_paths import IssuerPaths
from raysim.credit.issuers import IN_DEFAULT_BELOW
from raysim.credit.typical_spread import TypicalSpread
from raysim.scenarios.factor_paths import FactorPaths, Needs, SeriesLayout
from raysim.scenarios.market import Market

_MOST_MEMBERS = 12  # series that stand for a market without an index


class CreditCycle(NamedTuple):
    """The prices and spreads whose moves tell how bad a path is for borrowers."""

    prices: tuple[str, ...]
    spreads: tuple[str, ...]
    typical: TypicalSpread | None  # It stands in where the data have no index of spreads.

    @classmethod
    def of(cls, market: Market) -> "CreditCycle":
        """Choose the series from the data alone, so that no position changes another's path."""
        index = market.index or ""
        prices = (index,) if index in market.levels else tuple(market.stocks[:_MOST_MEMBERS])
        if indices := market.spread_grades.indices:
            return cls(prices, (max(indices, key=lambda x: x.level).series,), None)
        return cls(prices, tuple(market.spreads.values())[:_MOST_MEMBERS], TypicalSpread(prices))

    @property
    def needs(self) -> Needs:
        rules = [self.typical] if self.typical else []
        return Needs(factors=(*self.prices, *self.spreads), rules=rules)

    def weights(self, trial: FactorPaths) -> dict[str, float]:
        """Weigh the series so that falling prices and widening spreads count alike."""
        spreads = (*self.spreads, *(x.name for x in self.needs.rules))
        return {
            name: sign / (len(names) * max(float(trial.of(name, 1).std()), 1e-12))
            for sign, names in ((-1, self.prices), (1, spreads))
            for name in names
        }


class Calibration(NamedTuple):
    """The weights of the markets' stress, and the default barriers that go with them."""

    weights: dict[str, float]
    barriers: DefaultBarriers

    @classmethod
    def of(
        cls, market: Market, grades: Iterable[int], trial: Callable[[SeriesLayout], FactorPaths]
    ) -> "Calibration":
        """Calibrate the barriers of some grades. `trial` simulates the paths of a layout."""
        cycle = CreditCycle.of(market)
        paths = trial(SeriesLayout.of(market, [cycle.needs]))
        weights = cycle.weights(paths)
        barriers = DefaultBarriers.calibrated(
            _stress(weights, paths), market.transitions, [*grades], market.days_a_year
        )
        return cls(weights, barriers)


@dataclass(frozen=True, eq=False)
class IssuerRisk:
    """Fills in the rows of a layout's issuers on simulated paths."""

    weights: dict[str, float]
    issuers: IssuerPaths
    is_probe: bool = False  # Each path then has one more default: see `probing`.

    @classmethod
    def of(cls, layout: SeriesLayout, calibration: Calibration) -> "IssuerRisk":
        market = layout.market
        issuers = IssuerPaths.of(
            layout.issuers,
            market.transitions,
            market.spread_grades.spreads(),
            calibration.barriers,
            market.days_a_year,
        )
        return cls(calibration.weights, issuers)

    def stress(self, paths: FactorPaths) -> Floats:
        return _stress(self.weights, paths)

    def fill(self, paths: FactorPaths, which: Ints, keys: NDArray[np.uint32]) -> None:
        """Write the issuers' states, which are the last rows of the paths numbered `which`."""
        states = paths.moves[-len(self.issuers.labels) :]
        self.issuers.fill(self.stress(paths), keys, states)
        if self.is_probe:
            days, draws = np.divmod(keys[: len(which)] / 2**32 * (len(paths.elapsed) - 1), 1)
            rows = self._probed(which)
            is_alive = states[rows, -1, np.arange(len(which))] > IN_DEFAULT_BELOW
            chosen = (x[is_alive] for x in (rows, np.arange(len(which)), 1 + days, draws))
            self.issuers.force_defaults(*chosen, out=states)

    def probing(self) -> "IssuerRisk":
        """Return a version in which the issuers take turns to default, one on each path.

        It shows what defaults would cost that are too rare for a small trial to see.
        """
        return replace(self, is_probe=True)

    def probed_chances(self, which: Ints) -> Floats:
        """Return the probability that each of these paths of `probing` stands for."""
        rows = self._probed(which)
        return self.issuers.default_chances()[rows] / np.bincount(rows)[rows]

    def _probed(self, which: Ints) -> Ints:
        return which % len(self.issuers.labels)


def _stress(weights: dict[str, float], paths: FactorPaths) -> Floats:
    """Return the markets' stress since the as-of date, as (days, paths)."""
    parts = (x * paths.moves[paths.rows[name], 1:].astype(float) for name, x in weights.items())
    return np.nan_to_num(sum(parts, np.zeros((len(paths.elapsed) - 1, paths.count))))

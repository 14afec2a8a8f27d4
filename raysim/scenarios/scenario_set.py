"""What every set of scenarios offers to a valuation."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.models.joint.model import JointModel
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout


class PriceReturns(NamedTuple):
    """The simple returns of some prices. Both arrays are (paths, days, prices)."""

    daily: Floats
    cumulative: Floats  # since the as-of date

    @classmethod
    def compounded(cls, daily: Floats) -> "PriceReturns":
        return cls(daily, np.cumprod(1 + daily, axis=1) - 1)


class ScenarioSet(ABC):
    """Paths of the risk factors from one as-of date. A scenario knows no position or pricer.

    A path is a function of its index, so any worker can make any of them. The methods take the
    indices of the wanted paths as `which`.
    """

    assets: tuple[str, ...]  # the names of the columns, on which books have their weights
    model: JointModel | None  # the model whose common factors the scenarios move, if any
    # The implied volatilities that the scenarios name outright, and which options therefore follow
    # in full. Each maps to the level from which points are counted, or to None for a relative move.
    point_levels: Mapping[str, float | None] = MappingProxyType({})
    named: frozenset[str] = frozenset()  # all the risk factors that the scenarios name outright

    @property
    @abstractmethod
    def days(self) -> int:
        """The number of days, or other periods, in each path."""

    @property
    def count(self) -> int:
        """The number of paths, where that is finite."""
        return 1

    @abstractmethod
    def returns(self, columns: Ints, which: Ints) -> PriceReturns:
        """Return the returns of the assets in these columns."""

    @abstractmethod
    def paths(self, layout: SeriesLayout, which: Ints) -> FactorPaths:
        """Return the cumulative moves of the series that `layout` lists, on the paths `which`."""

    def common_factor_moves(self, which: Ints) -> Floats:
        """Return the cumulative moves (paths, days, factors) of the model's common factors."""
        raise NotImplementedError(f"{type(self).__name__} does not give a model's common factors.")

    def only_moving(self, factors: Collection[str]) -> "PartlyStill":
        """Return the same scenarios with all other risk factors held still. Time still passes."""
        return PartlyStill(self, frozenset(factors))


@dataclass(frozen=True, eq=False)
class PartlyStill(ScenarioSet):
    """Some scenarios in which only the named risk factors move."""

    whole: ScenarioSet
    moving: frozenset[str]

    def __post_init__(self) -> None:
        for name in ("assets", "model", "point_levels", "named"):
            object.__setattr__(self, name, getattr(self.whole, name))

    @property
    def days(self) -> int:
        return self.whole.days

    @property
    def count(self) -> int:
        return self.whole.count

    def returns(self, columns: Ints, which: Ints) -> PriceReturns:
        is_moving = np.array([self.assets[column] in self.moving for column in columns], dtype=bool)
        return PriceReturns(
            *(np.where(is_moving, x, 0) for x in self.whole.returns(columns, which))
        )

    def paths(self, layout: SeriesLayout, which: Ints) -> FactorPaths:
        paths = self.whole.paths(layout, which)
        is_moving = np.array([name in self.moving for name in layout.free], dtype=bool)
        moves = np.where(is_moving[:, None, None], paths.moves[: len(is_moving), 1:], 0)
        return layout.given(moves, paths.elapsed)

    def common_factor_moves(self, which: Ints) -> Floats:
        assert self.model is not None
        is_moving = [name in self.moving for name in self.model.factor_names]
        return np.where(is_moving, self.whole.common_factor_moves(which), 0)

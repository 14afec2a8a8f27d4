"""The interface of a risk factor that is computed from other factors' paths."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats32
from raysim.riskfactors.factor import RiskFactor


class DerivedFactor(Protocol):
    """A risk factor without a history, whose paths are filled in after the kernel has run.

    A pricer lists it in its `Needs`. Both methods take mappings by the names in `needs`, of which
    `volatilities` holds each series' recent daily volatility.
    """

    @property
    def factor(self) -> RiskFactor:
        """The risk factor that it stands in for, whose kind says what its moves mean."""

    @property
    def name(self) -> str:
        """The released name of that risk factor."""

    @property
    def needs(self) -> tuple[str, ...]:
        """The series that it is computed from. The same pricer must depend on them."""

    def after_shock(self, moves: Mapping[str, float], volatilities: Mapping[str, float]) -> float:
        """Return its expected move, given sudden moves of the series that it needs."""

    def fill(
        self,
        moves: Mapping[str, Floats32],
        volatilities: Mapping[str, float],
        keys: NDArray[np.uint32] | None,
        out: Floats32,
    ) -> None:
        """Write its cumulative moves to `out`. All moves have the shape (days + 1, paths).

        `keys` holds a seed for each path's noise, or is None for paths without noise.
        """

"""The interface of a risk factor that is computed from other factors' paths."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats32
from raysim.riskfactors.factor import RiskFactor


class DerivedFactor(Protocol):
    """A risk factor without a history, whose paths are computed from other factors' paths.

    An example is an implied volatility that responds to its underlying's returns. It is filled in
    after the simulation has run, and a pricer lists it in its `Needs`. Both methods take mappings
    keyed by the names in `needs`. `volatilities` holds each of those series' recent daily
    volatility.
    """

    @property
    def factor(self) -> RiskFactor:
        """The risk factor whose paths are computed, and whose kind says what the moves mean."""

    @property
    def name(self) -> str:
        """The risk factor's name, as configs and results write it."""

    @property
    def needs(self) -> tuple[str, ...]:
        """The names of the series that this factor is computed from.

        A pricer that uses this factor must depend on those series too.
        """

    def after_shock(self, moves: Mapping[str, float], volatilities: Mapping[str, float]) -> float:
        """Return this factor's expected move, given sudden moves of the series in `needs`."""

    def fill(
        self,
        moves: Mapping[str, Floats32],
        volatilities: Mapping[str, float],
        keys: NDArray[np.uint32] | None,
        out: Floats32,
    ) -> None:
        """Write this factor's cumulative moves to `out`, given the paths of the series in `needs`.

        All moves have the shape (days + 1, paths). `keys` holds a seed for each path's noise, or is
        None for paths without noise.
        """

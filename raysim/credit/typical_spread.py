"""A spread index that moves by rule, for data that have none."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy.typing import NDArray

from raysim.core.arrays import Floats32
from raysim.core.conventions import MONTH
from raysim.credit.issuer_paths import fill_own_moves
from raysim.riskfactors.factor import RiskFactor
from raysim.riskfactors.kinds.spread import SPREAD

TYPICAL_FACTOR = SPREAD.factor("typical")
TYPICAL_LEVEL = 0.01
_VOLATILITY = 0.091 / sqrt(MONTH)  # of relative changes, from Ben Dor et al. (2007)
_WITH_MARKET = -0.6  # Monthly changes of US corporate spreads have about this correlation.
_LARGEST_MOVE = 3.0  # of the spread's logarithm


@dataclass(frozen=True)
class TypicalSpread:
    """An index that stands at 100bp, widens when some prices fall, and has noise of its own."""

    needs: tuple[str, ...]  # the prices that stand for the market, if there are any

    @property
    def factor(self) -> RiskFactor:
        return TYPICAL_FACTOR

    @property
    def name(self) -> str:
        return str(TYPICAL_FACTOR)

    def after_shock(self, moves: Mapping[str, float], volatilities: Mapping[str, float]) -> float:
        """Return the expected change of the spread, given sudden moves of the prices."""
        shocked = {name: np.array([[move]], f32) for name, move in moves.items()}
        return TYPICAL_LEVEL * float(np.expm1(self._of_market(shocked, volatilities)).sum())

    def fill(
        self,
        moves: Mapping[str, Floats32],
        volatilities: Mapping[str, float],
        keys: NDArray[u32] | None,
        out: Floats32,
    ) -> None:
        """Write the spread's cumulative changes on each path to `out`."""
        noise = np.zeros((1, *out.shape), f32)
        if keys is not None:
            size = _VOLATILITY * sqrt(1 - bool(self.needs) * _WITH_MARKET**2)
            label = np.array([zlib.crc32(self.name.encode())], u32)
            fill_own_moves(label, np.array([size], f32), keys, noise)
        out[:] = TYPICAL_LEVEL * ((1 + noise[0]) * np.exp(self._of_market(moves, volatilities)) - 1)

    def _of_market(
        self, moves: Mapping[str, Floats32], volatilities: Mapping[str, float]
    ) -> Floats32:
        scores = np.zeros((1, 1), f32)
        for name in self.needs:
            scores = scores + moves[name] / f32(volatilities[name] * len(self.needs))
        return np.clip(f32(_WITH_MARKET * _VOLATILITY) * scores, -_LARGEST_MOVE, _LARGEST_MOVE)
